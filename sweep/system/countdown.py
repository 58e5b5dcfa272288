"""Time limits that a suspended job or a sleeping laptop does not use up."""

import contextlib
import time
from collections.abc import Iterator

_STEP_S = 0.25


class Countdown:
    """Seconds to be spent in waiting.

    Every system's clock runs on while a process is stopped, and some run on through sleep. So a
    wait is cut into steps, and no step counts for more than was asked of it.
    """

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    @contextlib.contextmanager
    def step(self) -> Iterator[float]:
        """How long the block may wait."""
        wait, before = max(0.0, min(self.left, _STEP_S)), time.monotonic()
        try:
            yield wait
        finally:
            self.left -= min(wait, time.monotonic() - before)

    def sleep(self) -> bool:
        """Wait for one step. False if no time was left."""
        if self.left <= 0:
            return False
        with self.step() as wait:
            time.sleep(wait)
        return True
