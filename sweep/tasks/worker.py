"""The function that executors run."""

import contextlib
import pickle
import signal
import time
from collections import defaultdict
from collections.abc import Sequence

from sweep.rows import Outcome, Rows
from sweep.system.children import Ended
from sweep.system.cpus import thread_limits
from sweep.system.gpus import showing_only
from sweep.tasks.batches import Batches, solve_in_host, solve_plainly
from sweep.tasks.hosts import Host, Hosts, start_clock
from sweep.tasks.packing import Parcel, Report, Task
from sweep.tasks.values import Stop
from sweep.terminal import take_remarks

# A task reports after this long and hands back the rest, so a kill loses little finished work.
_REPORT_AFTER_S = 2.0
_IDLE_ON_GPU_S = 5.0
_ATTEMPTS = 2


class Worker:
    """Runs built-in methods in this process if it may, and all else in hosts."""

    def __init__(self) -> None:
        self.batches, self._hosts = Batches(), Hosts()

    def run(self, payload: bytes, gpus: Sequence[str] = ()) -> bytes:
        """From a pickled `Task` to its pickled `Report`."""
        self.batches.is_interrupted, stops = False, Stop.count()
        task: Task = pickle.loads(payload)
        report, end = Report.empty(len(task.parcels)), time.perf_counter() + _REPORT_AFTER_S
        by_process = defaultdict(list)
        for index, parcel in enumerate(task.parcels):
            by_process[parcel.process].append(index)
        with contextlib.suppress(Stop):
            for indices in by_process.values():
                parcels = [task.parcels[index] for index in indices]
                part = self._solve(task, parcels, gpus, end - time.perf_counter())
                for index, rows, seconds in zip(indices, part.rows, part.seconds, strict=True):
                    report.rows[index], report.seconds[index] = rows, seconds
                is_stopped = self.batches.is_interrupted or Stop.count() != stops
                if is_stopped or time.perf_counter() > end:
                    break
        if self.batches.is_interrupted and not any(report.rows):
            raise KeyboardInterrupt
        return pickle.dumps(report._replace(remarks=take_remarks(), seen=self._hosts.take_seen()))

    def close(self) -> None:
        """End the hosts. Another thread may be in `run`."""
        self._hosts.close()

    def _solve(
        self, task: Task, parcels: list[Parcel], gpus: Sequence[str], seconds: float
    ) -> Report:
        """Of parcels that share a process."""
        if not (parcels[0].process or task.is_guarded or task.threads > 1 or task.hides_gpus):
            return self.batches.solve(parcels, seconds, solve_plainly)
        visible = showing_only(gpus) if task.hides_gpus else {}
        host = self._hosts.of(parcels[0].process, thread_limits(task.threads) | visible)
        try:
            if not task.is_guarded:
                with contextlib.suppress(Ended, RuntimeError), self.batches.interruptible():
                    return _solved(host, parcels, seconds)
                parcels = [parcel._replace(most=1) for parcel in parcels]  # to find the culprit
            return self.batches.solve(
                parcels, seconds, lambda batch, _: solve_guarded(host, batch, task.timeout_s)
            )
        finally:
            if gpus:
                host.retire_in(_IDLE_ON_GPU_S)


def solve_guarded(host: Host, batch: Parcel, timeout_s: float | None) -> list[Rows]:
    """A batch's rows, also if it crashes or hangs. Loading and compiling it are not timed.

    After a crash or a timeout its tuples run one by one. The draws in one call of a batched
    function share its fate.
    """
    for _ in range(_ATTEMPTS):
        try:
            return _solved(host, [batch], 0, timeout_s).rows[0]
        except TimeoutError:
            outcome = Outcome("timeout", error=f"still running after timeout_s = {timeout_s:g}")
            break
        except RuntimeError as error:
            outcome = Outcome("failed", error=str(error))
            break
        except Ended as ended:
            outcome = Outcome("failed", error=f"crashed every time: its process {ended}")
    if batch.call or len(batch.seeds) == 1:
        return [Rows.alike(batch.seeds, outcome)]
    each = (batch.part(index, index + 1) for index in range(len(batch.seeds)))
    return [rows for one in each for rows in solve_guarded(host, one, timeout_s)]


def _solved(
    host: Host, parcels: list[Parcel], seconds: float, timeout_s: float | None = None
) -> Report:
    clock = start_clock if timeout_s else None
    report, is_leaking = host.call(solve_in_host, parcels, seconds, clock, timeout_s=timeout_s)
    if is_leaking:
        host.close()
    return report


_worker = Worker()


def run_task(payload: bytes, gpus: Sequence[str] = ()) -> bytes:
    """Run a task on a worker's main thread, where its executor can interrupt it by SIGINT."""
    signal.signal(signal.SIGINT, _worker.batches.interrupt)
    return _worker.run(payload, gpus)
