"""Gives tasks to Ray, and turns what comes back into events."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

import ray
from ray import exceptions

from sweep.execution.interface import Event, Finished, Lost, Notice
from sweep.execution.ray import shim
from sweep.execution.ray.roster import Roster
from sweep.execution.ray.wire import Capacity

_OWN_PROCESS = (exceptions.WorkerCrashedError, exceptions.OutOfMemoryError, exceptions.RayTaskError)


class Dispatcher:
    """One Ray task per task, never retried by Ray. Its methods are for one thread.

    `when_done` is called from Ray's threads, and must arrange for a call of `finish`.
    """

    def __init__(
        self,
        entry: str,
        *,
        shared: bool,
        limit: int | None,
        when_done: Callable[[int, Future], None],
    ) -> None:
        ray.cloudpickle.register_pickle_by_value(shim)
        self._function = ray.remote(max_retries=0, enable_task_events=False)(shim.run)
        self._placed = self._function
        self._entry = entry
        self._shared = shared
        self._digest = shim.source_digest() if shared else None
        self._limit = limit
        self._when_done = when_done
        self._waiting: deque[tuple[int, bytes]] = deque()
        self._running: dict[int, ray.ObjectRef] = {}
        self._roster = Roster()
        self._workers = 0

    def submit(self, ticket: int, task: bytes) -> None:
        """Start a task, or hold it back while `limit` others are out."""
        self._waiting.append((ticket, task))
        self._release()

    def finish(self, ticket: int, future: Future) -> list[Event]:
        """The events of a task that has ended."""
        del self._running[ticket]
        events = self._events(ticket, future)
        self._release()
        return events

    def survey(self, nodes: dict[str, tuple[str, int]]) -> list[Notice | Capacity]:
        """What has changed, given the living nodes. Raises SweepError if none will do."""
        news = self._roster.update(nodes, time.monotonic())
        messages: list[Notice | Capacity] = [Notice(text) for text in news if self._shared]
        workers = min(self._roster.cpus, self._limit or self._roster.cpus)
        if workers != self._workers:
            self._workers = workers
            messages.append(Capacity(workers))
        return messages

    def _release(self) -> None:
        while self._waiting and (self._limit is None or len(self._running) < self._limit):
            self._start(*self._waiting.popleft())

    def _start(self, ticket: int, task: bytes) -> None:
        self._running[ticket] = self._placed.remote(self._entry, self._digest, task)
        self._running[ticket].future().add_done_callback(
            lambda future: self._when_done(ticket, future)
        )

    def _events(self, ticket: int, future: Future) -> list[Event]:
        if (error := future.exception()) is not None:
            if isinstance(error, _OWN_PROCESS):
                memory = isinstance(error, exceptions.OutOfMemoryError)
                cause = "its node ran out of memory" if memory else "its worker process died"
                return [Lost(ticket, cause, suspect=True)]
            return [Lost(ticket, f"its node was lost ({type(error).__name__})", suspect=False)]
        outcome, value, printed = future.result()
        events: list[Event] = [Notice(printed)] if printed else []
        if outcome == shim.FINISHED:
            return [*events, Finished(ticket, value)]
        if outcome == shim.RAISED:
            return [*events, Lost(ticket, value, suspect=True)]
        node, why = value
        if node not in self._roster.unfit:
            self._roster.unfit[node] = why
            others = f"!in({','.join(self._roster.unfit)})"
            self._placed = self._function.options(label_selector={"ray.io/node-id": others})
        return [Lost(ticket, f"its node {why}", suspect=False)]
