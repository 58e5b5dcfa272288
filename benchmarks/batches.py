"""Cheap tuples against the loops that sweep replaces.

    python -m benchmarks.batches [--only PART ...] [--draws N] [--repeats N]

The first three parts time whole processes, from start to exit:

line    A million tuples of a one-line simulation, beside a loop that makes a generator for each.
grid    `mrt`, `zf` and `rzf` on 8 antennas and 4 users at 7 SNRs, beside a loop and beside NumPy
        vectorized over the draws. These compute the same beams, with zf's water-filling, and the
        sum rates; they check no limit and store no row.
traces  `wmmse-pc` under the stated model of the example `relay-paper`, with and without traces.
"""

import argparse
import math
import os
import shutil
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

LINE = """def simulate(p):
    return {"wrong": float(p.rng.normal() > 10 ** (p.snr_db / 20))}


if __name__ == "__main__":
    import sys
    from types import SimpleNamespace

    import numpy as np

    for snr_db in range(10):
        each = (np.random.default_rng(seed) for seed in range(int(sys.argv[1])))
        print(np.mean([simulate(SimpleNamespace(rng=rng, snr_db=snr_db))["wrong"] for rng in each]))
"""
LINE_GRID = """snr_db = "0:1:9"
seeds = {seeds}
algorithms = ["line:simulate"]
batch = "auto"
scenarios = [{{ name = "link", model = "none" }}]
"""
TRACED_GRID = """snr_db = 20
seeds = 15
algorithms = ["wmmse-pc"]

[[scenarios]]
name = "direct"
model = "direct"
users = 3
relays = 2
tx_antennas = 2
rx_antennas = 2
relay_antennas = 2
"""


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


def submit_s(folder, text, flags, repeats, name):
    """The median time of a grid. Its first run is left in the folder `name`0."""
    Path(folder, "grid.toml").write_text(text, encoding="utf-8")
    submit = [sys.executable, "-m", "sweep", "submit", "grid.toml", *flags, "--out"]
    return median(wall_s([*submit, f"{name}{n}"], folder) for n in range(repeats))


def both_ways_s(folder, text, repeats):
    return {
        "sweep, 2 workers": submit_s(folder, text, ["--workers", "2"], repeats, "workers"),
        "sweep --serial": submit_s(folder, text, ["--serial"], repeats, "serial"),
    }


def show(seconds, unit, targets):
    for name, taken in seconds.items():
        target = f" (target: at most {targets[name]})" if name in targets else ""
        print(f"  {name:18}{taken:6.2f} s  {taken / seconds[unit]:.2f} times{target}")


def line(draws, repeats):
    import sweep

    seeds = 5 * draws
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "line.py").write_text(LINE, encoding="utf-8")
        seconds = both_ways_s(folder, LINE_GRID.format(seeds=seeds), repeats)
        seconds["plain loop"] = wall_s([sys.executable, "line.py", str(seeds)], folder)
        for point in sweep.load_aggregate(Path(folder, "workers0")).to_pylist():
            expected = math.erfc(10 ** (point["snr_db"] / 20) / math.sqrt(2)) / 2
            assert abs(point["mean"] - expected) < 5 * math.sqrt(expected / seeds), point
    print(f"{10 * seeds:,} tuples of a one-line simulation; the means agree with Q(x)")
    show(seconds, "plain loop", {"sweep, 2 workers": 1.5})


def traces(draws, repeats):
    import sweep.examples

    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(Path(sweep.examples.__path__[0], "direct.py"), folder)
        submit_s(folder, TRACED_GRID, ["--serial"], 1, "compiling")
        seconds = {
            name: submit_s(folder, top + TRACED_GRID, ["--serial"], repeats, name)
            for name, top in (("without", ""), ("with traces", 'keep = ["trace"]\n'))
        }
        points = sweep.load_traces(Path(folder, "with traces0")).num_rows
    print(f"15 tuples of a built-in method under a stated model, with {points:,} iterates")
    show(seconds, "without", {"with traces": 1.5})


def grid(draws, repeats):
    import sweep

    def script(name):
        return [sys.executable, "-c", f"from benchmarks.batches import *; {name}({draws})"]

    with tempfile.TemporaryDirectory() as folder:
        seconds = both_ways_s(folder, GRID.format(draws=draws, algorithms=list(METHODS)), repeats)
        means = sweep.load_aggregate(Path(folder, "workers0")).to_pylist()
        seconds["plain loop"] = wall_s(script("loop"), folder)
        seconds["vectorized NumPy"] = wall_s(script("vectorized"), folder)

    H = sweep.sample(model="one-hop", snr_db=0, seeds=range(draws), **KEYS).D[:, :, 0, 0]
    theirs = np.mean(sum_rates(H), axis=-1)
    for point in means:
        expected = theirs[METHODS.index(point["algorithm"]), SNRS_DB.index(point["snr_db"])]
        assert abs(point["mean"] / expected - 1) < 1e-9, point
    print(f"{21 * draws:,} tuples of closed forms; the means agree on the same draws")
    show(seconds, "plain loop", {"sweep, 2 workers": 0.33})


def least_s(function, number):
    """The CPU time of one call."""
    return min(timeit.repeat(function, timer=time.process_time, number=number, repeat=5)) / number


def function(draws, repeats):
    """A worker's CPU time for each tuple of a function that does nothing."""
    from sweep.driver.inputs import Inputs
    from sweep.grid.reading import read_grid
    from sweep.tasks.solving import run_batch

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "idle.py").write_text("def start(p):\n    return p.U0\n", encoding="utf-8")
        text = GRID.format(draws=500, algorithms=["idle:start"])
        Path(folder, "grid.toml").write_text(text, encoding="utf-8")
        inputs = Inputs(read_grid(Path(folder, "grid.toml")))
        points = [inputs.work(point, 0) for point in range(len(SNRS_DB))]
        added = least_s(lambda: [run_batch(work, list(range(500)), {}) for work in points], 1)
    added, tuple_s = added / (500 * len(points)), least_s(lambda: loop(50), 1) / 50 / 21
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


PARTS = {part.__name__: part for part in (line, grid, traces, function, rates, sample)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--repeats", type=int, default=1, help="of sweep's runs; the median counts")
    arguments = parser.parse_args()
    for part in arguments.only:
        PARTS[part](arguments.draws, arguments.repeats)
