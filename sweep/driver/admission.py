"""Admit a grid to a run folder: refuse changed meanings, and find what is left to do."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.driver.forecast import forecast
from sweep.driver.requests import Request
from sweep.errors import InputError
from sweep.metrics import Formula, Metric
from sweep.plan.ledger import Counts, Ledger
from sweep.store.folder import GRID_NAME, REPLACED_NAME, claimed, describe, existing_manifest
from sweep.store.kept import enter_entries, index_columns
from sweep.store.manifest import Manifest, paths_to, with_current_versions
from sweep.store.meanings import Change, changes, joined
from sweep.store.metrics import (
    headline,
    ledger_of,
    overridden,
    ratios,
    recorded,
    unknown_terms,
    with_columns,
)
from sweep.store.schema import KEPT, PARTS, RESULTS, is_failure
from sweep.store.segments import Mask, read_segments, sift
from sweep.store.transaction import Transaction, View, transaction
from sweep.store.writer import Tail, Writer
from sweep.system.shell import typed
from sweep.terminal import say
from sweep.wording import counted, quoted, suggest

Names = Mapping[str, set[str]]  # by column: of scenarios, and of algorithms


def preview(request: Request) -> tuple[Counts, list[str]]:
    """What `admitted` would find, and the disk that `keep` will take. This writes nothing."""
    redone, stored = _redone(request), existing_manifest(request.folder)
    ours = _manifest_of(request, stored)
    if stored is None:
        view, ledger = None, Ledger(request.inputs.grid, request.shard)
    else:
        view = View(request.folder)
        ledger = _Admission(request, redone, ours, view, None).ledger
        view.warn()
    return ledger.counts(), forecast(ledger, view)


@contextlib.contextmanager
def admitted(request: Request) -> Iterator[tuple[Ledger, Writer]]:
    """Hold the folder, with this grid as its current one."""
    folder, text = request.folder, request.inputs.source.text
    redone, stored = _redone(request), existing_manifest(folder)
    first = stored or replace(_manifest_of(request, None), versions=with_current_versions([]))
    with claimed(folder, first, text) as lock:
        view = View(folder)
        ours = _manifest_of(request, view.manifest) if stored else first
        with transaction(lock) as change:
            admission = _Admission(request, redone, ours, view, change)
            versions = with_current_versions(view.manifest.versions)
            manifest = describe(change, view, replace(admission.manifest, versions=versions), text)
        view.warn()
        if admission.retired:
            rows = counted(admission.retired, "row")
            say(f"Moved {rows} to {folder / REPLACED_NAME}, to compute again.")
        if request.shard and not manifest.shard:
            say(
                f"{folder} is for more than shard {request.shard}, so what the other shards lack "
                f"counts as missing there. To compute it: sweep resume {typed(folder)}"
            )
        yield admission.ledger, Writer(lock, manifest, admission.tails)


class _Admission:
    """One pass that leaves a folder as the request needs it. Without a change, a trial."""

    def __init__(
        self,
        request: Request,
        redone: Names,
        ours: Manifest,
        view: View,
        change: Transaction | None,
    ) -> None:
        self.view, self._request, self._redone = view, request, redone
        changed = [c for c in changes(view.manifest, ours) if c.name not in redone[c.column]]
        # A name may change its meaning unasked while it has no rows.
        renewed = {
            column: names | {c.name for c in changed if c.column == column}
            for column, names in redone.items()
        }
        self.manifest = _after(request, view.manifest, ours, renewed)
        grid = request.inputs.grid
        self.ledger = ledger_of(grid, self.manifest, request.shard, grid.keep)
        self.tails = {part: Tail(part) for part in (RESULTS, *KEPT)}
        self.retired = 0

        used: Names = {column: set() for column in redone}
        schema = self.manifest.schema
        for segment in read_segments(view, change):
            leaving = self._leaving(segment.rows)
            staying = sift(change, segment, leaving, schema)
            self.retired += int(leaving.sum())
            self.ledger.enter(staying.rows)
            self.tails[RESULTS].follow(staying)
            for column in used if changed else ():
                used[column].update(pc.unique(staying.rows[column]).to_pylist())
        _refuse(request, [c for c in changed if c.name in used[c.column]])
        _check_headlines(request, self.manifest)
        if view.read(GRID_NAME) != request.inputs.source.text.encode():  # never stop a resume
            _check_ratios(request, self.manifest)
        for kind, part in PARTS.items():
            if kind in grid.keep or (change is not None and any(renewed.values())):
                self._sift_entries(kind, part, renewed, change)
        self.ledger.settle()

    def _sift_entries(
        self, kind: str, part: str, renewed: Names, change: Transaction | None
    ) -> None:
        """Entries leave with their rows, also with those that a damaged file took."""
        columns = index_columns(part) if change is None else None
        for segment in read_segments(self.view, change, part=part, columns=columns):
            leaving = _named(segment.rows, renewed)
            if kind in self.ledger.keep:
                leaving |= enter_entries(self.ledger, kind, segment.rows)
            self.tails[part].follow(sift(change, segment, leaving, segment.rows.schema))

    def _leaving(self, rows: pa.Table) -> Mask:
        """What --redo names leaves for every shard, so that old and new rows never share it."""
        leaving = _named(rows, self._redone)
        if self._request.retry_failed:
            places = self.ledger.places(rows)
            # In a shard's own folder no other shard will come to retry a row.
            ours = places >= 0 if self.manifest.shard else self.ledger.is_ours(places)
            leaving |= ours & is_failure(rows)
        return leaving


def _named(rows: pa.Table, names: Names) -> Mask:
    mask = np.zeros(rows.num_rows, bool)
    for column, chosen in names.items():
        if chosen:
            mask |= pc.is_in(rows[column], pa.array(chosen, pa.string())).to_numpy()
    return mask


def _redone(request: Request) -> Names:
    grid = request.inputs.grid
    algorithms = grid.algorithms.values()
    names: Names = {"scenario": set(), "algorithm": set()}
    known = [
        (word, "algorithm", a.label) for a in algorithms for word in (a.label, a.family or a.label)
    ]
    known += [(word, "scenario", s.name) for s in grid.scenarios for word in (s.name, s.family)]
    for word in request.redo:
        found = [entry for entry in known if entry[0] == word]
        found = found or [entry for entry in known if entry[0].casefold() == word.casefold()]
        if not found:
            raise InputError(
                f"--redo: {request.inputs.source.path} has no scenario or algorithm label "
                f"{quoted(word)}; {suggest(word, [entry[0] for entry in known])}"
            )
        for _, column, name in found:
            names[column].add(name)
    return names


def _manifest_of(request: Request, stored: Manifest | None) -> Manifest:
    """Of the grid alone."""
    inputs = request.inputs
    known: dict[str, Metric] = {}
    for scenario, metrics in inputs.metrics.items():
        for name, metric in overridden(inputs.grid, metrics).items():
            if name in metrics and known.setdefault(name, metric).better != metric.better:
                raise InputError(
                    f"{inputs.source.path}: a {metric.better} {name} is better in "
                    f"{quoted(scenario)}, and worse in an earlier scenario; rename it in one "
                    f"model, or state `better` under [metrics.{name}]"
                )
    manifest = replace(
        inputs.meanings(stored),
        declared={
            scenario: list(metrics) for scenario, metrics in inputs.metrics.items() if metrics
        },
        shard=str(request.shard) if request.shard else None,
        grid_paths=paths_to(inputs.source.path, request.folder),
    )
    manifest = _with_columns(request, manifest, known)
    _check_ratios(request, manifest)
    _check_error_stop(request, manifest)
    return manifest


def _after(request: Request, stored: Manifest, ours: Manifest, renewed: Names) -> Manifest:
    """The manifest once the grid is admitted."""

    def staying(by_curve: dict[str, dict[str, list[str]]]) -> dict[str, dict[str, list[str]]]:
        left = {
            scenario: {label: v for label, v in curves.items() if label not in renewed["algorithm"]}
            for scenario, curves in by_curve.items()
            if scenario not in renewed["scenario"]
        }
        return {scenario: curves for scenario, curves in left.items() if curves}

    names = joined(stored, ours)
    manifest = replace(
        stored,
        scenarios=names.scenarios,
        algorithms=names.algorithms,
        declared={s: m for s, m in stored.declared.items() if s not in ours.scenarios}
        | ours.declared,
        recorded=staying(stored.recorded),
        vectors=staying(stored.vectors),
        # A folder that has been due other tuples stays so, or their absence would not show.
        shard=ours.shard if ours.shard == stored.shard else None,
        grid_paths=ours.grid_paths,
    )
    # How a metric that no model declares is shown, only the grid says.
    declared = {name for metrics in manifest.declared.values() for name in metrics}
    plain = {name: Metric() for name in stored.metrics if name not in declared}
    return _with_columns(request, manifest, overridden(request.inputs.grid, plain) | ours.metrics)


def _with_columns(request: Request, manifest: Manifest, known: Mapping[str, Metric]) -> Manifest:
    try:
        return with_columns(manifest, known)
    except ValueError as error:
        raise InputError(f"{request.inputs.source.path}: in {request.folder}, {error}") from None


def _check_headlines(request: Request, manifest: Manifest) -> None:
    terms = ratios(request.inputs.grid, manifest)
    for curve in request.inputs.grid.curves:
        wanted, names = headline(curve.scenario, manifest), recorded(manifest, curve)
        if not wanted or not names or curve.algorithm.is_bound:
            continue
        for absent in Formula(wanted, terms.get(wanted)).absent(names):
            key = f"metrics: {wanted}: ratio" if wanted in terms else "metric"
            raise InputError(
                f"{request.inputs.source.path}: {key}: the rows of "
                f"{quoted(curve.algorithm.label)} in {quoted(curve.scenario.name)} have no "
                f"{quoted(absent)}; {suggest(absent, names)}"
            )


def _check_ratios(request: Request, manifest: Manifest) -> None:
    if fault := unknown_terms(request.inputs.grid, manifest):
        raise InputError(f"{request.inputs.source.path}: {fault}")


def _check_error_stop(request: Request, manifest: Manifest) -> None:
    grid = request.inputs.grid
    terms = ratios(grid, manifest)
    for scenario in grid.scenarios if grid.seeds.errors else ():
        if headline(scenario, manifest) not in terms:
            raise InputError(
                f"{request.inputs.source.path}: seeds: errors: counts the numerator of a ratio, "
                f'and the headline of {quoted(scenario.name)} is none; add metric = "ber" at the '
                'top, and ratio = ["bit_errors", "bits"] under [metrics.ber]'
            )


def _refuse(request: Request, changed: Sequence[Change]) -> None:
    if not changed:
        return
    flags = " ".join(f"--redo {typed(change.name)}" for change in changed[:10])
    more = [f"  and {len(changed) - 10:,} more"] if len(changed) > 10 else []
    raise InputError(
        "\n".join(
            [
                f"{request.inputs.source.path}: these names meant something else when their "
                f"rows in {request.folder} were computed:",
                *map(str, changed[:10]),
                *more,
                f"Add {flags} to compute them again, or use a new name or label to keep both.",
            ]
        )
    )
