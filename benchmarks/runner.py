"""The runner beside a bare process pool, joblib and Ray Tune, and the ceiling of one driver.

All run the same tuples through the same function: `tstinr` on the paper's network, with as many
iterations as make a tuple last the stated time. Throughput is the slope of results against time,
after the first fifth. "Start-up" is all the rest of the wall time, shut-down included.
"""

import argparse
import contextlib
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.runners import read, tuples
from sweep.execution.cpus import usable_cpus
from sweep.execution.ray.executor import RayExecutor
from sweep.execution.ray.shim import ONE_THREAD
from sweep.tasks.solving import run_tuple

SNR_POINTS = 10
GRID = """
snr_db = "5:5:50"
seeds = {seeds}
algorithms = [{{ name = "tstinr", options = {{ max_iterations = {iterations}, tolerance = 0 }} }}]

[[scenarios]]
name = "paper"
users = 4
relays = 4
tx_antennas = 4
rx_antennas = 2
relay_antennas = 2
streams = 1
"""
WORKERS = usable_cpus()


class Timing(NamedTuple):
    """One runner on one grid."""

    per_second: float
    start_up_s: float
    rates: list[float]


def write_grid(folder: Path, count: float, iterations: int) -> Path:
    """A grid of about `count` tuples."""
    grid = folder / "grid.toml"
    grid.write_text(GRID.format(seeds=max(2, round(count / SNR_POINTS)), iterations=iterations))
    return grid


def calibrate(folder: Path, milliseconds: float) -> tuple[int, float]:
    """The iterations that make a tuple last about this long, and how long it then lasts."""
    iterations = 10
    for _ in range(5):
        work = tuples(read(write_grid(folder, 0, tried := iterations)))[:SNR_POINTS]
        run_tuple(work[0])
        begun = time.thread_time()
        for one in work:
            run_tuple(one)
        measured = 1000 * (time.thread_time() - begun) / len(work)
        iterations = max(1, round(iterations * milliseconds / measured))
    return tried, measured


def measure(name: str, grid: Path) -> Timing:
    """Run the grid in a fresh process."""
    command = [sys.executable, "-m", "benchmarks.runners", name, grid, str(WORKERS)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr}")
    report = json.loads(done.stdout.splitlines()[-1])
    arrivals = np.array(report["arrivals"])
    steady = np.arange(len(arrivals) // 5, len(arrivals))
    seconds_each = np.polyfit(steady, arrivals[steady] - arrivals[0], 1)[0]
    rest = report["seconds"] - seconds_each * len(arrivals)
    return Timing(1 / seconds_each, rest, report["rates"])


def compare(folder: Path, milliseconds: float, seconds: float) -> None:
    """Print the rows for tuples of one length. Each runner is set beside the like pool."""
    iterations, measured = calibrate(folder, milliseconds)
    grid = write_grid(folder, 1000 * seconds * WORKERS / measured, iterations)
    contenders = [
        ("pool, chunks", "pool, chunks", None),
        ("sweep --batch auto", "pool, chunks", 95),
    ]
    if milliseconds >= 20:
        contenders += [("pool", "pool", None), ("sweep", "pool", 85)]
    if milliseconds in (1, 20) and importlib.util.find_spec("joblib"):
        contenders.append(("joblib", "pool, chunks", None))
    timings: dict[str, Timing] = {}
    for name, baseline, target in contenders:
        timings[name] = measure(name, grid)
        assert timings[name].rates == timings[baseline].rates, f"{name} computed something else"
        print_row(measured, name, timings[name], baseline, timings[baseline], target)
    if milliseconds == 20 and importlib.util.find_spec("tensorboardX"):  # of ray[tune]
        tuned = measure("Ray Tune", write_grid(folder, 10 * seconds, iterations))
        assert set(tuned.rates) <= set(timings["pool"].rates), "Ray Tune computed something else"
        print_row(measured, "Ray Tune", tuned, "pool", timings["pool"], None)


def print_row(
    milliseconds: float, name: str, own: Timing, baseline: str, base: Timing, target: int | None
) -> None:
    share = 100 * own.per_second / base.per_second
    verdict = "" if target is None else f"{target}%: {'met' if share >= target else 'MISSED'}"
    against = "" if name == baseline else f"{share:.1f}% of {baseline}"
    print(
        f"| {milliseconds:.1f} ms | {name} | {own.per_second:,.1f} | {against} | {verdict} "
        f"| {own.start_up_s:.1f} s |",
        flush=True,
    )


def empty_tasks(seconds: float) -> tuple[float, float]:
    """Tasks a second through real Ray, and per second of the CPU time of its gateway."""
    executor = RayExecutor("builtins:bytes", workers=WORKERS)
    submitted = finished = 0

    def pump(until: float) -> None:
        nonlocal submitted, finished
        while time.monotonic() < until or not finished:
            while submitted - finished < 64 * WORKERS:
                executor.submit(submitted := submitted + 1, bytes(1000))
            finished += len(executor.poll(0.1))

    with contextlib.closing(executor):
        pump(time.monotonic() + 3)
        (gateway,) = psutil.Process().children()[-1].children()
        before, begun, cpu = finished, time.monotonic(), sum(gateway.cpu_times()[:2])
        pump(begun + seconds)
        count = finished - before
        return count / (time.monotonic() - begun), count / (sum(gateway.cpu_times()[:2]) - cpu)


def ceiling(folder: Path, seconds: float) -> None:
    """Print how much one driver can take."""
    through_ray, gateway = empty_tasks(seconds)
    tasks = measure("driver", write_grid(folder, 10_000 * seconds, 1)).per_second
    rows = measure("driver, batches", write_grid(folder, 60_000 * seconds, 1)).per_second
    print("\n| Ceiling | A second | Cores fed at 1 ms | at 20 ms | at 1 s |\n|---|--:|--:|--:|--:|")
    for name, rate in (
        (f"empty tasks through Ray, sharing {WORKERS} cores with the workers", through_ray),
        ("tasks, per core of the gateway", gateway),
        ("tasks, the driver without Ray", tasks),
        ("rows in batches of 300, the driver without Ray", rows),
    ):
        cores = " | ".join(f"{rate * length:,.0f}" for length in (0.001, 0.02, 1))
        print(f"| {name} | {rate:,.0f} | {cores} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--seconds", type=float, default=5, help="of work for each measurement")
    flags = parser.parse_args()
    seconds = 1 if flags.quick else flags.seconds
    print(f"{WORKERS} workers. joblib and Ray Tune appear if the bench group is installed.\n")
    print("| Tuple | Runner | Tuples a second | Ratio | Target | Start-up |")
    print("|--:|---|--:|--:|---|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for milliseconds in (20,) if flags.quick else (1, 5, 20, 50):
            compare(Path(folder), milliseconds, seconds)
        ceiling(Path(folder), seconds)


if __name__ == "__main__":
    main()
