"""How an iteration of the one-hop `sumrate` grows with a surface's elements and with antennas.

Run `python -m benchmarks.ascent_scaling`. `maxmin` and `efficiency` have the same kernel. An
iteration moves eight starts. Times are the least CPU time of several turns, for four users with
one antenna each.
"""

import subprocess
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.numerics.ascent.starts import opening_starts
from algorithms.onehop.ascent.optimizers import SumRate
from algorithms.onehop.ascent.solver import OPENING
from algorithms.onehop.network import Network
from algorithms.onehop.problem import pose
from benchmarks.sumrate_quality import row, table
from tests.algorithms.onehop.networks import network

ITERATIONS, TURNS = 64, 15
PAIRS = {
    **{
        f"100 to 1,000 {kind} elements": [network(4, 1, 4, L=L, surface=kind) for L in (100, 1000)]
        for kind in ("passive", "active", "connected")
    },
    "64 to 640 antennas, one limit": [network(4, 1, M) for M in (64, 640)],
    "64 to 640 antennas, a limit each": [network(4, 1, M, power_groups=M) for M in (64, 640)],
    "64 to 640 antennas, 100 passive elements": [network(4, 1, M, L=100) for M in (64, 640)],
}
WHOLE_SOLVE = """
import resource, sys, time
from algorithms.onehop.problem import pose
from tests.algorithms.onehop.networks import network, solve
solve("sumrate", pose(network(), snr_db=0, seed=0))
problem = pose(network(4, 1, 4, L=4096, surface=sys.argv[1]), snr_db=-30, seed=0)
begun = time.process_time()
solve("sumrate", problem)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - begun, peak * (1 if sys.platform == "darwin" else 1024))
"""


def iteration_seconds(net: Network) -> float:
    optimizer = SumRate(pose(net, snr_db=0, seed=0), ITERATIONS, tolerance=0)
    starts = opening_starts(optimizer, optimizer.problem.rng.bit_generator, OPENING)
    optimizer.soften(1.0, 1.0)
    for _ in range(2):  # the first pass maps the memory
        optimizer.set_starts(starts.U, starts.W)
        begun = time.process_time()
        optimizer.ascend(ITERATIONS, tolerance=0)
    return (time.process_time() - begun) / ITERATIONS


def main() -> None:
    # This comes first because a child's peak begins at its parent's size.
    table("A whole solve with 4,096 elements (target: 500 MB)", "surface", "seconds", "peak (MB)")
    for kind in ("passive", "active"):
        output = subprocess.check_output([sys.executable, "-c", WHOLE_SOLVE, kind])
        seconds, peak = map(float, output.split())
        row(kind, f"{seconds:.1f}", f"{peak / 1e6:.0f}")
    table("An iteration (target: at most 12 times)", "from", "small (µs)", "large (µs)", "ratio")
    with threadpool_limits(1):
        for title, networks in PAIRS.items():
            turns = [[iteration_seconds(net) for net in networks] for _ in range(TURNS)]
            small, large = 1e6 * np.min(turns, axis=0)
            row(title, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}")


if __name__ == "__main__":
    main()
