"""Run what a folder is missing."""

import contextlib
import gc
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sweep.driver.bottleneck import Bottleneck
from sweep.driver.checkpoints import Checkpoints
from sweep.driver.compiling import Compilation
from sweep.driver.dispatch import Dispatch
from sweep.driver.inputs import Inputs
from sweep.driver.progress import Progress
from sweep.errors import InputError, SweepError
from sweep.execution.interface import Executor
from sweep.execution.ray.connection import split_address
from sweep.grid.values import Algorithm
from sweep.plan.batching import Batch, Batching
from sweep.plan.ledger import Counts, Ledger
from sweep.plan.schedule import Schedule
from sweep.store.bounds import check_bounds
from sweep.store.writer import Writer
from sweep.system.cpus import usable_cpus
from sweep.system.gpus import usable_gpus
from sweep.system.signals import deferred_signals
from sweep.terminal import say
from sweep.wording import counted, duration, quoted

_ENTRY = "sweep.tasks.worker:run_task"
_POLL_S = 0.1
_OBJECTS_PER_COLLECTION = 50_000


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


def run_missing(
    inputs: Inputs,
    ledger: Ledger,
    writer: Writer,
    execution: Execution,
    meanwhile: Callable[[], None] = lambda: None,
) -> Counts:
    """Compute the pending tuples. A stop signal takes effect once all rows are saved.

    `meanwhile` is work for the second in which the driver would only wait for Ray to start.
    """
    schedule = Schedule(ledger)
    before, begun = schedule.counts, time.monotonic()
    if not before.pending:
        return _checked(before, ledger, writer)
    checkpoints = Checkpoints(ledger, writer)
    curves = {index: inputs.curves[index] for index in sorted(schedule.pending_curves())}
    algorithms = [algorithm for _, algorithm in curves.values()]
    most_tuples = None if inputs.grid.is_adaptive else before.pending
    batching = Batching("auto" if execution.serial and execution.batch == 1 else execution.batch)
    # Workers that wait for a GPU, or for each other, do not wait for the driver.
    watched = not execution.serial and all(a.cpus == 1 and not a.gpus for a in algorithms)
    bottleneck = Bottleneck(batching)
    with deferred_signals() as signals, contextlib.ExitStack() as stack:
        executor = _start(execution, algorithms, most_tuples, inputs)
        stack.callback(executor.close)
        compilation = Compilation(curves)
        stack.callback(compilation.close)
        progress = Progress(schedule, batching)
        stack.callback(lambda: progress.close(schedule.counts))
        stack.callback(checkpoints.save)  # first on the way out

        schedule.hold(compilation.waiting)
        dispatch = Dispatch(inputs, schedule, executor, checkpoints, batching, execution.serial)
        if not execution.serial:
            # Rows form no cycles, and searching them for some would take a fifth of the time.
            stack.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(_OBJECTS_PER_COLLECTION)
            meanwhile()
        while not signals:
            try:
                schedule.release(compilation.newly_ready())
                compiling = str(compilation)
                if not dispatch.feed() and not compiling:
                    break
                events = executor.poll(_POLL_S)
            except SweepError:
                if signals:  # a scheduler ends Ray together with the driver
                    break
                raise
            if signals:
                dispatch.salvage(events)
                break
            for event in events:
                dispatch.handle(event)
            checkpoints.save_if_due()
            progress.update(executor.workers, compiling)
            waiting = dispatch.waiting if watched and not compiling else 0
            if advice := bottleneck.advice(executor.workers, waiting):
                say(advice)
        if signals:
            checkpoints.save()
            with contextlib.suppress(SweepError):  # and the rows that were on their way
                dispatch.salvage(executor.interrupt())
                executor.close()
                dispatch.salvage(executor.poll(0))

    after = schedule.counts
    computed = after.done + after.failed - before.done - before.failed
    say(
        f"Computed {counted(computed, 'tuple')} in {duration(time.monotonic() - begun)} "
        f"on {counted(max(1, executor.workers), 'worker')}."
    )
    # A precision stop may have reached stored rows as well.
    return _checked(ledger.counts(), ledger, writer)


def _checked(counts: Counts, ledger: Ledger, writer: Writer) -> Counts:
    if not (counts.pending or counts.failed):
        check_bounds(ledger.grid, writer.manifest)
    return counts


def _start(
    execution: Execution, algorithms: Sequence[Algorithm], most_tuples: int | None, inputs: Inputs
) -> Executor:
    """Raises InputError if this machine is too small for an algorithm."""
    from sweep.execution.pool import PoolExecutor
    from sweep.execution.ray.executor import RayExecutor, obstacle

    if execution.cluster:
        return RayExecutor(_ENTRY, workers=execution.workers, address=execution.cluster)
    cpus = usable_cpus() if execution.serial else execution.workers or usable_cpus()
    gpus = usable_gpus() if any(algorithm.gpus for algorithm in algorithms) else []
    for algorithm in algorithms:
        needs = f"{inputs.source.path}: algorithms: {quoted(algorithm.label)} needs"
        if algorithm.cpus > cpus:
            limit = f"--workers {cpus} allows" if cpus == execution.workers else "this machine has"
            raise InputError(
                f"{needs} cpus = {algorithm.cpus}, and {limit} {counted(cpus, 'CPU')}; "
                "lower `cpus`, which changes no stored row, or run it with more"
            )
        if algorithm.gpus > len(gpus):
            raise InputError(
                f"{needs} gpus = {algorithm.gpus:g}, and this machine has "
                f"{counted(len(gpus), 'GPU')} by CUDA_VISIBLE_DEVICES or nvidia-smi; "
                "lower `gpus`, which changes no stored row, or run it where there are more"
            )
    if execution.serial:
        from sweep.execution.serial import SerialExecutor

        return SerialExecutor(gpus)
    if most_tuples and not execution.workers:
        cpus = min(cpus, most_tuples * max(algorithm.cpus for algorithm in algorithms))
    if why := obstacle():
        say(f"Running on a pool of {counted(cpus, 'local worker')} instead of Ray: {why}.")
        return PoolExecutor(_ENTRY, workers=cpus, gpus=gpus)
    return RayExecutor(_ENTRY, workers=cpus, gpus=len(gpus))
