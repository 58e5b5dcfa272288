"""Merge ten million rows: four shards, then one again as duplicates. Time and memory."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.commands import watch
from sweep.driver.admission import admitted
from sweep.driver.requests import from_grid
from sweep.store.schema import RESULTS, schema_of

SHARDS = 4
GRID = """
snr_db = "1:1:50"
seeds = {seeds}
algorithms = ["naive-af", "cut-set"]
[[scenarios]]
name = "small"
users = 4
relays = 2
tx_antennas = 2
rx_antennas = 2
relay_antennas = 2
"""


def fill(grid: Path, part: int) -> None:
    """A finished shard, written by the product's writer. Its rates are made up, to save hours."""
    out = grid.with_name(f"shard-{part}")
    request = from_grid(grid, out, shard=f"{part}/{SHARDS}", redo=(), retry_failed=False)
    rng = np.random.default_rng(part)
    with admitted(request) as (ledger, writer):
        schema = schema_of(writer.manifest.metrics)
        for places in ledger.pending():
            count, rates = len(places), rng.random((len(places), 4))
            seed, point = np.divmod(places, ledger.grid.points)
            columns = {
                "scenario": pa.repeat("small", count),
                "snr_db": 1.0 + point % 50,
                "seed": seed,
                "algorithm": pa.array(["naive-af", "cut-set"]).take(point // 50),
                "status": pa.repeat("ok", count),
                "sum_rate": rates.sum(axis=1),
                "min_rate": rates.min(axis=1),
                "user_rates": pa.FixedSizeListArray.from_arrays(rates.ravel(), 4),
                "iterations": np.zeros(count, np.int64),
                "stop_reason": pa.repeat("converged", count),
                "seconds": rng.random(count),
                "violation": rng.random(count),
                "error": pa.nulls(count),
            }
            writer.append({RESULTS: pa.table(columns).cast(schema)}, writer.manifest)


def main() -> None:
    """Print the table."""
    rows = 100_000 if "--quick" in sys.argv else 10_000_000
    print("| merge | rows read | seconds | peak memory (MB) | target |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "grid.toml").write_text(GRID.format(seeds=rows // 100), encoding="utf-8")
        for part in range(SHARDS):
            fill(folder / "grid.toml", part)
        shards = " ".join(f"shard-{part}" for part in range(SHARDS))
        for what, read, runs in (
            (f"{SHARDS} shards into a new folder", rows, shards),
            ("one of them again, all duplicates", rows + rows // SHARDS, "shard-0"),
        ):
            merge = watch(folder, f"merge {runs} --out all")
            assert f"{rows:,} done" in merge.lines[-1][1], merge.lines
            print(
                f"| {what} | {read:,} | {merge.seconds:.1f} | {merge.peak_megabytes:.0f} | 1000 |"
            )


if __name__ == "__main__":
    main()
