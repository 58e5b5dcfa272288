"""Finished rows on their way to the disk, with what the grid keeps beside them."""

import time
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from sweep.grid.values import Grid
from sweep.matlab.saved import SAVED
from sweep.plan.ledger import Ledger
from sweep.rows import Column, Outcome, Rows, joined
from sweep.store.kept import SET_METRIC, entries_of
from sweep.store.manifest import Manifest
from sweep.store.metrics import (
    check_columns,
    floor_refusal,
    headline,
    overridden,
    recorded,
    with_columns,
    with_vectors,
)
from sweep.store.schema import (
    DETAILS,
    PARTS,
    RESULTS,
    conformed,
    cpu_name,
    metric_column,
    schema_of,
)
from sweep.store.writer import Writer
from sweep.terminal import say
from sweep.wording import quoted, suggest

_INTERVAL_S = 2.0
_MOST_HELD_BYTES = 16_000_000  # of metrics, traces and solutions
_MOST_LOOSE_BLOCKS = 2000  # Python objects, each of which every garbage collection visits
_TYPES = {field.name: field.type for field in schema_of(())}


class Checkpoints:
    """Holds rows for two seconds at most, and sees that a curve's rows have the same metrics."""

    def __init__(self, ledger: Ledger, writer: Writer) -> None:
        self._ledger, self._grid = ledger, ledger.grid
        self._writer = writer
        self._rows = _Tables(self._grid)
        self._kept: dict[str, list[tuple[dict[str, Any], Outcome]]] = {}
        self._files: dict[str, bytes] = {}
        self._has_files = False
        self._held_bytes = 0
        self._columns = dict.fromkeys(writer.manifest.metrics)
        self._names: dict[int, Set[str]] = {}  # by curve
        self._beside_info: dict[int, Set[str]] = {}  # by curve, the metrics that must not vary
        self._warned: set[tuple[str, str]] = set()  # labels and fields of `info`
        self._records: dict[int, list[str]] = {}  # those that the manifest is yet to get
        self._saved_at = time.monotonic()

    def add(self, point: int, rows: Rows) -> Iterator[Rows]:
        """Take rows, and yield them for the ledger as they count, which may be as failures."""
        if rows.status == "ok":
            try:
                if "info" in rows.details:
                    rows = self._fit_info(self._ledger.curve(point), rows)
                else:
                    self._check_names(self._ledger.curve(point), rows.metrics)
            except ValueError as error:
                rows = Rows.alike(rows.seeds, Outcome("failed", error=str(error)))
            for column in rows.metrics.values():
                self._held_bytes += 8 * len(column) * getattr(column[0], "size", 1)
        if self._grid.keep_of(self._grid.curves[self._ledger.curve(point)].scenario):
            for index, seed in enumerate(rows.seeds):
                yield self._keep(seed * self._grid.points + point, rows.outcome(index))
        else:
            self._rows.add(point, rows)
            yield rows

    def _keep(self, place: int, outcome: Outcome) -> Rows:
        """A tuple that has a row was computed only for what is kept, and its row stays."""
        seed, point = divmod(place, self._grid.points)
        curve = self._ledger.curve(place)
        if outcome.status == "ok":
            try:
                self._ledger.check_repeat(place, outcome.metrics)
            except ValueError as error:
                outcome = Outcome("failed", error=str(error))
        elif outcome.is_result and self._ledger.has_row(place):
            outcome = Outcome("failed", error="computed again for `keep`, it was infeasible")
        row = Rows.alike([seed], outcome._replace(trace=None, solution=None))
        if not self._ledger.has_row(place):
            self._rows.add(point, row)
        if outcome.status == "ok":
            scenario, snr_db, algorithm = self._grid.point(point)
            traced = self._ledger.watched[curve] or next(iter(outcome.metrics))
            key = {
                "scenario": scenario.name,
                "snr_db": snr_db if self._grid.has_snr else None,
                "seed": seed,
                "algorithm": algorithm.label,
                "metric": str(self._ledger.formula(traced)),
            }
            for kind in self._ledger.lacks(place):
                self._kept.setdefault(kind, []).append((key, outcome))
            arrays = [*(outcome.trace or ()), *(outcome.solution or {}).values()]
            self._held_bytes += sum(array.nbytes for array in arrays)
            if self._held_bytes > _MOST_HELD_BYTES:
                self.save()
        return row

    def add_files(self, files: Mapping[str, bytes]) -> None:
        """Take what .m code wrote, by name in the run folder, before the rows that came with it."""
        if files and not self._has_files:
            self._has_files = True
            say(f"The files that .m code writes are kept in the run folder, under {SAVED}/.")
        self._files |= files
        self._held_bytes += sum(map(len, files.values()))

    def save_if_due(self) -> None:
        """Call this several times a second."""
        is_full = self._held_bytes > _MOST_HELD_BYTES
        if is_full or time.monotonic() - self._saved_at >= _INTERVAL_S:
            self.save()

    def save(self) -> None:
        """Write what is held. After a failed write those tuples are simply pending again."""
        rows, kept, files = self._rows.take(), self._kept, self._files
        self._kept, self._files, self._held_bytes = {}, {}, 0
        if rows or kept or files:
            self._saved_at = time.monotonic()
            manifest = with_vectors(self._manifest(), rows)
            parts = {PARTS[kind]: entries_of(PARTS[kind], held) for kind, held in kept.items()}
            schema = manifest.schema
            tables = [conformed(table, schema) for table in rows]
            parts[RESULTS] = pa.concat_tables([schema.empty_table(), *tables])
            self._writer.append(parts, manifest, files)
            self._records.clear()

    def _manifest(self) -> Manifest:
        manifest = self._writer.manifest
        if not self._records:
            return manifest
        known = {scenario: dict(curves) for scenario, curves in manifest.recorded.items()}
        for curve, names in sorted(self._records.items()):
            scenario, algorithm = self._grid.curves[curve]
            known.setdefault(scenario.name, {})[algorithm.label] = names
        return with_columns(
            replace(manifest, recorded=known), overridden(self._grid, manifest.metrics)
        )

    def _fit_info(self, index: int, rows: Rows) -> Rows:
        """Check the rows of a .m function with an `info`, whose fields may vary between draws.

        A field that the curve's first row lacked is dropped. One that these rows lack, or that is
        NaN, stays empty. The headline needs a finite one.
        """
        info = dict.fromkeys(name for names in rows.details["info"] for name in names)
        given, curve = {**rows.metrics, **info}, self._grid.curves[index]
        if index not in self._names and not recorded(self._writer.manifest, curve):
            self._check_names(index, given)
        names = self._names.get(index) or recorded(self._writer.manifest, curve) or ()
        others = {name: None for name in rows.metrics if name not in info}
        is_alike = self._beside_info.setdefault(index, others.keys()) == others.keys()
        self._check_names(index, dict.fromkeys(names) | others if is_alike else given)
        metrics = {name: column for name, column in rows.metrics.items() if name in names}
        if wanted := self._ledger.watched[index]:
            finite = [n for n in metrics if n not in info or np.isfinite(metrics[n]).all()]
            for absent in self._ledger.formula(wanted).absent(finite):
                raise ValueError(f"it gave no finite info.{absent}, which the headline needs")
        for name in sorted({*given, *names} - metrics.keys()):
            if (key := (curve.algorithm.label, name)) not in self._warned:
                self._warned.add(key)
                fate = (
                    "is missing or NaN in some draws, which its means leave out"
                    if name in names
                    else "is not stored, as the curve's first row has none; set it in every draw, "
                    "and use --redo"
                )
                say(f"warning: {quoted(curve.algorithm.label)}: info.{name} {fate}.")
        return rows._replace(metrics=metrics)

    def _check_names(self, index: int, metrics: Mapping[str, object]) -> None:
        """Raise ValueError unless these can be the metrics of a row of this curve."""
        if index not in self._names:
            names = recorded(self._writer.manifest, self._grid.curves[index])
            self._names[index] = dict.fromkeys(names or self._first(index, list(metrics))).keys()
        if metrics.keys() != self._names[index]:
            raise ValueError(
                f"it gave the metrics {', '.join(metrics)}, but the first row of its curve has "
                f"{', '.join(self._names[index])}; return the same names for every draw"
            )
        if (
            "trace" in self._grid.keep_of(self._grid.curves[index].scenario)
            and next(iter(metrics)) != next(iter(self._names[index]))
            and not headline(self._grid.curves[index].scenario, self._writer.manifest)
        ):
            raise ValueError(f"its first metric varies, and with it what is traced; {SET_METRIC}")

    def _first(self, index: int, names: list[str]) -> list[str]:
        scenario, algorithm = self._grid.curves[index]
        manifest = self._writer.manifest
        wanted = headline(scenario, manifest)
        if wanted and not algorithm.is_bound:
            for absent in self._ledger.formula(wanted).absent(names):
                role = "the headline metric" if absent == wanted else f"which {wanted} needs"
                raise ValueError(f"it gave no {quoted(absent)}, {role}; {suggest(absent, names)}")
        if not wanted and self._grid.curve_seeds[index].floor is not None:
            first = overridden(self._grid, manifest.metrics).get(names[0])
            fault = floor_refusal(names[0], first)
            if fault:
                raise ValueError(fault)
        check_columns(self._columns | dict.fromkeys(names))
        self._columns |= dict.fromkeys(names)
        if algorithm.is_plugin or not set(names) <= set(manifest.declared.get(scenario.name, ())):
            self._records[index] = names
        return names


class _Tables:
    """Rows on their way to becoming Arrow tables, one for each kind."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._scenarios = pa.array([scenario.name for scenario, _ in grid.curves])
        self._labels = pa.array([algorithm.label for _, algorithm in grid.curves])
        self._snrs = pa.array(grid.snr_db if grid.has_snr else [None], pa.float64())
        self._loose: dict[Hashable, list[tuple[int, Rows]]] = {}
        self._blocks = 0
        self._tables: list[pa.Table] = []

    def add(self, point: int, rows: Rows) -> None:
        self._loose.setdefault(rows.kind, []).append((point, rows))
        self._blocks += 1
        if self._blocks >= _MOST_LOOSE_BLOCKS:
            self._tables = self.take()

    def take(self) -> list[pa.Table]:
        tables, loose = self._tables, self._loose
        self._tables, self._loose, self._blocks = [], {}, 0
        return tables + [self._table(*zip(*held, strict=True)) for held in loose.values()]

    def _table(self, points: Sequence[int], blocks: Sequence[Rows]) -> pa.Table:
        rows = joined(blocks)
        point = np.repeat(points, [len(block.seeds) for block in blocks])
        curve, snr = np.divmod(point, len(self._snrs))
        columns = {
            "scenario": self._scenarios.take(curve),
            "snr_db": self._snrs.take(snr),
            "seed": pa.array(rows.seeds, pa.int64()),
            "algorithm": self._labels.take(curve),
            "status": pa.repeat(rows.status, len(point)),
            **{
                cpu_name(rows.metrics) if n == "cpu_seconds" else n: pa.array(
                    rows.details[n], _TYPES[n]
                )
                for n in DETAILS
                if n in rows.details
            },
            **{name: _metric_column(column) for name, column in rows.metrics.items()},
        }
        return pa.table(columns)


def _metric_column(column: Column) -> pa.Array:
    if not isinstance(column, np.ndarray):
        return metric_column(column)
    if column.ndim == 1:
        return pa.array(column)
    starts = np.arange(0, column.size + 1, column.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(starts, column.ravel())
