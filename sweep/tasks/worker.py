"""The function that executors run."""

import pickle
import time
from collections.abc import Sequence

from sweep.tasks.isolation import Isolation
from sweep.tasks.solving import run_tuple
from sweep.tasks.values import Report, Task

ENTRY = "sweep.tasks.worker:run_task"

# A batch reports after this long and hands back the rest, so a kill loses little finished work.
_REPORT_AFTER_S = 2.0

_isolation = Isolation()


def run_task(payload: bytes, gpus: Sequence[str] = (), isolation: Isolation = _isolation) -> bytes:
    """From a pickled `Task` to its pickled `Report`."""
    task: Task = pickle.loads(payload)
    report: Report = []
    begun = time.perf_counter()
    starts: list[float] = []

    def started() -> None:
        starts.append(time.perf_counter())

    for work in task.tuples:
        started()  # and again after loading, which is no part of a tuple's cost
        if task.isolated:
            outcome = isolation.run(work, task.timeout_s, started)
        else:
            outcome = run_tuple(work, started)
        now = time.perf_counter()
        report.append((outcome, now - starts[-1]))
        if now - begun > _REPORT_AFTER_S:
            break
    return pickle.dumps(report)
