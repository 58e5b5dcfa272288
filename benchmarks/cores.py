"""How busy one driver keeps 2,000 cores on tuples of 20 ms, with simulated workers.

The driver is the product's: it plans, batches, packs, counts and writes Parquet, and talks to a
gateway process over the usual pipes. That gateway has no Ray. It holds each task for as long as a
free worker would take, in real time, and answers with rows shaped like the paper's network's. It
starts no more tasks a second than `--ray-tasks`; `benchmarks.runner` measures that rate.
"""

import argparse
import contextlib
import heapq
import json
import pickle
import tempfile
import threading
import time
from collections import deque
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow.dataset

from benchmarks.runners import read
from sweep.driver import running
from sweep.driver.admission import admitted
from sweep.execution.interface import Finished
from sweep.execution.proxy import Capacity, Proxy
from sweep.rows import Rows
from sweep.system.children import Child
from sweep.system.inbox import Inbox
from sweep.system.parent import Parent, ParentGone
from sweep.tasks.packing import Report, Task

TUPLE_S = 0.02
TASK_S = 0.003  # what a task costs its worker besides
REPORT_AFTER = 101  # tuples: a worker hands back what is left after two seconds
GRID = """
snr_db = "5:5:50"
seeds = {seeds}
algorithms = [{{ name = "naive-af", label = "a" }}, {{ name = "naive-af", label = "b" }}]

[[scenarios]]
name = "paper"
users = 4
relays = 4
tx_antennas = 4
rx_antennas = 2
relay_antennas = 2
"""


def made_up_report(task: Task, rng: np.random.Generator) -> tuple[int, bytes]:
    """The count of its rows, and the report. Random numbers compress no better than real ones."""
    blocks, seconds, left = [], [], REPORT_AFTER
    for parcel in task.parcels:
        count = len(seeds := parcel.seeds[:left])
        left -= count
        rates = rng.random((count, 4))
        metrics = {
            "sum_rate": rates.sum(axis=1),
            "min_rate": rates.min(axis=1),
            "user_rates": rates,
        }
        details = {
            "iterations": rng.integers(500, size=count).tolist(),
            "stop_reason": ["converged"] * count,
            "seconds": (TUPLE_S * rng.random(count)).tolist(),
            "violation": 1e-16 * rng.random(count),
        }
        blocks.append([Rows(seeds, "ok", metrics, details)] if count else [])
        seconds.append(count * TUPLE_S)
    return REPORT_AFTER - left, pickle.dumps(Report(blocks, seconds))


def simulate(driver: Parent, cores: int, tasks_per_s: float, log: Path) -> None:
    """The gateway. It logs each task's start and length."""
    rng = np.random.default_rng(0)
    arrivals: Inbox[list] = Inbox()

    def read_tasks() -> None:
        with contextlib.suppress(ParentGone):
            while True:
                arrivals.put(driver.receive())

    threading.Thread(target=read_tasks, daemon=True).start()
    free_at, ends, gate = [0.0] * cores, [], 0.0
    driver.send([Capacity(cores)])
    with log.open("w", encoding="ascii") as file:
        while True:
            time.sleep(0.02)
            now = time.monotonic()
            for ticket, task, _ in (t for _ in range(len(arrivals)) for t in arrivals.get()):
                count, report = made_up_report(pickle.loads(task), rng)
                gate = max(gate, now) + 1 / tasks_per_s
                start = max(gate, free_at[0]) + TASK_S
                heapq.heapreplace(free_at, start + count * TUPLE_S)
                heapq.heappush(ends, (start + count * TUPLE_S, ticket, report))
                print(json.dumps([start, count * TUPLE_S]), file=file)
            events = deque()
            while ends and ends[0][0] <= now:
                _, ticket, report = heapq.heappop(ends)
                events.append(Finished(ticket, report))
            if events:
                file.flush()
                driver.send(list(events))


def measure(folder: Path, cores: int, batch: int | str, tuples: int, tasks_per_s: float) -> str:
    """A row of the table."""
    grid, log = folder / "grid.toml", folder / "tasks"
    grid.write_text(GRID.format(seeds=tuples // 20), encoding="utf-8")
    request, root = read(grid), {"PYTHONPATH": str(Path(__file__).parents[1])}
    gateway = Child("benchmarks.cores:simulate", cores, tasks_per_s, log, env=root)
    executor = Proxy(gateway, "the simulation stopped")
    while not executor.workers:
        executor.poll(1)
    with (
        mock.patch.object(running, "_start", return_value=executor),
        admitted(request) as (ledger, writer),
    ):
        cpu = time.process_time()
        done = running.run_missing(request.inputs, ledger, writer, running.Execution(batch=batch))
        cpu = time.process_time() - cpu
    assert done.done == pyarrow.dataset.dataset(request.folder / "results").count_rows() == tuples

    tasks = [json.loads(line) for line in log.read_text("ascii").splitlines()]
    first, last = min(start for start, _ in tasks), max(sum(task) for task in tasks)

    def busy(begin: float, end: float) -> float:
        worked = sum(max(0, min(start + s, end) - max(start, begin)) for start, s in tasks)
        return worked / (cores * (end - begin))

    steady = busy(first + (last - first) / 4, last - (last - first) / 8)
    return (
        f"| {cores:,} | {batch} | {tuples:,} | {last - first:.0f} s | {steady:.1%} "
        f"| {busy(first, last):.1%} | {len(tasks):,} | {1e6 * cpu / tuples:.1f} µs |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=2000)
    parser.add_argument("--seconds", type=int, default=45, help="of work for each core")
    parser.add_argument("--ray-tasks", type=float, default=2000, help="tasks started a second")
    flags = parser.parse_args()
    print("Steady is from a quarter to seven eighths of the run. The target is 90%.\n")
    print("| Cores | --batch | Tuples | Run | Busy, steady | Busy, whole | Tasks | Driver's CPU |")
    print("|--:|--:|--:|--:|--:|--:|--:|--:|")
    for batch, tuples in (("auto", flags.cores * flags.seconds * 50 // 20 * 20), (1, 36_000)):
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), flags.cores, batch, tuples, flags.ray_tasks), flush=True)


if __name__ == "__main__":
    main()
