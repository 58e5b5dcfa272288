"""Run tasks on this machine: on a Ray of our own if it starts, and on a process pool if not."""

import functools
from collections.abc import Sequence

from sweep.errors import SweepError
from sweep.execution.interface import ONE_CPU, Event, Needs, Notice
from sweep.execution.pool import PoolExecutor
from sweep.execution.proxy import Proxy, Submission
from sweep.execution.ray.executor import RayExecutor
from sweep.wording import counted


class LocalExecutor:
    """Runs `entry` ("module:function") on `workers` CPUs and the named GPUs. See `Executor`."""

    def __init__(self, entry: str, *, workers: int, gpus: Sequence[str] = ()) -> None:
        self._new_pool = functools.partial(PoolExecutor, entry, workers=workers, gpus=gpus)
        self._cpus = workers
        self._notices: list[Event] = []
        self._early: list[Submission] | None = []  # None once it is settled who runs them
        self._executor: Proxy
        try:
            self._executor = RayExecutor(entry, workers=workers, gpus=len(gpus))
        except SweepError as error:
            self._do_without(str(error))

    @property
    def workers(self) -> int:
        """How many tasks can run at once, as of the last `poll`. Zero while starting."""
        return self._executor.workers

    def submit(self, ticket: int, task: bytes, needs: Needs = ONE_CPU) -> None:
        """Queue a task."""
        if self._early is not None:
            self._early.append((ticket, task, needs))
        self._executor.submit(ticket, task, needs)

    def poll(self, timeout: float) -> list[Event]:
        """All events so far, waiting up to `timeout` seconds for the first."""
        if self._notices:
            return [self._notices.pop()]
        try:
            events = self._executor.poll(timeout)
        except SweepError as error:
            if self._early is None:
                raise
            self._executor.close()
            self._do_without(str(error))
            return []
        if events or self.workers:
            self._early = None
        return events

    def close(self) -> None:
        """Abandon unfinished tasks, and end every process that this executor started."""
        self._early = None
        self._executor.close()

    def _do_without(self, why: str) -> None:
        pool = f"a pool of {counted(self._cpus, 'local worker')}"
        self._notices.append(Notice(f"Running on {pool} instead of Ray: {why}."))
        self._executor = self._new_pool()
        for submission in self._early or ():
            self._executor.submit(*submission)
        self._early = None
