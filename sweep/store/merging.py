"""Join run folders."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.store.folder import claimed, describe, existing_manifest
from sweep.store.manifest import Manifest, paths_to, with_current_versions
from sweep.store.meanings import changes
from sweep.store.opening import StoredRun, open_run
from sweep.store.schema import KEY, SCHEMA
from sweep.store.segments import read_segments, retire_rows
from sweep.store.writer import Writer
from sweep.terminal import say
from sweep.wording import counted, quoted


class Merged(NamedTuple):
    """What a merge did."""

    added: int
    duplicates: int


def merge_runs(runs: Sequence[Path], out: Path) -> Merged:
    """Add the rows of `runs` to `out`, which is new or a run itself. The others stay as they are.

    Of two rows with one key an ok row wins, and else the one from the earlier folder.
    """
    opened = {run.folder.resolve(): run for run in map(open_run, runs)}
    sources = [run for folder, run in opened.items() if folder != out.resolve()]
    target = [] if existing_manifest(out) is None else [open_run(out)]
    with claimed(out, *_description([*target, *sources], out)):
        manifest, grid_text = _description([open_run(out), *sources], out)  # now under the lock
        describe(out, manifest, grid_text)
        own = list(read_segments(out, repair=True))
        own_rows = sum(segment.rows.num_rows for segment in own)
        tables = [segment.rows for segment in own]
        tables += [segment.rows for run in sources for segment in read_segments(run.folder)]
        rows = pa.concat_tables([SCHEMA.empty_table(), *tables])
        winners = _winners(rows)
        kept = winners == np.arange(len(winners))
        if not kept[:own_rows].all():
            masks = iter(np.split(~kept, np.cumsum([segment.rows.num_rows for segment in own])))
            retire_rows(out, lambda _: pa.array(next(masks)))
        added = rows.slice(own_rows).filter(pa.array(kept[own_rows:]))
        Writer(out, own_rows).append(added)
    _warn_of_disagreement(rows, winners)
    grids = [run.source.grid for run in [*target, *sources]]
    if any(grid != grids[0] for grid in grids):
        say(
            f"The grids differ. Every row is kept, but reports of {out} follow the largest grid. "
            "To see others, submit a grid that names them with this --out."
        )
    return Merged(added.num_rows, int((~kept).sum()))


def _description(runs: Sequence[StoredRun], out: Path) -> tuple[Manifest, str]:
    joined = Manifest()
    for index, run in enumerate(runs):
        if any(changes(joined, run.manifest)):
            other = next(r for r in runs[:index] if any(changes(r.manifest, run.manifest)))
            raise InputError(
                f"names mean different things in {other.folder} -> {run.folder}:\n"
                + "\n".join(map(str, list(changes(other.manifest, run.manifest))[:10]))
                + "\nNothing was merged. Submit the same grid to both, with --redo NAME."
            )
        joined = Manifest(
            scenarios=run.manifest.scenarios | joined.scenarios,
            algorithms=run.manifest.algorithms | joined.algorithms,
            versions=joined.versions + run.manifest.versions,
        )
    largest = max((run.source for run in runs), key=lambda s: s.grid.points * s.grid.seeds.maximum)
    manifest = replace(
        joined,
        grid_paths=paths_to(largest.path, out),
        versions=with_current_versions(joined.versions),
    )
    return manifest, largest.text


def _winners(rows: pa.Table) -> NDArray[np.int64]:
    """For each row, the row that is kept for its key."""
    keys = [pc.index_in(rows[name], pc.unique(rows[name])).to_numpy() for name in KEY]
    order = np.lexsort([pc.not_equal(rows["status"], "ok").to_numpy(), *keys])  # stable
    first = np.ones(len(order), bool)
    first[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    winners = np.empty_like(order)
    winners[order] = order[first][np.cumsum(first) - 1]
    return winners


def _warn_of_disagreement(rows: pa.Table, winners: NDArray[np.int64]) -> None:
    rates = rows["sum_rate"].to_numpy()
    gaps = np.nan_to_num(np.abs(rates - rates[winners]))
    if count := int(np.count_nonzero(gaps)):
        worst = rows.slice(int(gaps.argmax()), 1).to_pylist()[0]
        say(
            f"warning: {counted(count, 'duplicate')} had another sum_rate than "
            f"the row that was kept, the earlier folder's. The largest gap is {gaps.max():.3g}, "
            f"at {quoted({name: worst[name] for name in KEY})}."
        )
