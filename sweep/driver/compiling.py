"""Compile once, in a process of its own, while the workers start."""

import time
from collections.abc import Iterable

from sweep.errors import SweepError
from sweep.grid.values import Curve
from sweep.models.interface import Model
from sweep.system.children import Child, Ended
from sweep.system.parent import Parent
from sweep.terminal import say
from sweep.wording import duration


class Compilation:
    """Of those algorithms that are not in the cache. No task goes out until it is `finished`."""

    def __init__(self, curves: Iterable[Curve]) -> None:
        methods = dict.fromkeys((s.model, a.name) for s, a in curves if not a.is_plugin)
        missing = [(model, name) for model, name in methods if not model.is_ready(name)]
        self._begun = time.monotonic()
        self._process = None
        if missing:
            names = ", ".join(name for _, name in missing)
            say(f"Compiling {names}. This happens once; later runs use the cache.")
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


def compile_methods(parent: Parent, methods: list[tuple[Model, str]]) -> None:
    """The child."""
    for model, name in methods:
        model.load(name)
