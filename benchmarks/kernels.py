"""Each compiled method of the paper against plain NumPy, and against one core's peak.

Run `python -m benchmarks.kernels` on an idle machine. Times are CPU seconds.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.relay.network import Network
from algorithms.relay.problem import pose
from tests.algorithms.relay.problems import METHODS_AND_RULES, complex_normal, network, solve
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
    """Both sides run whole solves of equal length: as long as the default tolerance asks."""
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


def product_flops(sizes: Network) -> int:
    """Real operations in the matrix products that every iteration of `tstinr` makes.

    Factorizations and eigenvectors take a varying number of steps and are left out, so this is a
    lower bound on the work. Nodes must be of equal size.
    """
    K, R, D = sizes.users, sizes.relays, sum(sizes.streams)
    M, N, L, d = sizes.padded_sizes
    width = D + R * L
    decoders = K * N * (R * L * (L + D + d) + width * (2 * d + N))
    relays = R * L * (3 * D * D + 5 * L * D + 4 * L * L)
    precoders = K * M * (R * L * (L + D + M + 3 * d) + D * (M + d))
    return 8 * (decoders + relays + precoders)


def share_of_peak() -> None:
    """The peak is what BLAS reaches on a large complex product, on one thread."""
    A = complex_normal(np.random.default_rng(0), 768, 768)
    peak = 8 * len(A) ** 3 / min(seconds(lambda: A @ A) for _ in range(5))
    print(f"\nOne core's peak, by BLAS: {peak / 1e9:.1f} GFLOP/s.\n")
    print("| tstinr on | operations an iteration, at least | GFLOP/s, at least | of peak |")
    print("|---|--:|--:|--:|")
    for label, sizes, repeats in (
        ("Figure 2", network(), 50),
        ("16 users, 16 relays, L = 4", network(16, 16, L=4), 3),
        ("L = 64", network(L=64), 1),
    ):
        problem = pose(sizes, snr_db=25, seed=0)
        flops = product_flops(sizes)
        rate = 100 * flops / seconds(partial(solve, "tstinr", problem, 100), repeats)
        print(f"| {label} | {flops:,} | {rate / 1e9:.1f} | {rate / peak:.0%} |")


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run, too short to judge by")
    quick = parser.parse_args().quick
    print(f"Time per iteration at {SNRS_DB} dB, set-up included. Target: {TARGET} times.\n")
    with threadpool_limits(1):
        speed_ups(3 if quick else 300)
        semidefinite_baseline(3 if quick else 100)
        share_of_peak()


if __name__ == "__main__":
    main()
