"""What a process for each function costs, in time and in memory, and what a spot check costs.

Run it as: python benchmarks/usercode.py
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

LABELS = 20
IMPORTS = {"NumPy": "import numpy as np", "JAX": "import jax.numpy as np"}


def submit(folder, functions, seeds, out):
    """The seconds from start to exit on two workers, and the peak MB of all its processes."""
    grid = f"seeds = {seeds}\nalgorithms = {json.dumps(functions)}\n"
    (folder / "grid.toml").write_text(grid + 'scenarios = [{ name = "s", model = "none" }]')
    command = [sys.executable, "-m", "sweep", "submit", "grid.toml", "--workers", "2", "--out", out]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    begun, peak = time.perf_counter(), 0
    run = psutil.Popen(command, cwd=folder, **quiet)
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):  # shared pages count once
            family = [run, *run.children(recursive=True)]
            peak = max(peak, sum(process.memory_full_info().pss for process in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            run.wait(0.5)
    assert not run.returncode
    return time.perf_counter() - begun, peak / 1e6


def labels(folder):
    for library, imports in IMPORTS.items():
        body = "(p): return {'x': float(np.sum(np.asarray(p.rng.random(9))))}\n"
        (folder / "mine.py").write_text(
            f"{imports}\n" + "".join(f"def f{n}{body}" for n in range(LABELS))
        )
        one = submit(folder, ["mine:f0"], 100 * LABELS, f"{library} one")
        many = submit(folder, [f"mine:f{n}" for n in range(LABELS)], 100, f"{library} many")
        print(
            f"{library}: {LABELS} functions take {many[0] / one[0]:.2f} times as long as one "
            f"({many[0]:.1f} and {one[0]:.1f} s), and {many[1] / one[1]:.2f} times the memory "
            f"({many[1]:.0f} and {one[1]:.0f} MB)"
        )


def growth(folder):
    source = "import time\ndef slow(p): return time.sleep(0.02) or {'x': p.rng.random()}"
    (folder / "mine.py").write_text(source)
    fresh, grown = (submit(folder, ["mine:slow"], seeds, "grown")[0] for seeds in (400, 800))
    print(f"400 more tuples of 20 ms, with the check: {grown / fresh:.2f} times the first 400")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        labels(Path(name))
        growth(Path(name))
