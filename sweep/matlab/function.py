"""A .m algorithm as the runner holds it, beside the user's Python functions."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from sweep.matlab.interpreter import command_of, interpreter_for
from sweep.matlab.values import encode
from sweep.usercode.mfiles import Snapshot, check_function


@dataclass(frozen=True, kw_only=True)
class MatlabFunction:
    """A `Code`. What `load` returns takes and gives MATLAB's values: see `Interpreter.call`."""

    snapshot: Snapshot
    interpreter: str
    threads: int = 1

    @property
    def digests(self) -> Mapping[str, str]:
        """MATLAB draws other random numbers than Octave, so changing between them is an edit."""
        other = {} if self.interpreter == "octave" else {"interpreter": self.interpreter}
        return self.snapshot.digests | other

    def check(self, outputs: tuple[str, ...], options: Mapping[str, Any]) -> None:
        """Raise ValueError with the fix, without starting anything."""
        command_of(self.interpreter)
        check_function(self.snapshot, outputs, has_options=bool(options))
        encode({"options": options}, octave=self.interpreter == "octave")

    def load(self) -> Callable[..., Any]:
        """Starts the interpreter, unless it is running."""
        interpreter = interpreter_for(self.interpreter, self.snapshot, self.threads)
        return partial(interpreter.call, self.snapshot)

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        """It runs in another process."""
        return contextlib.nullcontext()

    def own_file(self, path: str) -> None:
        """No Python traceback passes through it."""
