"""The runner beside a bare process pool, joblib and Ray Tune, and the ceiling of one driver.

All run the same tuples through the same function, which poses the paper's network, calls a plugin
and scores its answer. The plugin burns a set amount of CPU time, since a shared machine's speed
drifts by more than the runners differ. Throughput counts from the end of the first fifth of the
tuples to the end of the last. "Start-up" is all the rest of the wall time, shut-down included.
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
from sweep.execution.ray.executor import RayExecutor
from sweep.system.cpus import thread_limits, usable_cpus
from sweep.tasks.solving import run_tuple

SNR_POINTS = 10
GRID = """
snr_db = "5:5:50"
seeds = {seeds}
algorithms = [{{ name = "burn:solve", options = {{ seconds = {burn_s} }} }}]

[[scenarios]]
name = "paper"
users = 4
relays = 4
tx_antennas = 4
rx_antennas = 2
relay_antennas = 2
streams = 1
"""
PLUGIN = """
import time
from sweep import Solution

def solve(problem, seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        sum(range(200))
    return Solution(U=problem.U0, W=problem.W0, iterations=time.monotonic_ns())
"""
WORKERS = usable_cpus()
# Seconds of work for each measurement, and rounds by milliseconds. A short tuple is mostly posing
# and scoring, which drift.
QUICK, USUAL, FULL = (1, {20: 1}), (2, {1: 3, 20: 2}), (5, {1: 9, 20: 3})


class Timing(NamedTuple):
    """One runner on one grid."""

    per_second: float
    start_up_s: float
    rates: list[float]


def write_grid(folder: Path, count: float, burn_s: float = 0) -> Path:
    """A grid of about `count` tuples."""
    (folder / "burn.py").write_text(PLUGIN)
    grid = folder / "grid.toml"
    grid.write_text(GRID.format(seeds=max(2, round(count / SNR_POINTS)), burn_s=burn_s))
    return grid


def bare_seconds(folder: Path) -> float:
    """What a tuple takes when it burns nothing."""
    work = tuples(read(write_grid(folder, 1000)))
    run_tuple(work[0])
    begun = time.thread_time()
    for one in work:
        run_tuple(one)
    return (time.thread_time() - begun) / len(work)


def measure(name: str, grid: Path) -> Timing:
    """Run the grid in a fresh process."""
    command = [sys.executable, "-m", "benchmarks.runners", name, grid, str(WORKERS)]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | thread_limits(1)
    )
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr}")
    report = json.loads(done.stdout.splitlines()[-1])
    steady = report["ends"][len(report["ends"]) // 5 :]
    seconds_each = (steady[-1] - steady[0]) / (len(steady) - 1)
    rest = report["seconds"] - seconds_each * len(report["ends"])
    return Timing(1 / seconds_each, rest, report["rates"])


def compare(folder: Path, milliseconds: float, seconds: float, repeats: int, tune: bool) -> None:
    """Print the rows for tuples of one length. Each runner takes turns with the like pool."""
    burn_s = max(0, milliseconds / 1000 - bare_seconds(folder))
    grid = write_grid(folder, 1000 * seconds * WORKERS / milliseconds, burn_s)
    contenders = [
        ("pool, chunks", "pool, chunks", None),
        ("sweep --batch auto", "pool, chunks", 95),
    ]
    if importlib.util.find_spec("joblib"):
        contenders.append(("joblib", "pool, chunks", None))
    if milliseconds >= 20:
        contenders += [("pool", "pool", None), ("sweep", "pool", 85)]
    rounds = [{name: measure(name, grid) for name, _, _ in contenders} for _ in range(repeats)]
    for name, baseline, target in contenders:
        pairs = [(timings[name], timings[baseline]) for timings in rounds]
        assert all(own.rates == base.rates for own, base in pairs), f"{name} computed other rates"
        print_row(milliseconds, name, baseline, pairs, target)
    if tune and milliseconds == 20 and importlib.util.find_spec("tensorboardX"):  # of ray[tune]
        tuned = measure("Ray Tune", write_grid(folder, 30 * seconds, burn_s))
        assert set(tuned.rates) <= set(rounds[-1]["pool"].rates), "Ray Tune computed other rates"
        print_row(milliseconds, "Ray Tune", "pool", [(tuned, rounds[-1]["pool"])], None)


def print_row(
    milliseconds: float,
    name: str,
    baseline: str,
    pairs: list[tuple[Timing, Timing]],
    target: int | None,
) -> None:
    """Medians over the rounds, with the range of the ratio."""
    shares = [100 * own.per_second / base.per_second for own, base in pairs]
    share = np.median(shares)
    per_second, start_up_s = np.median([own[:2] for own, _ in pairs], axis=0)
    verdict = "" if target is None else f"{target}%: {'met' if share >= target else 'MISSED'}"
    against = f"{share:.1f}% ({min(shares):.1f} to {max(shares):.1f}) of {baseline}"
    print(
        f"| {milliseconds} ms | {name} | {per_second:,.1f} | {against * (name != baseline)} "
        f"| {verdict} | {start_up_s:.1f} s |",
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
        (gateway,) = (p for p in psutil.Process().children() if p.children())
        before, begun, cpu = finished, time.monotonic(), sum(gateway.cpu_times()[:2])
        pump(begun + seconds)
        count = finished - before
        return count / (time.monotonic() - begun), count / (sum(gateway.cpu_times()[:2]) - cpu)


def ceiling(folder: Path, seconds: float) -> None:
    """Print how much one driver can take."""
    through_ray, gateway = empty_tasks(seconds)
    tasks = measure("driver", write_grid(folder, 10_000 * seconds)).per_second
    rows = measure("driver, batches", write_grid(folder, 150_000 * seconds)).per_second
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
    parser.add_argument("--full", action="store_true", help="longer rounds, more, and Ray Tune")
    flags = parser.parse_args()
    seconds, rounds = QUICK if flags.quick else FULL if flags.full else USUAL
    print(f"{WORKERS} workers. joblib and Ray Tune need the bench group.\n")
    print("| Tuple | Runner | Tuples a second | Ratio | Target | Start-up |")
    print("|--:|---|--:|--:|---|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for milliseconds, repeats in rounds.items():
            compare(Path(folder), milliseconds, seconds, repeats, tune=flags.full)
        ceiling(Path(folder), seconds)


if __name__ == "__main__":
    main()
