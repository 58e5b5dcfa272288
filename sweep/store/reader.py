"""Read a run. This takes no lock, writes nothing, and works while a writer is at it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sweep.errors import InputError, SweepError
from sweep.grid.decoding import read_text
from sweep.grid.reading import GridFile, read_grid
from sweep.grid.values import Grid
from sweep.metrics import split_entry
from sweep.plan.ledger import Counts, Ledger
from sweep.plan.shard import Shard, parse_shard
from sweep.results import Results
from sweep.statistics.columns import has_status
from sweep.statistics.times import cpu_column
from sweep.store import metrics
from sweep.store.folder import GRID_NAME, locate
from sweep.store.kept import read_traces, take_stock, untraced_points
from sweep.store.lock import holder
from sweep.store.manifest import Manifest
from sweep.store.meanings import stale
from sweep.store.records import Change, Disk, Name, names_of
from sweep.store.schema import KEY, conformed, is_failure, schema_of
from sweep.store.segments import read_segments
from sweep.store.transaction import View
from sweep.system.shell import typed
from sweep.terminal import say

Value = TypeVar("Value")

_CAUSES_SHOWN = 5
_EXACT_TRIES, _TRIES = 3, 200


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """A run folder with the grid that was last submitted to it."""

    view: View
    source: GridFile  # its path is that of the file submitted, not of the folder's copy

    @property
    def folder(self) -> Path:
        return self.view.folder

    @property
    def manifest(self) -> Manifest:
        return self.view.manifest

    @property
    def shard(self) -> Shard | None:
        return parse_shard(str(self.manifest.shard)) if self.manifest.shard else None

    @property
    def stale(self) -> list[Change]:
        """How the inputs beside the grid differ from those that its names' rows came from."""
        names = [name for curve in self.source.grid.curves for name in names_of(curve)]
        return stale(self.manifest, Disk(self.source.path), dict.fromkeys(names))

    def ledger(self, keep: Sequence[str] = ()) -> Ledger:
        """An empty one."""
        return metrics.ledger_of(self.source.grid, self.manifest, self.shard, keep)


def read_run(run: Path, read: Callable[[StoredRun], Value]) -> Value:
    """What `read` makes of one state of the run. It is called again if that changed meanwhile.

    RUN is a run folder, or a grid file that stands for one.
    """
    folder = locate(run)
    for attempt in range(_TRIES):
        view = View(folder)
        try:
            stored = _with_grid(view)
            value = read(stored)
        except SweepError:
            if View(folder).manifest == view.manifest and (attempt or not view.has_unfinished):
                raise
            continue
        now = View(folder).manifest
        # A young run records the metrics of another curve at every checkpoint.
        is_busy = attempt >= _EXACT_TRIES and now.generation == view.manifest.generation
        if now == view.manifest or is_busy:
            view.warn()
            if run.is_file() and _differs(run, stored.source):
                say(
                    f"warning: {run} is not the grid that was last submitted to {folder}, which "
                    f"is used here. To use yours: sweep submit {typed(run)}"
                )
            return value
    raise SweepError(f"{folder} changes faster than it can be read. Try again later.")


def open_run(run: Path) -> StoredRun:
    """The run's description. To read its rows, use `read_run`."""
    return read_run(run, lambda stored: stored)


def open_results(run: Path, columns: Sequence[str] | None = ()) -> Results:
    """The rows of the run's current grid, with those of `columns` that it has, or None for all."""
    return read_run(run, lambda stored: results_of(stored, columns))


def results_of(stored: StoredRun, columns: Sequence[str] | None = ()) -> Results:
    """See `open_results`."""
    grid, ledger = stored.source.grid, stored.ledger()
    shown = metrics.shown(grid, stored.manifest)
    headlines = metrics.headlines(grid, stored.manifest)
    vectors = [field.name for field in stored.manifest.schema if pa.types.is_list(field.type)]
    schema = schema_of(shown, vectors)
    if columns is not None:
        names = [split_entry(name)[0] for name in (*headlines.values(), *columns)]
        ratios = [shown[name].ratio or () for name in names if name in shown]
        terms = [split_entry(term)[0] for ratio in ratios for term in ratio]
        wanted = {*KEY, "status", *names, *terms}
        times = {"seconds", cpu_column(schema.names) or ""}
        wanted |= times if wanted & times else set()
        schema = pa.schema([column for column in schema if column.name in wanted])
    tables, places = [schema.empty_table()], [np.empty(0, np.int64)]
    for segment in read_segments(stored.view):
        places.append(ledger.enter(segment.rows))
        tables.append(conformed(segment.rows, schema))
    ledger.settle()

    place = np.concatenate(places)
    places.clear()
    chosen = np.flatnonzero(ledger.is_due(place))
    place = place[chosen]
    order = np.argsort(ledger.cells(place))
    place = place[order]
    rows = _gathered(tables, chosen[order])

    def traces() -> Iterator[pa.Table]:
        ok = has_status(rows, "ok")
        return read_traces(stored.view, ledger, place[ok], headlines)

    return Results(
        grid=grid,
        rows=rows,
        metrics=shown,
        headlines=headlines,
        point=place % grid.points,
        wanted=ledger.wanted(),
        skipped=ledger.skipped,
        capped=ledger.capped,
        stale=_stale_curves(stored, ledger.curve(place)),
        traces=traces,
        untraced=lambda: untraced_points(
            stored.view, ledger, place[has_status(rows, "ok")], headlines
        ),
    )


def stored_row(run: Path, grid: Grid, seed: int) -> dict[str, Any] | None:
    """The row of one draw, of a grid that has one point."""

    def find(stored: StoredRun) -> dict[str, Any] | None:
        ledger = Ledger(grid)
        for segment in read_segments(stored.view):
            for row in segment.rows.filter(ledger.places(segment.rows) == seed).to_pylist():
                return row
        return None

    return read_run(run, find)


def run_status(run: Path) -> dict[str, Any]:
    """How far a run has come, as `status --json` prints it."""
    return read_run(run, _status)


def _stale_curves(stored: StoredRun, curve_of_row: NDArray[np.int64]) -> dict[int, list[str]]:
    reasons: dict[Name, list[str]] = {}
    for change in stored.stale:
        reasons.setdefault(change.name, []).append(change.text)
    curves = np.unique(curve_of_row).tolist() if reasons else []
    names = {curve: names_of(stored.source.grid.curves[curve]) for curve in curves}
    found = {c: [text for n in own for text in reasons.get(n, ())] for c, own in names.items()}
    return {curve: list(dict.fromkeys(texts)) for curve, texts in found.items() if texts}


def _gathered(tables: list[pa.Table], chosen: NDArray[np.int64]) -> pa.Table:
    """Empties `tables`. A column at a time, since `take` holds three copies of what it is given."""
    schema, columns = tables[0].schema, pa.concat_tables(tables).columns
    tables.clear()
    for index in range(len(columns)):
        pa.default_memory_pool().release_unused()
        if pa.types.is_list(schema[index].type):
            chunks, columns[index] = columns[index].chunks, None
            columns[index] = _gathered_vectors(chunks, chosen)
        else:
            columns[index] = columns[index].take(chosen)
    return pa.table(columns, schema=schema)


def _gathered_vectors(chunks: list[pa.ListArray], chosen: NDArray[np.int64]) -> pa.ListArray:
    """Empties `chunks`, and frees each as soon as its entries are in their places."""
    sizes = [np.diff(np.asarray(chunk.offsets)) for chunk in chunks]
    lengths = np.concatenate([np.empty(0, np.int64), *sizes])
    offsets = np.append(0, np.cumsum(lengths[chosen]))
    targets = np.full(len(lengths), -1)
    targets[chosen] = offsets[:-1]
    entries, end = np.empty(offsets[-1]), len(lengths)
    while chunks:
        chunk, size = chunks.pop(), sizes.pop()
        target, end = targets[end - len(chunk) : end], end - len(chunk)
        source, values = np.asarray(chunk.offsets)[:-1], np.asarray(chunk.values)
        for length in np.unique(size[target >= 0]).tolist():
            if length:  # as windows, rows of one length are copied without an index per entry
                rows = (size == length) & (target >= 0)
                windows = sliding_window_view(entries, length, writeable=True)
                windows[target[rows]] = sliding_window_view(values, length)[source[rows]]
        del chunk, values
        pa.default_memory_pool().release_unused()
    is_null = pa.array(lengths[chosen] == 0)
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(entries), mask=is_null)


def _with_grid(view: View) -> StoredRun:
    path = next((path for path in view.paths(GRID_NAME) if path.exists()), None)
    if path is None:
        raise InputError(
            f"{view.folder / GRID_NAME} is missing. Submit the grid again to restore it."
        )
    submitted = view.manifest.grid_path(view.folder) or view.folder / GRID_NAME
    return StoredRun(view=view, source=replace(read_grid(path), path=submitted))


def _differs(path: Path, stored: GridFile) -> bool:
    """In more than comments and layout."""
    try:
        return read_text(path) != stored.text and read_grid(path).grid != stored.grid
    except InputError:
        return True


def _status(stored: StoredRun) -> dict[str, Any]:
    grid = stored.source.grid
    ledger = stored.ledger(grid.keep)
    failures, infeasible = [], [np.empty(0, np.int64)]
    for _, rows, _ in read_segments(stored.view):
        places = ledger.enter(rows)
        infeasible.append(places[has_status(rows, "infeasible")])
        failed = (places >= 0) & is_failure(rows)
        if failed.any():
            columns = rows.select(["algorithm", "error", "scenario", "snr_db", "seed"])
            failures.append((places[failed], columns.filter(failed)))
    take_stock(stored.view, ledger)
    ledger.settle()

    per_curve = ledger.per_point().reshape(3, len(grid.curves), -1).sum(axis=2).T
    per_label = {label: np.zeros(3, np.int64) for label in grid.algorithms}
    for curve, counts in zip(grid.curves, per_curve, strict=True):
        per_label[curve.algorithm.label] += counts
    finished = zip(grid.curves, per_curve[:, 1:].any(axis=1), strict=True)
    with_rows = {name for curve, has_rows in finished if has_rows for name in names_of(curve)}
    due = [rows.filter(ledger.is_due(places)) for places, rows in failures]
    return {
        "folder": str(stored.folder),
        **_named(per_curve.sum(axis=0)),
        "infeasible": int(ledger.is_due(np.concatenate(infeasible)).sum()),
        "skipped_points": int(ledger.skipped.sum()),
        "shard": stored.manifest.shard,
        "writer": holder(stored.folder),
        "algorithms": {label: _named(counts) for label, counts in per_label.items()},
        "snr_unit": grid.snr_unit if grid.has_snr else None,
        "stale": [
            {change.name.column: change.name.text, "reason": change.text}
            for change in stored.stale
            if change.name in with_rows
        ],
        "errors": _commonest_causes(due),
    }


def _named(by_state: np.ndarray) -> dict[str, int]:
    counts = Counts(*by_state.tolist())
    return {name: getattr(counts, name) for name in ("total", "done", "failed", "pending")}


def _commonest_causes(failures: list[pa.Table]) -> list[dict[str, Any]]:
    """Each with its count and the key of one row."""
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], tuple[pa.Table, int]] = {}
    for rows in failures:
        causes = zip(rows["algorithm"].to_pylist(), rows["error"].to_pylist(), strict=True)
        for index, cause in enumerate(causes):
            counts[cause] += 1
            examples.setdefault(cause, (rows, index))
    return [
        {"count": count, **examples[cause][0].slice(examples[cause][1], 1).to_pylist()[0]}
        for cause, count in counts.most_common(_CAUSES_SHOWN)
    ]
