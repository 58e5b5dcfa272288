"""How the paper's methods grow with the network, their memory, and the time to compile them.

Run `python -m benchmarks.scaling` on an idle Linux machine. Times are CPU seconds.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from algorithms.loading import load
from algorithms.relay.problem import pose
from algorithms.relay.rates import user_rates
from algorithms.relay.registry import METHODS
from benchmarks.kernels import SNRS_DB, seconds
from tests.algorithms.relay.problems import METHODS_AND_RULES, network, solve

LARGE = {"64 relay antennas": {"L": 64}, "16 users, 16 relays": {"K": 16, "R": 16, "L": 4}}


def in_a_new_process(function: Callable[..., Any], *args: Any) -> Any:
    """The function's result, from a process that has imported and loaded nothing."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def growth(iterations: int) -> None:
    """Figure 2's network with larger relays."""
    print("Time per iteration. Target: at most 64-fold from 8 to 32 relay antennas.\n")
    print("| method | relay power | L = 8, µs | L = 32, µs | growth | met |")
    print("|---|---|--:|--:|--:|---|")
    for name, rule in METHODS_AND_RULES:
        load("relay", name)
        small, large = (
            sum(
                seconds(partial(solve, name, problem, iterations))
                for snr_db in SNRS_DB
                for problem in [pose(network(L=L, rule=rule), snr_db=snr_db, seed=0)]
            )
            * (1e6 / iterations / len(SNRS_DB))
            for L in (8, 32)
        )
        met = "yes" if large <= 64 * small else "NO"
        print(f"| {name} | {rule} | {small:,.0f} | {large:,.0f} | {large / small:.0f} | {met} |")


def peak_megabytes(sizes: dict[str, int], iterations: int) -> float:
    """This process's largest resident size, after solving and scoring with every method."""
    for name, rule in METHODS_AND_RULES:
        problem = pose(network(**sizes, rule=rule), snr_db=25, seed=0)
        solution = solve(name, problem, iterations)
        user_rates(problem, solution.U, solution.W)
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def memory(iterations: int) -> None:
    """Whole processes, with Python, NumPy and numba in them."""
    print("\nPeak memory of a process that runs every method. Target: under 500 MB.\n")
    print("| network | MB | met |\n|---|--:|---|")
    for label, sizes in ({"Figure 2": {}} | LARGE).items():
        megabytes = in_a_new_process(peak_megabytes, sizes, iterations)
        print(f"| {label} | {megabytes:.0f} | {'yes' if megabytes < 500 else 'NO'} |")


def loading_times(folder: str) -> dict[str, float]:
    """The time so far, after each group of algorithms is ready."""
    os.environ["SWEEP_CACHE_DIR"] = folder
    start, times = time.process_time(), {}
    for label, names in (
        ("Figure 2's", ("tstinr", "tlin", "wmmse-pc")),
        ("all of the relay's", METHODS),
    ):
        for name in names:
            load("relay", name)
        times[label] = time.process_time() - start
    return times


def compilation() -> None:
    """From an empty cache, and again from the full one."""
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (in_a_new_process(loading_times, folder) for _ in range(2))
    print("\nTime until the algorithms are ready. Target: at most 60 s cold.\n")
    print("| algorithms | cold, s | from the cache, s | met |\n|---|--:|--:|---|")
    for label, taken in cold.items():
        print(f"| {label} | {taken:.1f} | {warm[label]:.1f} | {'yes' if taken <= 60 else 'NO'} |")


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few iterations, and no cold compile")
    quick = parser.parse_args().quick
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    growth(3 if quick else 200)
    memory(2 if quick else 20)
    if not quick:
        compilation()


if __name__ == "__main__":
    main()
