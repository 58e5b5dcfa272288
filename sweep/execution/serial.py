"""Run tasks on a second thread of the driver, so that it can save and stop meanwhile."""

import contextlib
import ctypes
import threading
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from sweep.execution.interface import ONE_CPU, Event, Finished, Lost, Needs
from sweep.system.inbox import Inbox
from sweep.tasks.hosts import GRACE_S
from sweep.tasks.values import Stop
from sweep.tasks.worker import Worker


class SerialExecutor:
    """An `Executor` with one worker."""

    workers = 1

    def __init__(self, gpus: Sequence[str] = ()) -> None:
        import scipy.linalg  # noqa: F401 (it has a BLAS of its own, to be limited too)

        self._gpus = gpus
        self._limits = threadpool_limits(1)
        self._tasks: Inbox[tuple[int, bytes, Needs] | None] = Inbox()
        self._events: Inbox[Event] = Inbox()
        self._worker = Worker()
        self._busy = self._closed = False
        self._thread = threading.Thread(target=self._work, name="sweep worker", daemon=True)
        self._thread.start()

    def submit(self, ticket: int, task: bytes, needs: Needs = ONE_CPU) -> None:
        """Queue a task."""
        self._tasks.put((ticket, task, needs))

    def poll(self, timeout: float) -> list[Event]:
        """All events so far, waiting up to `timeout` seconds for the first."""
        try:
            events = [self._events.get(timeout=timeout)]
        except TimeoutError:
            return []
        return events + [self._events.get() for _ in range(len(self._events))]

    def interrupt(self) -> list[Event]:
        """Cut the running task short, and return what it has finished."""
        self.close()
        return self.poll(0)

    def close(self) -> None:
        """A thread cannot be killed. It stops as soon as it next runs Python code."""
        if self._closed:
            return
        self._closed = True
        self._tasks.put(None)
        if self._busy:
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Stop))
        self._thread.join(GRACE_S + 0.5)
        self._worker.close()
        self._limits.restore_original_limits()

    def _work(self) -> None:
        with contextlib.suppress(Stop):
            while item := self._tasks.get():
                self._busy = True
                if self._closed:
                    return
                ticket, task, needs = item
                try:
                    result = self._worker.run(task, self._gpus[: needs.devices])
                    self._events.put(Finished(ticket, result))
                except BaseException as error:
                    self._events.put(Lost(ticket, repr(error), suspect=True))
                self._busy = False
