"""Run tuples in a child process, so that one can be timed out, or crash, alone.

Ray has no task timeout, and cannot say which tuple of a batch killed a worker, or how.
"""

import subprocess
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe

from sweep.tasks.processes import describe_exit, die_with_parent, end, spawn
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
        """The tuple's row. The clock starts once the algorithm is loaded."""
        for _ in range(_ATTEMPTS):
            process, connection = self._child = self._child or self._start()
            try:
                connection.send(work)
                message = _receive(process, connection, None)
                if message is None:
                    started()
                    message = _receive(process, connection, timeout_s)
                assert message is not None
                return message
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


def _receive(
    process: subprocess.Popen[bytes], connection: Connection, timeout_s: float | None
) -> Outcome | None:
    left = float("inf") if timeout_s is None else timeout_s
    while not connection.poll(min(left, _WATCH_S)):
        left -= _WATCH_S
        if process.poll() is not None:  # a process that it forked may keep the pipe open
            raise EOFError
        if left <= 0:
            raise TimeoutError
    return connection.recv()


def _serve(connection: Connection) -> None:
    while True:
        try:
            work = connection.recv()
        except EOFError:
            return
        try:
            outcome = run_tuple(work, lambda: connection.send(None))
        except BaseException as error:
            outcome = Outcome("failed", error=f"it raised {error!a}"[:1000])
        sys.stdout.flush()
        connection.send(outcome)


if __name__ == "__main__":
    die_with_parent()
    _serve(Connection(int(sys.argv[1])))
