"""Run what a folder is missing."""

import os
import time
from contextlib import ExitStack
from dataclasses import dataclass

from sweep.driver.checkpoints import Checkpoints
from sweep.driver.compiling import Compilation
from sweep.driver.dispatch import Dispatch
from sweep.driver.inputs import Inputs
from sweep.driver.progress import Progress
from sweep.errors import InputError, SweepError
from sweep.execution.interface import Executor, Lost
from sweep.execution.ray.connection import split_address
from sweep.plan.batching import Batch
from sweep.plan.ledger import Counts, Ledger
from sweep.plan.schedule import Schedule
from sweep.store.writer import Writer
from sweep.system.cpus import usable_cpus
from sweep.system.signals import deferred_signals
from sweep.terminal import say
from sweep.wording import counted, duration

_POLL_S = 0.1


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How to run. None of it changes a row."""

    workers: int | None = None
    address: str | None = None
    serial: bool = False
    batch: Batch = 1

    def __post_init__(self) -> None:
        if self.serial and (self.address or self.workers not in (None, 1)):
            raise InputError("--serial runs without Ray; drop it, or drop --workers and --address")
        if self.cluster and self.cluster != "auto":
            split_address(self.cluster)
        most = 1_000_000 if self.cluster else max(16, 4 * usable_cpus())
        if self.workers is not None and self.workers not in range(1, most + 1):
            raise InputError(f"--workers {self.workers!r}: give 1 to {most:,}, or leave it out")

    @property
    def cluster(self) -> str | None:
        """The address of the Ray cluster to join, if any."""
        address = None if self.serial else self.address or os.environ.get("RAY_ADDRESS")
        return None if address in ("", "local") else address


def run_missing(inputs: Inputs, ledger: Ledger, writer: Writer, execution: Execution) -> Counts:
    """Compute the pending tuples. A stop signal takes effect once all rows are saved."""
    schedule = Schedule(ledger)
    before, begun = schedule.counts, time.monotonic()
    if not before.pending:
        return before
    if execution.serial:
        writer.pin()  # plugins run in this process
    checkpoints = Checkpoints(ledger, writer)
    curves = [inputs.grid.curves[curve] for curve in schedule.pending_curves()]
    with deferred_signals() as signals, ExitStack() as stack:
        compilation = Compilation(curves)
        stack.callback(compilation.close)
        executor = _start(execution, None if inputs.grid.seeds.precision else before.pending)
        stack.callback(executor.close)
        progress = Progress()
        stack.callback(progress.close)
        stack.callback(checkpoints.save)  # first on the way out

        batch = "auto" if execution.serial and execution.batch == 1 else execution.batch
        dispatch = Dispatch(inputs, schedule, executor, checkpoints, batch)
        while not signals:
            try:
                compiled = compilation.finished()
                if compiled and not dispatch.feed():
                    break
                events = executor.poll(_POLL_S)
            except SweepError:
                if signals:  # a scheduler ends Ray together with the driver
                    break
                raise
            for event in events:
                if not (signals and isinstance(event, Lost)):
                    dispatch.handle(event)
            checkpoints.save_if_due()
            waiting_for = (
                "the compiler" if not compiled else None if executor.workers else "workers"
            )
            progress.update(schedule.counts, waiting_for)

    after = schedule.counts
    computed = after.done + after.failed - before.done - before.failed
    say(
        f"Computed {counted(computed, 'tuple')} in {duration(time.monotonic() - begun)} "
        f"on {counted(max(1, executor.workers), 'worker')}."
    )
    return ledger.counts()  # a precision stop may have reached stored rows as well


def _start(execution: Execution, most_tuples: int | None) -> Executor:
    if execution.serial:
        from sweep.execution.serial import SerialExecutor

        return SerialExecutor()
    from sweep.execution.local import LocalExecutor
    from sweep.execution.ray.executor import RayExecutor
    from sweep.tasks.worker import ENTRY

    if execution.cluster:
        return RayExecutor(ENTRY, workers=execution.workers, address=execution.cluster)
    workers = execution.workers or min(usable_cpus(), most_tuples or usable_cpus())
    return LocalExecutor(ENTRY, workers=workers)
