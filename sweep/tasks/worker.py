"""The function that executors run."""

import contextlib
import pickle
import time
from collections.abc import Sequence

from sweep.matlab.interpreter import close_interpreters
from sweep.system.cpus import thread_limits
from sweep.system.gpus import showing_only
from sweep.tasks.isolation import InProcess, Isolation
from sweep.tasks.packing import Task
from sweep.tasks.values import Report
from sweep.terminal import take_remarks

# A batch reports after this long and hands back the rest, so a kill loses little finished work.
_REPORT_AFTER_S = 2.0
_IDLE_ON_GPU_S = 5.0


class Stop(BaseException):
    """Raised in a worker's thread, it makes the task report the tuples that it has finished."""


class Worker:
    """Runs a tuple in this process if it may, and otherwise in a child with the right variables.

    This process cannot be replaced without losing a task. So once a leak has made it too large,
    every tuple goes to a child, which can.
    """

    def __init__(self, *, only_children: bool = False) -> None:
        self._here = InProcess()
        self._here.overgrown = only_children
        self._children: dict[tuple[str, ...], Isolation] = {}
        self._closed = False

    def run(self, payload: bytes, gpus: Sequence[str] = ()) -> bytes:
        """From a pickled `Task` to its pickled `Report`."""
        task: Task = pickle.loads(payload)
        report = Report([], [])
        begun = start = time.perf_counter()

        def started() -> None:
            nonlocal start
            start = time.perf_counter()

        with contextlib.suppress(Stop):
            for parcel in task.parcels():
                started()  # and again after loading, which is no part of a tuple's cost
                if task.isolated or self._here.overgrown:
                    close_interpreters()  # the child starts its own, and each may hold a licence
                    outcome = self._child(task, gpus).run(parcel, task.timeout_s, started)
                else:
                    outcome = self._here.run(parcel, started)
                if self._closed:  # the tuple may have caught `Stop`, and gone on wrongly
                    break
                now = time.perf_counter()
                report.seconds.append(now - start)
                report.rows.append(tuple(outcome))
                if now - begun > _REPORT_AFTER_S:
                    break
        if gpus:
            self._child(task, gpus).retire_in(_IDLE_ON_GPU_S)
        return pickle.dumps(report._replace(remarks=take_remarks()))

    def close(self) -> None:
        """End the children for good. Another thread may be in `run`."""
        self._closed = True
        for child in list(self._children.values()):
            child.close()

    def _child(self, task: Task, gpus: Sequence[str]) -> Isolation:
        if (key := (str(task.threads), str(task.hides_gpus), *gpus)) not in self._children:
            visible = showing_only(gpus) if task.hides_gpus else {}
            self._children[key] = Isolation(thread_limits(task.threads) | visible)
        return self._children[key]


run_task = Worker().run
