"""Cheap tuples against the loops that sweep replaces.

    python -m benchmarks.batches [--only grid|function|rates|sample] [--draws N] [--repeats N]

The job is `mrt`, `zf` and `rzf` on 8 antennas and 4 users at 7 SNRs. `grid` times whole processes
from start to exit: `sweep submit` on two workers, a plain Python loop, and NumPy vectorized over
the draws. The loops compute the same beams, with zf's water-filling, and the sum rates; they check
no limit and store no row.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from statistics import median

import numpy as np

USERS, ANTENNAS, SNRS_DB = 4, 8, range(0, 31, 5)
METHODS = ("mrt", "zf", "rzf")
KEYS = {"users": USERS, "transmitters": 1, "tx_antennas": ANTENNAS, "rx_antennas": 1}
GRID = """snr_db = "0:5:30"
seeds = {draws}
algorithms = {algorithms}
batch = "auto"

[[scenarios]]
name = "downlink"
model = "one-hop"
""" + "".join(f"{key} = {value}\n" for key, value in KEYS.items())


def beams(method, H, power):
    """(antennas, users), of the given power. H is (users, antennas), with any axes in front."""
    Hh = H.conj().mT
    if method == "mrt":
        return Hh / np.linalg.norm(Hh, axis=-2, keepdims=True) * np.sqrt(power / USERS)
    if method == "rzf":
        V = Hh @ np.linalg.inv(H @ Hh + USERS / power * np.eye(USERS))
        return V * (np.sqrt(power) / np.linalg.norm(V, axis=(-2, -1), keepdims=True))
    V = Hh @ np.linalg.inv(H @ Hh)
    floors = (np.abs(V) ** 2).sum(axis=-2, keepdims=True)
    levels = (power + np.sort(floors).cumsum(axis=-1)) / np.arange(1, USERS + 1)
    return V * np.sqrt(np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0) / floors)


def direct_rates(H, V):
    gains = np.abs(H @ V) ** 2
    wanted = gains.diagonal(0, -2, -1)
    return np.log2(1 + wanted / (gains.sum(axis=-1) - wanted + 1))


def draw(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def sum_rates(H):
    powers = [10 ** (snr_db / 10) for snr_db in SNRS_DB]
    return [[direct_rates(H, beams(m, H, p)).sum(axis=-1) for p in powers] for m in METHODS]


def loop(draws):
    rng = np.random.default_rng(0)
    return np.mean([sum_rates(draw(rng, USERS, ANTENNAS)) for _ in range(draws)], axis=0)


def vectorized(draws):
    return np.mean(sum_rates(draw(np.random.default_rng(0), draws, USERS, ANTENNAS)), axis=-1)


def wall_s(command, folder):
    root = str(Path(__file__).parents[1])
    variables = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": root}
    begun = time.perf_counter()
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return time.perf_counter() - begun


def grid(draws, repeats):
    import sweep

    def script(name):
        return [sys.executable, "-c", f"from benchmarks.batches import *; {name}({draws})"]

    with tempfile.TemporaryDirectory() as folder:
        text = GRID.format(draws=draws, algorithms=list(METHODS))
        Path(folder, "grid.toml").write_text(text, encoding="utf-8")
        submit = [sys.executable, "-m", "sweep", "submit", "grid.toml"]
        seconds = {
            name: median(
                wall_s([*submit, *flags, "--out", f"{flags[0]}{n}"[2:]], folder)
                for n in range(repeats)
            )
            for name, flags in (
                ("sweep, 2 workers", ["--workers", "2"]),
                ("sweep --serial", ["--serial"]),
            )
        }
        means = sweep.load_aggregate(Path(folder, "workers0")).to_pylist()
        seconds["plain loop"] = wall_s(script("loop"), folder)
        seconds["vectorized NumPy"] = wall_s(script("vectorized"), folder)

    H = sweep.sample(model="one-hop", snr_db=0, seeds=range(draws), **KEYS).D[:, :, 0, 0]
    theirs = np.mean(sum_rates(H), axis=-1)
    for point in means:
        expected = theirs[METHODS.index(point["algorithm"]), SNRS_DB.index(point["snr_db"])]
        assert abs(point["mean"] / expected - 1) < 1e-9, point
    print(f"{21 * draws:,} tuples, from start to exit; the means agree on the same draws")
    for name, taken in seconds.items():
        target = " (target: at most 0.5)" * (name == "sweep, 2 workers")
        print(f"  {name:18}{taken:6.2f} s  {taken / seconds['plain loop']:.2f} of the loop{target}")


def least_s(function, number):
    """The CPU time of one call."""
    return min(timeit.repeat(function, timer=time.process_time, number=number, repeat=5)) / number


def function(draws, repeats):
    """All the CPU time of a run, in the driver and the worker, for each further tuple."""
    import sweep

    def cpu_s(folder, seeds, run):
        text = GRID.format(draws=seeds, algorithms=["idle:start"])
        Path(folder, "grid.toml").write_text(text, encoding="utf-8")
        begun = time.process_time()
        sweep.submit(Path(folder, "grid.toml"), out=Path(folder, f"{seeds}-{run}"), serial=True)
        return time.process_time() - begun

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "idle.py").write_text("def start(p):\n    return p.U0\n", encoding="utf-8")
        few, many = (min(cpu_s(folder, n, run) for run in range(2)) for n in (100, 2100))
    added, tuple_s = (many - few) / (2000 * len(SNRS_DB)), least_s(lambda: loop(50), 1) / 50 / 21
    print(
        f"Around a user's function: {1e6 * added:.0f} µs, and a tuple of the loop takes "
        f"{1e6 * tuple_s:.0f} µs: {added / tuple_s:.2f} of them (target: at most 2)"
    )


def rates(draws, repeats):
    import sweep

    problem = sweep.pose(model="one-hop", snr_db=10, **KEYS)
    H, U = problem.D[:, 0, 0], problem.U0
    V = U[..., 0].T.copy()
    np.testing.assert_allclose(sweep.user_rates(problem, U), direct_rates(H, V))
    direct = least_s(lambda: direct_rates(H, V), 3000)
    for shape, given in (("like U0", U), ("as one matrix", V)):
        ours = least_s(lambda given=given: sweep.user_rates(problem, given), 3000)
        print(
            f"user_rates, U {shape}: {1e6 * ours:.1f} µs, and the formula {1e6 * direct:.1f}: "
            f"{ours / direct:.2f} times (target: at most 2)"
        )


def sample(draws, repeats):
    import sweep

    def posed():
        return [sweep.pose(model="one-hop", snr_db=10, seed=n, **KEYS) for n in range(200)]

    each = least_s(posed, 1) / 200
    begun = time.process_time()
    sweep.sample(model="one-hop", snr_db=10, seeds=range(10**6, 10**6 + 50_000), **KEYS)
    taken = time.process_time() - begun
    print(
        f"sweep.sample of 50,000: {taken:.2f} s, and a call of pose {1e6 * each:.0f} µs: "
        f"{50_000 * each / taken:.0f} times as fast (target: at least 20)"
    )


PARTS = {"grid": grid, "function": function, "rates": rates, "sample": sample}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--repeats", type=int, default=1, help="of sweep's runs; the median counts")
    arguments = parser.parse_args()
    for part in arguments.only:
        PARTS[part](arguments.draws, arguments.repeats)
