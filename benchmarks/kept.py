"""A real run that keeps 100,000 traces and solutions: memory, files, and the time to load."""

import sys
import tempfile
import time
from pathlib import Path

import sweep
from benchmarks.commands import watch

GRID = """
snr_db = "1:1:50"
seeds = {seeds}
keep = ["trace", "solution"]
algorithms = ["noise:solve"]
[[scenarios]]
name = "small"
model = "noise"
"""
# 8 kB that do not compress, as for four relays of 11 antennas. Nothing is solved, to save hours.
MODEL = """
def pose(rng, snr_db):
    return rng.normal(snr_db, snr_db, size=1000)

def score(problem, answer):
    return {"first": answer[0]}

def solve(problem):
    return problem
"""


def main() -> None:
    """Print the table."""
    tuples = 2_000 if "--quick" in sys.argv else 100_000
    with tempfile.TemporaryDirectory() as name:
        folder, run = Path(name), Path(name, "runs/grid")
        (folder / "grid.toml").write_text(GRID.format(seeds=tuples // 50), encoding="utf-8")
        (folder / "noise.py").write_text(MODEL, encoding="utf-8")
        submitted = watch(folder, "submit grid.toml --batch auto")
        files = list(run.rglob("*.parquet"))
        load_solution, load_traces, loads = sweep.load_solution, sweep.load_traces, []
        for seed in (0, tuples // 100, tuples // 50 - 1):
            begun = time.perf_counter()
            load_solution(run, snr_db=25, seed=seed)
            loads.append(time.perf_counter() - begun)
        begun = time.perf_counter()
        assert load_traces(run).num_rows == tuples
        figures = {
            ("`load_traces` (s)", ""): time.perf_counter() - begun,
            ("`load_solution`, the slowest of three (s)", "1"): max(loads),
            ("the run (s)", ""): submitted.seconds,
            ("the driver's peak memory (MB)", "500"): submitted.peak_megabytes,
            ("files", "300"): len(files),
            ("on disk (MB)", ""): sum(file.stat().st_size for file in files) / 1e6,
            ("`status` (s)", ""): watch(folder, "status grid.toml").seconds,
        }
    print(f"| | {tuples:,} kept tuples | target |\n|---|--:|--:|")
    for (what, target), value in figures.items():
        print(f"| {what} | {value:.3g} | {target} |")


if __name__ == "__main__":
    main()
