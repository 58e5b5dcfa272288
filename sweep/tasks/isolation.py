"""Run tuples in a child process, so that one can be timed out, or crash, alone.

Ray has no task timeout, and cannot say which tuple of a batch killed a worker, or how.
"""

import math
import os
import sys
from collections.abc import Callable

from sweep.plugins.clock import CLOCK
from sweep.system.children import Child, Ended
from sweep.system.countdown import Countdown
from sweep.system.parent import Parent
from sweep.tasks.solving import run_tuple
from sweep.tasks.values import Outcome, Work

_ATTEMPTS = 2


class Isolation:
    """One child, started when first needed and kept until it crashes or runs out of time."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._closed = False

    def run(self, work: Work, timeout_s: float | None, started: Callable[[], None]) -> Outcome:
        """The tuple's row. Loading and compiling the algorithm do not count toward the timeout."""
        for _ in range(_ATTEMPTS):
            if self._closed:
                raise RuntimeError("the executor is closed")
            child = self._child = self._child or Child(f"{__name__}:serve")
            try:
                child.send(work)
                return _await(child, Countdown(timeout_s or math.inf), started)
            except TimeoutError:
                self._discard()
                return Outcome("timeout", error=f"still running after timeout_s = {timeout_s:g}")
            except Ended as ended:
                self._discard()
                cause = str(ended)
            except BaseException:  # its answer must not be taken for the next tuple's
                self._discard()
                raise
        return Outcome("failed", error=f"crashed every time: its process {cause}")

    def close(self) -> None:
        """End the child for good. Another thread may be in `run`."""
        self._closed = True
        self._discard()

    def _discard(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()


def _await(child: Child, countdown: Countdown, started: Callable[[], None]) -> Outcome:
    """Before its row, the child sends whether its clock runs, each time that changes."""
    running = begun = False
    while not isinstance(message := child.receive(countdown if running else math.inf), Outcome):
        if countdown.left <= 0:
            raise TimeoutError
        if (running := message) and not begun:
            begun = True
            started()
    return message


def serve(parent: Parent) -> None:
    """The child: a row for each tuple."""
    child = os.getpid()

    def report(running: bool) -> None:
        if os.getpid() == child:  # and not a process that a plugin forked
            parent.send(running)

    def start() -> None:
        CLOCK.on_change = report
        report(True)

    while True:
        work = parent.receive()
        try:
            outcome = run_tuple(work, start)
        except BaseException as error:
            outcome = Outcome("failed", error=f"it raised {error!a}"[:1000])
        CLOCK.on_change = lambda running: None
        sys.stdout.flush()
        parent.send(outcome)
