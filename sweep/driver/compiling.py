"""Compile once, in a process of its own, while the workers start."""

import time
from collections.abc import Iterable

from algorithms.loading import is_ready, load
from algorithms.relay.registry import METHODS
from sweep.errors import SweepError
from sweep.system.children import Child, Ended
from sweep.system.parent import Parent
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
            self._process = Child(f"{__name__}:compile_methods", missing, quiet=True)

    def finished(self) -> bool:
        """Raises SweepError if the compiler failed."""
        if self._process is None:
            return True
        try:
            self._process.receive(0)
        except TimeoutError:
            return False
        except Ended as ended:
            if ended.code:
                raise SweepError(f"the compiler {ended}: {ended.last_words}") from None
        self.close()
        say(f"Compiled in {duration(time.monotonic() - self._begun)}.")
        return True

    def close(self) -> None:
        """Stop compiling."""
        if self._process is not None:
            self._process.close()
            self._process = None


def compile_methods(parent: Parent, names: list[str]) -> None:
    """The child."""
    for name in names:
        load("relay", name)
