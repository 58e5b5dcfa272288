"""Ways to run the tuples of a grid, for `benchmarks.runner`. Each gets a fresh process:

python -m benchmarks.runners NAME GRID WORKERS

It prints when each tuple ended and how long it all took, as JSON. The plugin of `benchmarks.runner`
reports its end, on the monotonic clock, as its number of iterations.
"""

import json
import multiprocessing
import os
import pickle
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from sweep.driver import checkpoints, running
from sweep.driver.admission import admitted
from sweep.driver.requests import Request, from_grid
from sweep.execution.interface import Event, Finished
from sweep.execution.ray import environment
from sweep.plan.batching import Batch
from sweep.rows import Outcome, Rows
from sweep.system.children import call
from sweep.tasks.packing import Report
from sweep.tasks.solving import run_tuple
from sweep.tasks.values import Work

Arrive = Callable[[Outcome], None]


def read(grid: Path) -> Request:
    """The request that `sweep submit` would make, with a run folder of this process's own."""
    folder = grid.parent / f"run-{os.getpid()}"
    return from_grid(grid, folder, shard=None, redo=(), retry_failed=False)


def tuples(request: Request) -> list[Work]:
    """In the order in which sweep sends them."""
    inputs, grid = request.inputs, request.inputs.grid
    return [inputs.work(p, seed) for seed in range(grid.seeds.maximum) for p in range(grid.points)]


def pool(request: Request, workers: int, arrive: Arrive, chunked: bool = False) -> None:
    """The standard library's pool, which saves nothing."""
    work = tuples(request)
    size = max(1, len(work) // (32 * workers)) if chunked else 1
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as executor:
        for outcome in executor.map(run_tuple, work, chunksize=size):
            arrive(outcome)


def joblib(request: Request, workers: int, arrive: Arrive) -> None:
    """With its default back end and automatic batches."""
    from joblib import Parallel, delayed

    parallel = Parallel(workers, return_as="generator_unordered")
    for outcome in parallel(map(delayed(run_tuple), tuples(request))):
        arrive(outcome)


def tune(request: Request, workers: int, arrive: Arrive) -> None:
    """One trial a tuple, with actors reused and loggers off, on a Ray that stays on loopback."""
    from benchmarks.runners import fit  # by a name that the child can import

    scratch = environment.make_scratch()
    root = {"PYTHONPATH": str(Path(__file__).parents[1])}
    for outcome in call(fit, tuples(request), workers, scratch, scratch=scratch, env=root):
        arrive(Outcome(*outcome))


def fit(work: list[Work], workers: int, scratch: Path) -> list[tuple]:
    """The child of `tune`."""
    environment.prepare_private_ray()
    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    from sweep.execution.ray.internals import start_private_ray

    start_private_ray(workers, scratch)
    from ray import tune

    results = []

    class Record(tune.Callback):
        def on_trial_result(self, iteration, trials, trial, result, **info):
            results.append(result["outcome"])

    tune.Tuner(
        lambda config: {"outcome": tuple(run_tuple(work[config["index"]]))},
        param_space={"index": tune.grid_search(range(len(work)))},
        tune_config=tune.TuneConfig(reuse_actors=True),
        run_config=tune.RunConfig(storage_path=str(scratch), verbose=0, callbacks=[Record()]),
    ).fit()
    return results


def sweep(
    request: Request, workers: int, arrive: Arrive, batch: Batch = 1, is_real: bool = True
) -> None:
    """The product's driver, with Ray and Parquet checkpoints."""
    add = checkpoints._Tables.add

    def add_and_note(held: Any, point: int, rows: Rows) -> None:
        first = rows.outcome(0)
        for index in range(len(rows.seeds)):
            arrive(rows.outcome(index) if index and is_real else first)
        add(held, point, rows)

    execution = running.Execution(workers=workers, address="local", batch=batch)
    noting = mock.patch.object(checkpoints._Tables, "add", add_and_note)
    with noting, admitted(request) as (ledger, writer):
        running.run_missing(request.inputs, ledger, writer, execution)


class Instant:
    """An executor that answers at once with one real row, to time the driver."""

    workers = 64

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._events: list[Event] = []

    def submit(self, ticket: int, task: bytes, needs: object) -> None:
        parcels = pickle.loads(task).parcels
        rows = [[self._rows(parcel.seeds)] for parcel in parcels]
        report = Report(rows, [0.001 * len(parcel.seeds) for parcel in parcels])
        self._events.append(Finished(ticket, pickle.dumps(report)))

    def _rows(self, seeds: list[int]) -> Rows:
        metrics = {name: np.array([v] * len(seeds)) for name, v in self._outcome.metrics.items()}
        return Rows.alike(seeds, self._outcome)._replace(metrics=metrics)

    def poll(self, timeout: float) -> list[Event]:
        events, self._events = self._events, []
        return events

    def close(self) -> None:
        pass


def driver_alone(request: Request, workers: int, arrive: Arrive, batch: int) -> None:
    """Planning, pickling, counting and writing, without Ray or any solving."""
    executor = Instant(run_tuple(request.inputs.work(0, 0)))
    with mock.patch.object(running, "_start", return_value=executor):
        sweep(request, workers, arrive, batch, is_real=False)


RUNNERS = {
    "pool": pool,
    "pool, chunks": partial(pool, chunked=True),
    "joblib": joblib,
    "Ray Tune": tune,
    "sweep": sweep,
    "sweep --batch auto": partial(sweep, batch="auto"),
    "driver": partial(driver_alone, batch=1),
    "driver, batches": partial(driver_alone, batch=300),
}


def main() -> None:
    name, grid, workers = sys.argv[1:]
    request, ends, rates = read(Path(grid)), [], []

    def arrive(outcome: Outcome) -> None:
        solved = not name.startswith("driver")
        ends.append(outcome.iterations / 1e9 if solved else time.monotonic())
        rates.append(outcome.metrics.get("sum_rate"))

    begun = time.monotonic()
    RUNNERS[name](request, int(workers), arrive)
    seconds = time.monotonic() - begun
    print("\n" + json.dumps({"ends": sorted(ends), "seconds": seconds, "rates": sorted(rates)}))


if __name__ == "__main__":
    main()
