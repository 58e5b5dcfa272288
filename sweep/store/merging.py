"""Join run folders.

A first pass reads every row's key and decides which rows stay. A second copies them, a segment at
a time, in one transaction. So memory holds a few numbers per row, and never the rows.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.errors import InputError, SweepError
from sweep.grid.values import Grid
from sweep.plan.ledger import Ledger
from sweep.statistics.columns import has_status
from sweep.store.duplicates import Disagreement
from sweep.store.folder import claimed, describe, existing_manifest
from sweep.store.manifest import Manifest, paths_to, with_current_versions
from sweep.store.meanings import changes, joined, mixed, told, with_renewed_records
from sweep.store.metrics import ledger_of, overridden, with_columns
from sweep.store.reader import StoredRun, open_run
from sweep.store.records import Disk
from sweep.store.saved import merge_saved
from sweep.store.schema import KEPT, KEY, conformed, is_failure
from sweep.store.segments import Mask, Segment, read_segments, sift
from sweep.store.source import merged_source
from sweep.store.transaction import Transaction, View, transaction
from sweep.store.union import MergedRun, covering_grid, last_rows
from sweep.store.writer import Tail
from sweep.terminal import say
from sweep.wording import quoted

Keys = NDArray[np.int64]

_MOST_COMPARED = 250_000  # duplicates at a time


class Merged(NamedTuple):
    """What a merge did."""

    added: int
    duplicates: int


def merge_runs(runs: Sequence[Path], out: Path) -> Merged:
    """Add the rows of `runs` to `out`, which is new or a run itself. The others stay as they are.

    Of two rows with one key a result wins over a failure, then that of `out`, and then that of the
    folder whose path sorts first. So the order of `runs` does not matter.
    """
    opened = {run.folder.resolve(): run for run in map(open_run, runs)}
    sources = [opened[folder] for folder in sorted(opened) if folder != out.resolve()]
    # All that may be refused is, before a new folder is made.
    merge = _Merge(None, sources, out) if existing_manifest(out) is None else None
    start = (merge.manifest, merge.source.text) if merge else (Manifest(), "")
    with claimed(out, *start) as lock:
        view = View(out)
        if merge is None or view.manifest != merge.manifest or any(read_segments(view)):
            merge = _Merge(open_run(out), sources, out)
        with transaction(lock) as change:
            merged = merge.write(change)
            merge_saved(change, out, [source.folder for source in sources])
            for name, text in merged_source(out, [source.folder for source in sources]).items():
                change.write(name, text)
            describe(change, view, merge.manifest, merge.source.text)
    merge.report()
    return merged


class _Merge:
    """What the first pass decides. Rows are numbered through all folders, the target first."""

    def __init__(self, target: StoredRun | None, sources: Sequence[StoredRun], out: Path) -> None:
        self._target, self._out = target, out
        self._runs = [target, *sources] if target else list(sources)
        self.manifest = _joined_manifest(self._runs)
        self._schema = self.manifest.schema
        self._spans: dict[tuple[Path, str], slice] = {}
        self._points: dict[tuple[Any, ...], int] = {}
        self._disagreement = ""
        inputs = self._survey()

        def preference(one: MergedRun) -> tuple[Any, ...]:
            grid = one.run.source.grid
            size = (grid.points * grid.seeds.minimum, grid.seeds.maximum)
            return (one.run is target, *size)

        inputs.sort(key=preference, reverse=True)
        self.source = covering_grid(inputs, self._settled)
        owner = next(one.run for one in inputs if one.run.source.path == self.source.path)
        known = overridden(self.source.grid, self.manifest.metrics | owner.manifest.metrics)
        self.manifest = replace(
            with_columns(self.manifest, known),
            grid_paths=paths_to(self.source.path, out),
            versions=with_current_versions(self.manifest.versions),
        )

    def write(self, change: Transaction) -> Merged:
        """The second pass."""
        tail, added = Tail(), 0
        keeping = [run for run in self._runs if any(map(run.view.names, KEPT))]
        vouched: dict[Path, list[Keys]] = {run.folder: [np.empty(0, np.int64)] for run in keeping}
        for run, segment, span in self._segments(change):
            if run.folder in vouched:
                vouched[run.folder].append(self._keys(segment.rows)[self._vouches[span]])
            if run is self._target:
                tail.follow(sift(change, segment, ~self._stays[span], self._schema))
            else:
                rows = segment.rows.filter(self._stays[span])
                tail.add(change, conformed(rows, self._schema))
                added += rows.num_rows
        tail.save(change)
        if keeping:
            self._copy_entries(change, [(run, _drained(vouched[run.folder])) for run in keeping])
        for run in self._runs:
            if View(run.folder).manifest != run.manifest:
                raise _changed(run)
        return Merged(added, int(np.count_nonzero(~self._stays)))

    def report(self) -> None:
        """Say what the user could not expect."""
        for run in self._runs:
            run.view.warn()
        if self._disagreement:
            say(f"warning: {self._disagreement}")
        grid = self.source.grid
        if any(run.source.grid != grid for run in self._runs):
            owners = (f"that of {r.folder}" for r in self._runs if r.source.grid == grid)
            say(
                f"The grids differ. That of {self._out} is now {next(owners, 'their union')}, "
                "which shows every row that any of them showed."
            )

    def _copy_entries(self, change: Transaction, runs: Sequence[tuple[StoredRun, Keys]]) -> None:
        """For each key, the first entry whose own row is the one that stays, or agrees with it."""
        keys = np.unique(np.concatenate([[-1], *(vouched for _, vouched in runs)]))
        for part, schema in KEPT.items():
            tail, taken = Tail(part), np.zeros(len(keys), bool)
            for run, vouched in runs:
                is_target = run is self._target
                wanted = np.isin(keys, vouched) & ~taken
                for segment in read_segments(run.view, change if is_target else None, part=part):
                    own = self._keys(segment.rows)
                    index = np.searchsorted(keys, own, side="right") - 1
                    stays = (keys[index] == own) & wanted[index]
                    wanted[index[stays]], taken[index[stays]] = False, True
                    if is_target:
                        tail.follow(sift(change, segment, ~stays, schema))
                    else:
                        tail.add(change, segment.rows.filter(stays))
            tail.save(change)

    def _survey(self) -> list[MergedRun]:
        inputs, count = [], 0
        ranks, are_ok = [np.empty(0, np.int64)], [np.empty(0, bool)]
        for run in self._runs:
            ledger = run.ledger()
            for name, rows, _ in read_segments(run.view):
                ledger.enter(rows)
                ranks.append(2 * self._keys(rows) + is_failure(rows))
                are_ok.append(has_status(rows, "ok"))
                self._spans[run.folder, name] = slice(count, count := count + rows.num_rows)
            ledger.settle()
            inputs.append(MergedRun(run, last_rows(ledger)))
        rank = _drained(ranks)
        self._vouches: Mask = _drained(are_ok)  # for the entries that its folder keeps

        order = np.argsort(rank, kind="stable")
        keys = rank[order] >> 1
        del rank
        later = 1 + np.flatnonzero(keys[1:] == keys[:-1])
        losers, winners = order[later], order[np.searchsorted(keys, keys[later])]
        del order, keys, later
        self._stays: Mask = np.ones(count, bool)
        self._stays[losers] = False
        self._compare(losers, winners)
        return inputs

    def _keys(self, rows: pa.Table) -> Keys:
        """A number for each key, the same in every folder: its point's, and then its seed."""
        code = np.zeros(rows.num_rows, np.int64)
        point = rows.select([name for name in KEY if name != "seed"])
        for column in point.columns:
            distinct = pc.unique(column)
            code = code * len(distinct) + pc.index_in(column, distinct).to_numpy()
        _, first, inverse = np.unique(code, return_index=True, return_inverse=True)
        points = zip(*point.take(first).to_pydict().values(), strict=True)
        numbers = [self._points.setdefault(point, len(self._points)) for point in points]
        return np.array(numbers, np.int64)[inverse] << 32 | rows["seed"].to_numpy()

    def _compare(self, losers: Keys, winners: Keys) -> None:
        """Raise InputError if the dropped rows tell of other results than those that stay."""
        disagreement = Disagreement(self.manifest.metrics)
        order = np.argsort(losers)
        for start in range(0, len(order), _MOST_COMPARED):
            part = order[start : start + _MOST_COMPARED]
            differs = disagreement.add(*self._rows_numbered(losers[part], winners[part]))
            self._vouches[losers[part][differs]] = False
        if shifts := list(disagreement.shifts()):
            raise InputError(
                "the folders have other results for the same tuples:\n"
                + "\n".join(shifts[:10])
                + "\nNothing was merged. Leave out the folder that is out of date, or submit its "
                "grid again with --redo NAME."
            )
        self._disagreement = str(disagreement)

    def _rows_numbered(self, *lists: Keys) -> list[pa.Table]:
        wanted, tables = np.unique(np.concatenate(lists)), []
        for _, segment, span in self._segments():
            inside = wanted[
                np.searchsorted(wanted, span.start) : np.searchsorted(wanted, span.stop)
            ]
            tables.append(conformed(segment.rows.take(inside - span.start), self._schema))
        rows = pa.concat_tables(tables)
        return [rows.take(np.searchsorted(wanted, numbers)) for numbers in lists]

    def _segments(
        self, change: Transaction | None = None
    ) -> Iterator[tuple[StoredRun, Segment, slice]]:
        """As the first pass saw them. A writer at work in a source may have added rows since."""
        for run in self._runs:
            unseen = {name for folder, name in self._spans if folder == run.folder}
            for segment in read_segments(run.view, change if run is self._target else None):
                if (span := self._spans.get((run.folder, segment.name))) is None:
                    continue
                rows = segment.rows.slice(0, span.stop - span.start)
                if rows.num_rows == span.stop - span.start:
                    unseen.remove(segment.name)
                    yield run, segment._replace(rows=rows), span
            if unseen:
                raise _changed(run)

    def _settled(self, grid: Grid) -> Ledger:
        ledger = ledger_of(grid, self.manifest)
        for _, segment, span in self._segments():
            ledger.enter(segment.rows.filter(self._stays[span]))
        ledger.settle()
        return ledger


def _joined_manifest(runs: Sequence[StoredRun]) -> Manifest:
    whole = Manifest()
    manifests = [with_renewed_records(run.manifest, Disk(run.source.path)) for run in runs]
    for run, new in zip(runs, manifests, strict=True):
        if found := mixed(new):
            raise InputError(
                f"{run.folder} has rows of two versions:\n"
                + "\n".join(told(found))
                + "\nNothing was merged. Resume it with --redo-edited first."
            )
        if _conflicts(whole, new):
            other, old = next(
                (r, m) for r, m in zip(runs, manifests, strict=True) if _conflicts(m, new)
            )
            raise InputError(
                f"names mean different things in {other.folder} -> {run.folder}:\n"
                + "\n".join(_conflicts(old, new)[:30])
                + "\nNothing was merged. Submit the same grid to both, with --redo NAME."
            )
        whole = replace(
            joined(new, whole),
            metrics=whole.metrics | new.metrics | whole.metrics,
            declared=whole.declared | new.declared | whole.declared,
            recorded={
                name: new.recorded.get(name, {}) | whole.recorded.get(name, {})
                for name in itertools.chain(whole.recorded, new.recorded)
            },
            vectors=_joined_vectors(whole, new),
            versions=whole.versions + new.versions,
        )
    try:
        return with_columns(whole, {})
    except ValueError as error:
        raise InputError(f"nothing was merged, as {error}") from None


def _joined_vectors(*manifests: Manifest) -> dict[str, dict[str, list[str]]]:
    vectors: dict[str, dict[str, list[str]]] = {}
    for manifest in manifests:
        for scenario, curves in manifest.vectors.items():
            own = vectors.setdefault(scenario, {})
            own |= {label: sorted({*own.get(label, ()), *names}) for label, names in curves.items()}
    return vectors


def _conflicts(old: Manifest, new: Manifest) -> list[str]:
    conflicts = told(changes(old, new) or changes(new, old))  # either may have a new file
    for scenario, curves in new.recorded.items():
        for label, names in curves.items():
            if set(before := old.recorded.get(scenario, {}).get(label, names)) != set(names):
                conflicts.append(
                    f"  algorithm {quoted(label)} in {quoted(scenario)}\n"
                    f"    metrics: {quoted(before)} -> {quoted(names)}"
                )
    return conflicts


def _drained(pieces: list[NDArray[Any]]) -> NDArray[Any]:
    whole = np.concatenate(pieces)
    pieces.clear()
    return whole


def _changed(run: StoredRun) -> SweepError:
    return SweepError(f"{run.folder} changed during the merge. Nothing was merged; try again.")
