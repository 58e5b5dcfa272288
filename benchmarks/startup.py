"""How soon commands answer, and where the wall time of grid.toml goes."""

import shutil
import statistics
import tempfile
from pathlib import Path

import pyarrow.compute as pc

import sweep
from benchmarks.commands import watch
from sweep.system.cpus import usable_cpus

RUNS = [("cold", ""), ("warm", ""), ("warm, `--batch auto`", "--batch auto")]
COMMANDS = [("--help", "0.5"), ("status grid.toml", "1"), ("submit grid.toml", "")]


def main() -> None:
    """Print the tables."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(Path(__file__).parents[1] / "grid.toml", folder)
        cache = {"SWEEP_CACHE_DIR": str(folder / "cache")}
        print("| grid.toml (s) | in all | reading | compiling | solvers | other running | report |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for title, flags in RUNS:
            shutil.rmtree(folder / "runs", ignore_errors=True)
            run = watch(folder, f"submit grid.toml {flags}", cache)
            read, computed = run.time_of("runs/grid:"), run.time_of("Computed")
            compiling = run.time_of("Compiled") - read if title == "cold" else 0.0
            seconds = sweep.load_results(folder / "runs/grid")["seconds"]
            solvers = pc.sum(seconds).as_py() / usable_cpus()
            other = computed - read - compiling - solvers
            parts = [run.seconds, read, compiling, solvers, other, run.seconds - computed]
            print(f"| {title} | " + " | ".join(f"{part:.1f}" for part in parts) + " |")

        print("\n| on the finished run | median of 7 (s) | target |\n|---|--:|--:|")
        for command, target in COMMANDS:
            median = statistics.median(watch(folder, command, cache).seconds for _ in range(7))
            print(f"| `sweep {command}` | {median:.2f} | {target} |")


if __name__ == "__main__":
    main()
