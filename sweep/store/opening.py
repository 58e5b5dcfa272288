"""Open a run for reading. This takes no lock, and works while a writer is at it."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from sweep.errors import InputError
from sweep.grid.decoding import read_text
from sweep.grid.reading import GridFile, read_grid
from sweep.metrics import Metric
from sweep.plan.ledger import Ledger
from sweep.plan.shard import Shard, parse_shard
from sweep.results import Results
from sweep.store.folder import GRID_NAME, locate
from sweep.store.manifest import Manifest, read_manifest
from sweep.store.schema import KEY, SCHEMA
from sweep.store.segments import read_segments
from sweep.terminal import say


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """A run folder with the grid that was last submitted to it."""

    folder: Path
    manifest: Manifest
    source: GridFile  # its path is that of the file submitted, not of the folder's copy
    shard: Shard | None


def open_run(run: Path) -> StoredRun:
    """RUN is a run folder, or a grid file that stands for one."""
    folder = locate(run)
    manifest = read_manifest(folder)
    if not (folder / GRID_NAME).exists():
        raise InputError(f"{folder / GRID_NAME} is missing. Submit the grid again to restore it.")
    source = read_grid(folder / GRID_NAME)
    if run.is_file() and _differs(run, source):
        say(
            f"warning: {run} is not the grid that was last submitted to {folder}, which is used "
            f"here. To use yours: sweep submit {shlex.quote(str(run))}"
        )
    return StoredRun(
        folder=folder,
        manifest=manifest,
        source=replace(source, path=manifest.grid_path(folder) or source.path),
        shard=parse_shard(str(manifest.shard)) if manifest.shard else None,
    )


def _differs(path: Path, stored: GridFile) -> bool:
    """In more than comments and layout."""
    try:
        return read_text(path) != stored.text and read_grid(path).grid != stored.grid
    except InputError:
        return True


def open_results(run: Path, columns: Sequence[str] = ()) -> Results:
    """The rows that the run's current grid asks for."""
    stored = open_run(run)
    grid = stored.source.grid
    names = [name for name in SCHEMA.names if name in {*KEY, "status", "sum_rate", *columns}]
    ledger = Ledger(grid, stored.shard)
    tables, places = [SCHEMA.empty_table().select(names)], [np.empty(0, np.int64)]
    for segment in read_segments(stored.folder):
        places.append(ledger.enter(segment.rows))
        tables.append(segment.rows.select(names))
    ledger.settle()

    place = np.concatenate(places)
    seed, point = np.divmod(place, grid.points)
    chosen = np.flatnonzero((place >= 0) & (seed < ledger.horizon[point]))
    chosen = chosen[np.argsort(point[chosen] * grid.seeds.maximum + seed[chosen])]
    return Results(
        grid=grid,
        rows=pa.concat_tables(tables).take(chosen),
        metrics={"sum_rate": Metric(label="Sum rate (bit/s/Hz)")},
        headlines={scenario.name: "sum_rate" for scenario in grid.scenarios},
        point=point[chosen],
        wanted=ledger.per_point().sum(axis=0),
        capped=ledger.capped,
    )
