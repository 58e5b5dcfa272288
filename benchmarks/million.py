"""A real run of a million tuples beside one of 100,000: time, memory and files.

With --metrics, the tuples are a user's simulation that returns ten metrics.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.commands import watch

GRID = """
snr_db = "1:1:50"
seeds = {seeds}
algorithms = ["naive-af", "cut-set"]
[[scenarios]]
name = "small"
users = 2
relays = 2
tx_antennas = 2
rx_antennas = 2
relay_antennas = 2
"""
SIMULATION = 'def simulate(p):\n    return {f"m{n}": v for n, v in enumerate(p.rng.random(10))}\n'
METRICS_GRID = """
snr_db = "1:1:100"
seeds = {seeds}
algorithms = ["ten:simulate"]
[[scenarios]]
name = "small"
model = "none"
"""


def measure(tuples: int) -> dict[tuple[str, str], float]:
    """By what was measured and its target."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        grid = METRICS_GRID if "--metrics" in sys.argv else GRID
        (folder / "grid.toml").write_text(grid.format(seeds=tuples // 100), encoding="utf-8")
        (folder / "ten.py").write_text(SIMULATION, encoding="utf-8")
        dry_run = watch(folder, "submit grid.toml --dry-run")
        run = watch(folder, "submit grid.toml --batch auto")
        files = list(folder.glob("runs/grid/results/*"))
        resumed = watch(folder, "resume grid.toml")
        return {
            ("`--dry-run`, new (s)", "2"): dry_run.seconds,
            ("`--dry-run`, finished (s)", "2"): watch(folder, "submit grid.toml --dry-run").seconds,
            ("the run (s)", ""): run.seconds,
            ("the driver's peak memory (MB)", "500"): run.peak_megabytes,
            ("files", "200"): len(files),
            ("on disk (MB)", ""): sum(file.stat().st_size for file in files) / 1e6,
            ("`status` (s)", "5"): watch(folder, "status grid.toml").seconds,
            ("`aggregate` (s)", "5"): watch(folder, "aggregate grid.toml").seconds,
            ("`resume`, to the end of its scan (s)", "5"): resumed.time_of("runs/grid:"),
        }


def main() -> None:
    """Print the table."""
    tuples = 10_000 if "--quick" in sys.argv else 1_000_000
    small, large = measure(tuples // 10), measure(tuples)
    print(f"| | {tuples // 10:,} tuples | {tuples:,} tuples | ratio | target |")
    print("|---|--:|--:|--:|--:|")
    for (what, target), value in large.items():
        before = small[what, target]
        print(f"| {what} | {before:.3g} | {value:.3g} | {value / before:.1f} | {target} |")


if __name__ == "__main__":
    main()
