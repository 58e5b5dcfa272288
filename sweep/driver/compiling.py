"""Compile once, in a process of its own, while the workers start."""

import sys
import tempfile
import time
from collections.abc import Iterable

from algorithms.loading import is_ready, load
from algorithms.relay.registry import METHODS
from sweep.errors import SweepError
from sweep.system.processes import describe_exit, die_with_parent, end, spawn
from sweep.terminal import say
from sweep.wording import duration


class Compilation:
    """Of those algorithms that are not in the cache. No task goes out until it is `finished`."""

    def __init__(self, names: Iterable[str]) -> None:
        built_in = [METHODS[name] for name in sorted(set(names)) if name in METHODS]
        missing = [a.name for a in built_in if not is_ready("relay", a.name)]
        self._begun = time.monotonic()
        self._process = None
        if missing:
            say(f"Compiling {', '.join(missing)}. This happens once; later runs use the cache.")
            self._log = tempfile.TemporaryFile()  # noqa: SIM115
            self._process = spawn(__name__, *missing, stdout=self._log, stderr=self._log)

    def finished(self) -> bool:
        """Raises SweepError if the compiler failed."""
        if self._process is None:
            return True
        if (code := self._process.poll()) is None:
            return False
        self._log.seek(0)
        last_lines = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        self.close()
        if code:
            raise SweepError(": ".join([f"the compiler {describe_exit(code)}", *last_lines]))
        say(f"Compiled in {duration(time.monotonic() - self._begun)}.")
        return True

    def close(self) -> None:
        """Stop compiling."""
        if self._process is not None:
            end(self._process)
            self._log.close()
            self._process = None


if __name__ == "__main__":
    die_with_parent()
    for name in sys.argv[1:]:
        load("relay", name)
