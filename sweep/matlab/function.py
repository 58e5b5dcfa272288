"""A .m function as the runner holds it, beside the user's Python functions."""

import contextlib
import itertools
import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep.matlab.interpreter import MatlabError, Reply, command_of, interpreter_for
from sweep.matlab.settings import Settings
from sweep.matlab.values import encode
from sweep.terminal import remark
from sweep.usercode.calling import Source
from sweep.usercode.mfiles import Snapshot, check_function, take_snapshot
from sweep.usercode.naming import texts_among

_MOST_OUTPUTS = 3  # [U, W, info]


class Returned(NamedTuple):
    """An algorithm's outputs, and the numbers and texts in its `info`."""

    reply: Reply
    info: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class MatlabFunction:
    """A `Code`. It takes and gives MATLAB's values: see `sweep.matlab.values`."""

    snapshot: Snapshot
    settings: Settings
    threads: int = 1

    process = ".m"  # each folder has an interpreter of its own there

    @property
    def source(self) -> Source:
        """Its files, and the settings that may change its results.

        MATLAB draws other random numbers than Octave, so changing between them is an edit.
        """
        interpreter, packages = self.settings.interpreter, self.settings.packages
        parts = self.snapshot.digests.copy()
        parts |= {} if interpreter == "octave" else {"interpreter": interpreter}
        parts |= {"packages": " ".join(packages)} if packages else {}
        sources, root = self.snapshot.sources, self.snapshot.root
        keys = {
            part: os.path.abspath(os.path.join(root, part)) if part.endswith(".m") else f"<{part}>"
            for part in parts
        }
        texts = {keys[part]: sources[part] for part in parts if part in sources}
        if self.settings.setup:
            texts[str(self.settings.locate(self.settings.setup))] = self.settings.setup_source
        return Source(
            {keys[part]: digest for part, digest in parts.items()},
            texts,
            frozenset([self.snapshot.owner]),
            files=frozenset(self.snapshot.outside),
            would_use=self.snapshot.callable_files(),
        )

    def check(
        self,
        outputs: tuple[str, ...],
        options: Mapping[str, Any] | None = None,
        inputs: tuple[str, ...] = ("problem",),
    ) -> None:
        """Raise ValueError with the fix, without starting anything."""
        command_of(self.settings.interpreter)
        check_function(self.snapshot, outputs, bool(options), inputs)
        encode({"options": options or {}}, octave=self.settings.interpreter == "octave")

    def load(self, setup: bool = True) -> "MatlabFunction":
        """Start the interpreter, unless it is running."""
        interpreter_for(self.settings, self.snapshot, self.threads)
        return self

    def __call__(self, *arguments: Any, seed: int, purpose: str, saved_in: str = "") -> Any:
        """Its first output. Each `purpose` has random numbers of its own for a seed."""
        stream = [seed, zlib.crc32(purpose.encode())]
        return self._call(arguments, seed=stream, saved_in=saved_in).outputs[0]

    def solve(
        self,
        problem: Any,
        options: Mapping[str, Any],
        seed: int,
        answers: int,
        longest_trace: int,
        saved_in: str,
    ) -> Returned:
        """Call it as an algorithm. A struct among the outputs after its `answers` is its `info`."""
        names = [name for name in self.snapshot.outputs if name != "varargout"]
        count = names.index("info") + 1 if "info" in names else min(len(names), _MOST_OUTPUTS)
        call = {
            "seed": [seed],
            "answers": answers,
            "longest_trace": longest_trace,
            "saved_in": saved_in,
        }
        try:
            reply = self._call((problem, options), outputs=max(answers, count), **call)
        except MatlabError as error:
            unset = "|".join(["in return list", *(f"['\"]{n}['\"]" for n in names[answers:count])])
            if count <= answers or not re.search(unset, str(error)):
                raise
            reply = self._call((problem, options), outputs=answers, **call)
        further = dict(zip(names[answers:], reply.outputs[answers:], strict=False))
        info = next((value for value in further.values() if isinstance(value, dict)), {})
        for name, value in further.items():
            if value is not info and np.any(value):
                self.leave_out(f"the output {name}", "return numbers in one struct, as info.steps")
        return Returned(reply._replace(outputs=reply.outputs[:answers]), info)

    def leave_out(self, what: str, fix: str) -> None:
        """Say once that something which it returned is not stored."""
        remark(f"{self.snapshot.function}.m: {what} is not stored; {fix}.")

    def running(self, seed: int, purpose: str = "") -> contextlib.AbstractContextManager[None]:
        """Its interpreter seeds and observes each call."""
        return contextlib.nullcontext()

    def _call(self, arguments: Sequence[Any], **how: Any) -> Reply:
        if named := self.snapshot.named_by(texts_among(arguments)):  # each may name a function
            self.snapshot.report(named)
        first = self.snapshot.pairs_from if self.settings.interpreter == "matlab" else None
        if first is not None and first < len(arguments) and isinstance(arguments[first], Mapping):
            arguments = [*arguments[:first], *itertools.chain(*arguments[first].items())]
        interpreter = interpreter_for(self.settings, self.snapshot, self.threads)
        return interpreter.call(self.snapshot, arguments, **how)


class MatlabFinder:
    """Finds the .m functions of a grid. Its `[matlab]` table is checked when the first is found."""

    def __init__(self, settings: Settings, directory: Path) -> None:
        self._written, self._directory = settings, directory

    @cached_property
    def _settings(self) -> Settings:
        return self._written.beside(self._directory)

    def __call__(self, name: str, texts: Iterable[str] = ()) -> MatlabFunction:
        """The function in the file `name`. Raises ValueError with the fix."""
        settings = self._settings
        toolboxes = dict(zip(settings.path, settings.toolboxes, strict=True))
        setup = settings.locate(settings.setup) if settings.setup else None
        snapshot = take_snapshot(name, self._directory, texts, toolboxes, setup)
        return MatlabFunction(snapshot=snapshot, settings=settings)
