"""What a user's function is to the runner, how it is called, and how its failures are worded."""

import contextlib
import inspect
import random
import re
import sys
import traceback
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from sweep.errors import BadAnswerError
from sweep.usercode.importing import adapt_numba
from sweep.usercode.snapshot import PACKAGE_PREFIX
from sweep.wording import quoted, suggest

_LONGEST = 1000  # characters of an error's message


class Source(Protocol):
    """Code of the user's."""

    def own_file(self, path: str) -> str | None:
        """The short name of a file in a traceback, if that file is part of this code."""


class Code(Source, Protocol):
    """A user's function as it was when the run began. It travels to the workers with each task."""

    @property
    def digests(self) -> Mapping[str, str]:
        """A hash of each of its parts. An edit changes one."""

    def load(self) -> Callable[..., Any]:
        """The function. This is quick after the first call in a process."""

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        """The context to call it in."""


@contextlib.contextmanager
def kept_globals() -> Iterator[None]:
    """Leave the global generators of `random` and NumPy as they were."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


@contextlib.contextmanager
def seeded_globals(seed: int, purpose: str = "") -> Iterator[None]:
    """Make a call repeatable, also of code that uses the global generators instead of its `rng`.

    Saving their state would cost more than a short tuple; whoever needs it uses `kept_globals`.
    """
    if "numba" in sys.modules:
        adapt_numba()
    with np.errstate():
        random.seed(f"{purpose} {seed}" if purpose else seed)
        np.random.seed([zlib.crc32(purpose.encode()), seed] if purpose else seed)
        yield


def check_arguments(
    function: Callable[..., Any],
    leading: Sequence[str],
    keywords: Mapping[str, Any],
    noun: str = "option",
) -> None:
    """Raise ValueError with the fix unless it takes these arguments, the `leading` ones first."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may not tell
        return
    parameters = list(signature.parameters.values())[len(leading) :]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known = [parameter.name for parameter in parameters]
        for name in keywords:
            if name not in known:
                raise ValueError(f"unknown {noun} {quoted(name)}; {suggest(name, known)}")
    try:
        signature.bind(*leading, **keywords)
    except TypeError as error:
        raise ValueError(
            f"{getattr(function, '__name__', 'it')}{signature} cannot be called: {error}; it takes "
            f"{' and '.join(leading)} first, and the rest from the grid's {noun}s"
        ) from None


def describe_failure(error: BaseException, source: Source | None = None) -> str:
    """The `error` column: the cause, and the last line of the user's own code that ran."""
    if isinstance(error, BadAnswerError):
        return storable(str(error))
    message = re.sub(rf"{PACKAGE_PREFIX}\w+\.", "", str(error))[:_LONGEST]
    text = f"{type(error).__name__}: {message}" if message else type(error).__name__
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if source and (file := source.own_file(frame.f_code.co_filename)):
            return storable(f"{text} ({file}, line {line})")
    return storable(text)


def storable(text: str) -> str:
    """Valid UTF-8 of a bounded length, whatever an algorithm put in it."""
    return text[: 2 * _LONGEST].encode(errors="backslashreplace").decode()
