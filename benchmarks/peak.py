"""The relay kernel's share of one core's peak, beside an earlier commit, and what bounds it.

Run `python -m benchmarks.peak` on an idle machine. The profile needs Linux's `perf`, and `nm`.
"""

import argparse
import collections
import json
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.arrays import Complex
from algorithms.numerics import cache
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.arithmetic import add_scaled, copy, multiply
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.matrix import view
from algorithms.relay.alternating.loop import iterate
from algorithms.relay.network import Network
from algorithms.relay.problem import pose
from benchmarks.kernels import seconds
from benchmarks.startup import install
from tests.algorithms.relay.problems import complex_normal, network, solve

# Users, relays, and the antennas of transmitters, receivers and relays.
NETWORKS = {
    "Figure 2": (4, 4, 4, 2, 2),
    "Figure 2, L = 4": (4, 4, 4, 2, 4),
    "Figure 7": (2, 2, 3, 3, 3),
    "16 users, 16 relays, L = 4": (16, 16, 4, 2, 4),
    "L = 64": (4, 4, 4, 2, 64),
}
# Through the public API, which both commits have: the least time of an iteration on each network.
TIMING = """
import json, sys, sweep
times = []
for sizes in json.loads(sys.argv[1]):
    keys = dict(zip(["users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"], sizes))
    problem = sweep.pose(**keys, snr_db=25, seed=0)
    solves = range(20 if max(sizes) <= 4 else 1)
    options = {"max_iterations": 100, "tolerance": 0}
    times.append(min(sweep.solve(problem, "tstinr", **options).seconds for _ in solves) / 100)
print(json.dumps(times))
"""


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


def share_of_peak(peak: float, base: str) -> None:
    """The two commits take turns, and the least of three times counts."""
    command = [sys.executable, "-c", TIMING, json.dumps(list(NETWORKS.values()))]
    with tempfile.TemporaryDirectory() as name:
        earlier = os.environ | install(Path(name), base)
        places = [(name, earlier), (Path(__file__).parents[1], os.environ)]
        rounds = [
            [json.loads(subprocess.check_output(command, cwd=at, env=env)) for at, env in places]
            for _ in range(3)
        ]
    print(
        f"| tstinr on | operations, at least | µs at {base} | µs now | of peak then | now | gain |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for (label, sizes), then, now in zip(NETWORKS.items(), *np.min(rounds, axis=0), strict=True):
        flops = product_flops(network(*sizes))
        print(
            f"| {label} | {flops:,} | {then * 1e6:.1f} | {now * 1e6:.1f} "
            f"| {flops / then / peak:.1%} | {flops / now / peak:.1%} | {then / now:.2f} |"
        )


@kernel
def chained_products(X: Complex, Y: Complex, A: Complex, count: int) -> None:
    """Each product waits for the last, as the steps of a block do."""
    for _ in range(count // 2):
        multiply(view(Y), view(A), view(X))
        multiply(view(X), view(A), view(Y))


@kernel
def chained_solves(x: Complex, factors: Complex, A: Complex, count: int) -> None:
    """Each system depends on the last solution, as in Newton's method. A is the identity."""
    for _ in range(count):
        copy(view(factors), view(A))
        add_scaled(view(factors), 0.0 * view(x)[0].real, view(A))
        factorize(view(factors))
        solve_rows(view(x), view(factors))


def ceilings(peak: float) -> None:
    """What the kernel's own routines reach with nothing around them."""
    print("\n| n | n×n product, ns | of peak | Cholesky and solve, ns | of peak |")
    print("|--:|--:|--:|--:|--:|")
    for n in (2, 3, 4, 8, 16):
        count, identity = 2_000_000 // n**2, np.eye(n, dtype=complex)
        cells = []
        for chain, rows, flops in (
            (chained_products, n, 8 * n**3),
            (chained_solves, 1, 8 * (n**3 / 6 + n**2)),
        ):
            call = partial(chain, np.ones((rows, n), complex), identity.copy(), identity, count)
            taken = min(seconds(call) for _ in range(4)) / count
            cells.append(f"{taken * 1e9:.0f} | {flops / taken / peak:.0%}")
        print(f"| {n} | {' | '.join(cells)} |")


def routine_starts(folder: Path) -> tuple[list[int], list[str]]:
    """The address of each routine of the loaded loop, and then that of its end."""
    dispatcher: Any = iterate
    ((signature, result),) = dispatcher.overloads.items()
    library, *_ = pickle.loads(cache.read(dispatcher._cache.name(signature)) or b"")
    (folder / "loop.o").write_bytes(library[2][0])
    table = subprocess.check_output(["nm", "-nS", folder / "loop.o"], text=True)
    symbols = re.findall(r"^(\w+) (\w+) [tT] (\S+)$", table, re.M)
    offsets = {symbol: int(offset, 16) for offset, _, symbol in symbols}
    entry = result.fndesc.llvm_func_name
    base = result.library.get_pointer_to_function(entry) - offsets[entry]
    starts = [base + offset for offset in offsets.values()]
    # A mangled name has the length of each part before it, and then numba's tags.
    names = [".".join(re.split(r"\d+", re.split(r"B\d+v", symbol)[0])[-2:]) for symbol in offsets]
    return [*starts, starts[-1] + int(symbols[-1][1], 16)], names


def profile() -> None:
    """Samples of Figure 2's three methods at its SNRs, by routine."""
    problems = [pose(network(), snr_db=snr_db, seed=snr_db) for snr_db in range(0, 51, 5)]
    solve("tstinr", problems[0], 1)
    with tempfile.TemporaryDirectory() as name:
        data = Path(name, "samples")
        record = ["perf", "record", "-q", "-F", "5000", "-o", str(data), "-p", str(os.getpid())]
        with subprocess.Popen(record) as perf:
            end = time.process_time() + 3
            while time.process_time() < end:
                for problem in problems:
                    for method in ("tstinr", "tlin", "wmmse-pc"):
                        solve(method, problem, tolerance=1e-4)
            perf.send_signal(signal.SIGINT)
        report = ["perf", "script", "-i", str(data), "-F", "ip"]
        samples = subprocess.run(report, capture_output=True, text=True).stdout.split()
        starts, names = routine_starts(Path(name))
    if not samples:
        print("\nNo profile: perf may not sample this process.")
        return
    addresses = np.array([int(sample, 16) for sample in samples], np.uint64)
    places = np.searchsorted(np.array(starts, np.uint64), addresses, "right")
    names = ["outside the kernel", *names, "outside the kernel"]
    counts = collections.Counter(names[place] for place in places).most_common()
    print("\n| routine | of the time |\n|---|--:|")
    rest = (f"{len(counts) - 12} others", sum(count for _, count in counts[12:]))
    for routine, count in [*counts[:12], rest]:
        print(f"| {routine} | {count / len(samples):.0%} |")


def main() -> None:
    """Print the three tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", default="774e9c5", help="the commit to compare with")
    base = parser.parse_args().base
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    A = complex_normal(np.random.default_rng(0), 768, 768)
    with threadpool_limits(1):
        peak = 8 * len(A) ** 3 / min(seconds(lambda: A @ A) for _ in range(5))
        print(f"One core's peak, by BLAS on a large complex product: {peak / 1e9:.1f} GFLOP/s.\n")
        share_of_peak(peak, base)
        ceilings(peak)
        if shutil.which("perf") and shutil.which("nm"):
            profile()
        else:
            print("\nNo profile: perf or nm is missing.")


if __name__ == "__main__":
    main()
