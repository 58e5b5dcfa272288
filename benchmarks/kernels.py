"""Each compiled method of the paper against plain NumPy.

Run `python -m benchmarks.kernels` on an idle machine. Times are CPU seconds.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

from threadpoolctl import threadpool_limits

from algorithms.relay.network import Network
from algorithms.relay.problem import pose
from tests.algorithms.relay.problems import METHODS_AND_RULES, network, solve
from tests.reference import methods

TARGET = 150
SNRS_DB = (0, 25, 50)


def cases() -> Iterator[tuple[str, str, Network]]:
    """The figure, method and network of each curve in the paper."""
    for name, rule in METHODS_AND_RULES:
        if name != "tstinr-multi":
            yield "2" if rule == "total" else "4", name, network(rule=rule)
    for name in ("tstinr", "tlin", "wmmse-pc"):
        yield "2, L = 4", name, network(L=4)
    for figure, antennas, L, allocations in (
        ("5", 2, 4, [(1, 2), (2, 2)]),
        ("6", 2, 2, [(1, 2), (2, 2)]),
        ("7", 3, 3, [(1, 2), (2, 2), (2, 3), (3, 3)]),
    ):
        for name in ("tstinr", "wmmse-pc"):
            yield figure, name, network(2, 2, antennas, antennas, L)
        for streams in allocations:
            yield figure, "tstinr-multi", network(2, 2, antennas, antennas, L, streams)


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The mean time of a call."""
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def speed_ups(max_iterations: int) -> None:
    """Both sides run whole solves of equal length: to the default tolerance, or to the limit."""
    print(
        "| figure | method | relay power | streams | reference, µs | compiled, µs | ratio | met |"
    )
    print("|---|---|---|---|--:|--:|--:|---|")
    for figure, name, sizes in cases():
        plain = compiled = iterations = 0.0
        for seed, snr_db in enumerate(SNRS_DB):
            problem = pose(sizes, snr_db=snr_db, seed=seed)
            count = solve(name, problem, max_iterations, tolerance=1e-4).iterations
            plain += seconds(partial(methods.run, name, problem, count))
            compiled += seconds(partial(solve, name, problem, count), repeats=30)
            iterations += count
        ratio = plain / compiled
        print(
            f"| {figure} | {name} | {sizes.relay_power} | {sizes.streams} "
            f"| {plain / iterations * 1e6:,.0f} | {compiled / iterations * 1e6:.1f} "
            f"| {ratio:,.0f} | {'yes' if ratio >= TARGET else 'NO'} |",
            flush=True,
        )


def semidefinite_baseline(iterations: int) -> None:
    """The paper's Figure 3, with and without the advantage of compiled code."""
    print("\n| relay power | wmmse-sdp over tstinr in NumPy | wmmse-sdp over compiled tstinr |")
    print("|---|--:|--:|")
    for rule in ("total", "individual"):
        problem = pose(network(rule=rule), snr_db=25, seed=0)
        solve("wmmse-sdp", problem, 1)
        slow = seconds(partial(solve, "wmmse-sdp", problem, iterations))
        plain = seconds(partial(methods.run, "tstinr", problem, iterations))
        compiled = seconds(partial(solve, "tstinr", problem, iterations), repeats=30)
        print(f"| {rule} | {slow / plain:.1f} | {slow / compiled:,.0f} |")


def main() -> None:
    """Print the two tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run, too short to judge by")
    quick = parser.parse_args().quick
    print(f"Time per iteration at {SNRS_DB} dB, set-up included. Target: {TARGET} times.\n")
    with threadpool_limits(1):
        speed_ups(3 if quick else 60)
        semidefinite_baseline(3 if quick else 30)


if __name__ == "__main__":
    main()
