"""Run tuples in a child process, so that one can be timed out, or crash, alone.

Ray has no task timeout, and cannot say which tuple of a batch killed a worker, or how.
"""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe

from sweep.plugins.clock import CLOCK
from sweep.system.processes import describe_exit, die_with_parent, end, spawn
from sweep.system.streams import steady_streams
from sweep.tasks.solving import run_tuple
from sweep.tasks.values import Outcome, Work

_ATTEMPTS = 2
_WATCH_S = 1.0


class Isolation:
    """One child, started when first needed and kept until it crashes or runs out of time."""

    def __init__(self) -> None:
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._closed = False

    def run(self, work: Work, timeout_s: float | None, started: Callable[[], None]) -> Outcome:
        """The tuple's row. Loading and compiling the algorithm do not count toward the timeout."""
        for _ in range(_ATTEMPTS):
            process, connection = self._child = self._child or self._start()
            try:
                connection.send(work)
                return _await(process, connection, timeout_s or math.inf, started)
            except TimeoutError:
                self._discard(process, connection)
                return Outcome("timeout", error=f"still running after timeout_s = {timeout_s:g}")
            except (EOFError, OSError):
                cause = describe_exit(self._discard(process, connection))
            except BaseException:  # its answer must not be taken for the next tuple's
                self._discard(process, connection)
                raise
        return Outcome("failed", error=f"crashed every time: its process {cause}")

    def close(self) -> None:
        """End the child for good. Another thread may be in `run`."""
        self._closed = True
        if child := self._child:
            end(child[0])

    def _start(self) -> tuple[subprocess.Popen[bytes], Connection]:
        if self._closed:
            raise RuntimeError("the executor is closed")
        ours, theirs = Pipe()
        with theirs:
            descriptor = theirs.fileno()
            return spawn(__name__, str(descriptor), pass_fds=[descriptor], stdout=2), ours

    def _discard(self, process: subprocess.Popen[bytes], connection: Connection) -> int:
        self._child = None
        code = end(process)
        connection.close()
        return code


def _await(
    process: subprocess.Popen[bytes],
    connection: Connection,
    left: float,
    started: Callable[[], None],
) -> Outcome:
    """Before its row, the child sends whether its clock runs, each time that changes."""
    running = begun = False
    while left > 0:
        wait, before = min(left, _WATCH_S) if running else _WATCH_S, time.monotonic()
        arrived = connection.poll(wait)
        # At most the wait: a job that was suspended, or a laptop that slept, has used no time.
        left -= running * min(wait, time.monotonic() - before)
        if not arrived:
            if process.poll() is not None:  # a process that it forked may keep the pipe open
                raise EOFError
        elif isinstance(message := connection.recv(), Outcome):
            return message
        elif (running := message) and not begun:
            begun = True
            started()
    raise TimeoutError


def _serve(connection: Connection) -> None:
    child = os.getpid()

    def report(running: bool) -> None:
        if os.getpid() == child:  # and not a process that a plugin forked
            connection.send(running)

    def start() -> None:
        CLOCK.on_change = report
        report(True)

    while True:
        try:
            work = connection.recv()
        except EOFError:
            return
        try:
            outcome = run_tuple(work, start)
        except BaseException as error:
            outcome = Outcome("failed", error=f"it raised {error!a}"[:1000])
        CLOCK.on_change = lambda running: None
        sys.stdout.flush()
        connection.send(outcome)


if __name__ == "__main__":
    die_with_parent()
    steady_streams()
    sys.stdout = sys.stderr
    _serve(Connection(int(sys.argv[1])))
