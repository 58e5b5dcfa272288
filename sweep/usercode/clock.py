"""The clock of `seconds`, `cpu_seconds` and `timeout_s`.

It stands still while code is compiled or loaded.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from sweep.usercode.cputime import CpuMeter

_METER = CpuMeter()
_times = tuple.__new__  # in half the time of `Times(...)`, which shows in a cheap tuple


class Times(NamedTuple):
    """Seconds of wall time and of CPU time."""

    wall: float = 0.0
    cpu: float = 0.0

    def plus(self, other: "Times") -> "Times":
        """The sum."""
        return Times(self.wall + other.wall, self.cpu + other.cpu)

    def shared_by(self, draws: int) -> "Times":
        """Each draw's equal share."""
        return Times(self.wall / draws, self.cpu / draws)


class _CpuPauses(threading.local):
    """Each thread has its own, as it has its own readings."""

    count = 0
    begun = skipped = 0.0


class Clock:
    """Pauses may be nested. `on_change` is told whether the clock now runs."""

    def __init__(self) -> None:
        self.on_change: Callable[[bool], None] = lambda running: None
        self._pauses = 0
        self._paused_at = self._skipped = 0.0
        self._cpu = _CpuPauses()

    @property
    def runs(self) -> bool:
        """Whether it is not paused."""
        return not self._pauses

    def now(self) -> float:
        """Seconds of wall time from an arbitrary start."""
        return (self._paused_at if self._pauses else time.perf_counter()) - self._skipped

    def start(self) -> Times:
        """A reading for `since`."""
        pauses = self._cpu
        cpu = (pauses.begun if pauses.count else _METER.at(time.perf_counter())) - pauses.skipped
        wall = (self._paused_at if self._pauses else time.perf_counter()) - self._skipped
        return _times(Times, (wall, cpu))

    def since(self, start: Times) -> Times:
        """The times since this thread's `start`. Wall time leaves out both readings of the CPU."""
        now, pauses = time.perf_counter(), self._cpu
        wall = (self._paused_at if self._pauses else now) - self._skipped - start[0]
        cpu = (pauses.begun if pauses.count else _METER.at(now)) - pauses.skipped - start[1]
        return _times(Times, (wall, cpu if cpu > 0 else 0.0))

    def pause(self) -> None:
        """Stand still until the matching `resume`."""
        now, cpu = time.perf_counter(), self._cpu
        self._pauses += 1
        cpu.count += 1
        if cpu.count == 1:
            cpu.begun = _METER.at(now)
        if self._pauses == 1:
            self._paused_at = now
            self.on_change(False)

    def resume(self) -> None:
        """End one pause."""
        cpu = self._cpu
        self._pauses -= 1
        if self._pauses == 0:
            self.on_change(True)
        cpu.count -= 1
        if cpu.count == 0:
            cpu.skipped += _METER.at(time.perf_counter()) - cpu.begun
        if self._pauses == 0:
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
