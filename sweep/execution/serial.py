"""Run tasks in the driver's own process, for debuggers.

They run on a second thread, so that the driver still saves and stops during a long tuple.
"""

import queue
import threading
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from sweep.execution.interface import ONE_CPU, Event, Finished, Lost, Needs
from sweep.matlab.interpreter import close_interpreters
from sweep.tasks.isolation import Isolation
from sweep.tasks.worker import run_task


class SerialExecutor:
    """An `Executor` with one worker."""

    workers = 1

    def __init__(self, gpus: Sequence[str] = ()) -> None:
        import scipy.linalg  # noqa: F401 (it has a BLAS of its own, to be limited too)

        self._gpus = gpus
        self._limits = threadpool_limits(1)
        self._tasks: queue.SimpleQueue[tuple[int, bytes, Needs] | None] = queue.SimpleQueue()
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._isolation = Isolation()
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="sweep worker", daemon=True)
        self._thread.start()

    def submit(self, ticket: int, task: bytes, needs: Needs = ONE_CPU) -> None:
        """Queue a task."""
        self._tasks.put((ticket, task, needs))

    def poll(self, timeout: float) -> list[Event]:
        """All events so far, waiting up to `timeout` seconds for the first."""
        try:
            events = [self._events.get(timeout=timeout)]
        except queue.Empty:
            return []
        return events + [self._events.get() for _ in range(self._events.qsize())]

    def close(self) -> None:
        """A thread cannot be killed: it ends after its task, or with the process."""
        self._closed = True
        self._tasks.put(None)
        self._isolation.close()
        close_interpreters(self._thread)
        self._limits.restore_original_limits()

    def _work(self) -> None:
        while (item := self._tasks.get()) and not self._closed:
            ticket, task, needs = item
            try:
                result = run_task(task, self._gpus[: needs.devices], self._isolation)
                self._events.put(Finished(ticket, result))
            except BaseException as error:
                self._events.put(Lost(ticket, repr(error), suspect=True))
