"""What the runner adds around each call of a user's function, and what a spot check costs.

Run it as: python benchmarks/usercode.py
"""

import contextlib
import io
import random
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import sweep
from sweep.usercode import observing
from sweep.usercode.calling import seeded_globals
from sweep.usercode.finding import Finder

SOURCE = """
import time
def nothing(): pass
def reading(): open(__file__[:-2] + "txt").close()
def slow(problem):
    time.sleep(0.02)
    return {"x": problem.rng.random()}
"""
GRID = 'seeds = {}\nalgorithms = ["mine:slow"]\n[[scenarios]]\nname = "s"\nmodel = "none"\n'


def microseconds(call):
    return 1e6 * min(timeit.repeat(call, number=1000, repeat=7)) / 1000


def calls(folder):
    seeding = microseconds(lambda: (random.seed(1), np.random.seed(1)))
    print(f"Seeding the two global generators by hand: {seeding:.0f} µs")
    for name in ("nothing", "reading"):
        code = Finder(folder).function(f"mine:{name}")
        function = code.load()

        def call(code=code, function=function):
            with code.surroundings(), seeded_globals(1):
                function()

        added = microseconds(call) - microseconds(function)
        ratio = added / seeding
        print(f"Added to {name}(): {added:.0f} µs, {ratio:.1f} times that (target: tens of µs)")


def growth(folder):
    def seconds(seeds):
        (folder / "grid.toml").write_text(GRID.format(seeds))
        begun = time.perf_counter()
        with contextlib.redirect_stderr(io.StringIO()):
            sweep.submit(folder / "grid.toml", out=folder / "run", serial=True)
        return time.perf_counter() - begun

    seconds(1)
    (folder / "run").rename(folder / "warm-up")
    fresh, grown = seconds(200), seconds(400)
    print(f"200 more tuples of 20 ms, with the check: {grown / fresh:.2f} times the first 200")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "mine.py").write_text(SOURCE)
        (Path(name) / "mine.txt").touch()
        observing.restart()  # or mine.txt would count as written by the run
        calls(Path(name))
        growth(Path(name))
