"""The clock of `seconds` and `timeout_s`. It stands still while code is compiled or loaded."""

import contextlib
import time
from collections.abc import Callable, Iterator


class Clock:
    """Pauses may be nested. `on_change` is told whether the clock now runs."""

    def __init__(self) -> None:
        self.on_change: Callable[[bool], None] = lambda running: None
        self._pauses = 0
        self._paused_at = self._skipped = 0.0

    def now(self) -> float:
        """Seconds from an arbitrary start."""
        return (self._paused_at if self._pauses else time.perf_counter()) - self._skipped

    def pause(self) -> None:
        """Stand still until the matching `resume`."""
        self._pauses += 1
        if self._pauses == 1:
            self._paused_at = time.perf_counter()
            self.on_change(False)

    def resume(self) -> None:
        """End one pause."""
        self._pauses -= 1
        if self._pauses == 0:
            self.on_change(True)
            self._skipped += time.perf_counter() - self._paused_at

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stand still inside the block."""
        self.pause()
        try:
            yield
        finally:
            self.resume()


CLOCK = Clock()
