"""Admit a grid to a run folder: refuse changed meanings, and find what is left to do."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.driver.edits import acceptable, accepted_names, named, refuse
from sweep.driver.forecast import forecast
from sweep.driver.requests import Request
from sweep.driver.rescoring import Rescoring
from sweep.driver.running import Execution
from sweep.driver.spot_check import SpotCheck
from sweep.errors import InputError, SweepError
from sweep.metrics import Formula, Metric, split_entry
from sweep.plan.ledger import PENDING, Counts, Ledger
from sweep.store.folder import GRID_NAME, REPLACED_NAME, claimed, describe, existing_manifest
from sweep.store.kept import enter_entries, index_columns
from sweep.store.manifest import Manifest, paths_to, with_current_versions
from sweep.store.meanings import changes, joined, with_renewed_records
from sweep.store.metrics import (
    floor_refusal,
    headline,
    ledger_of,
    overridden,
    ratios,
    recorded,
    shown,
    unknown_terms,
    watched,
    with_columns,
)
from sweep.store.records import Name, Record
from sweep.store.saved import drop_saved
from sweep.store.schema import KEPT, PARTS, RESULTS, is_failure
from sweep.store.segments import Mask, read_segments, sift
from sweep.store.source import source_writes
from sweep.store.transaction import Transaction, View, transaction
from sweep.store.writer import Tail, Writer
from sweep.system.cpus import usable_cpus
from sweep.system.shell import typed
from sweep.terminal import say
from sweep.wording import counted, quoted, suggest
from sweep.wording import joined as in_words

_COLUMNS = ("scenario", "algorithm")
_ANY_CLUSTER = 1000  # workers, where their number is not known yet


def preview(request: Request) -> tuple[Counts, list[str]]:
    """What `admitted` would find, and the disk that `keep` will take.

    This writes nothing, and computes no tuple.
    """
    redone, stored = named(request, "--redo", request.redo), existing_manifest(request.folder)
    ours = _manifest_of(request, stored)
    if stored is None:
        view, ledger = None, Ledger(request.inputs.grid, request.shard)
        ledger.restrict(request.part.draws(ledger.grid))
    else:
        view = View(request.folder)
        ledger = _Admission(request, redone, ours, view, None, 1).ledger
        view.warn()
    return ledger.counts(), forecast(ledger, view)


@contextlib.contextmanager
def admitted(
    request: Request, execution: Execution | None = None
) -> Iterator[tuple[Ledger, Writer]]:
    """Hold the folder, with this grid as its current one. `execution` is how the run will go."""
    folder, text, recorder = request.folder, request.inputs.source.text, request.inputs.recorder
    redone, stored = named(request, "--redo", request.redo), existing_manifest(folder)
    accepted_names(request)  # before a folder is made
    first = stored or replace(_manifest_of(request, None), versions=with_current_versions([]))
    workers = _ANY_CLUSTER
    if execution and not execution.cluster:
        workers = 1 if execution.serial else execution.workers or usable_cpus()
    with claimed(folder, first, text) as lock:
        while True:
            view = View(folder)
            ours = _manifest_of(request, view.manifest) if stored else first
            try:
                with transaction(lock) as change:
                    admission = _Admission(request, redone, ours, view, change, workers)
                    versions = with_current_versions(view.manifest.versions)
                    manifest = replace(admission.manifest, versions=versions)
                    for name, code in source_writes(
                        folder, recorder.source_files(manifest)
                    ).items():
                        change.write(name, code)
                    manifest = describe(change, view, manifest, text)
                break
            except _AlsoEdited as found:
                redone |= found.names
        view.warn()
        for note in admission.notes:
            say(note)
        if request.shard and not manifest.shard:
            say(
                f"{folder} is for more than shard {request.shard}, so what the other shards lack "
                f"counts as missing there. To compute it: sweep resume {typed(folder)}"
            )
        writer = Writer(lock, manifest, admission.tails, recorder.recorded)
        recorder.growing = _growing(admission.ledger) & recorder.names.keys()
        try:
            yield admission.ledger, writer
        finally:
            with contextlib.suppress(SweepError):  # as the run's own error says
                _complete_records(request, writer)
        _refuse_mixed(recorder.growing, writer.manifest)


def _growing(ledger: Ledger) -> set[Name]:
    pending = ledger.per_point()[PENDING].reshape(len(ledger.grid.curves), -1).any(axis=1)
    curves = [ledger.grid.curves[index] for index in np.flatnonzero(pending)]
    return {Name("scenario", s.name) for s, _ in curves} | {
        Name("algorithm", a.label) for _, a in curves
    }


def _complete_records(request: Request, writer: Writer) -> None:
    """Save what only the end of a run can tell."""
    recorder = request.inputs.recorder
    if recorder.growing:
        manifest = recorder.rechecked(writer.manifest)
        files = source_writes(request.folder, recorder.source_files(manifest))
        if files or manifest is not writer.manifest:
            writer.append({}, manifest, files)


def _refuse_mixed(names: set[Name], manifest: Manifest) -> None:
    mixed = {name: files for name in sorted(names) if (files := manifest.records[name].mixed)}
    if mixed:
        files = list(dict.fromkeys(file for own in mixed.values() for file in own))
        raise InputError(
            f"{in_words(files[:5])} changed during the run, or differs between machines, so the "
            f"rows of {in_words([quoted(name.text) for name in mixed][:5])} are of both versions. "
            "Submit again with --redo-edited to replace them. If your code writes that file, "
            "delete it first."
        )


class _AlsoEdited(Exception):
    """Under --redo-edited, the spot check has found more to redo. The admission starts again."""

    def __init__(self, names: set[Name]) -> None:
        self.names = names


class _Admission:
    """One pass that leaves a folder as the request needs it. Without a change, a trial."""

    def __init__(
        self,
        request: Request,
        redone: set[Name],
        ours: Manifest,
        view: View,
        change: Transaction | None,
        workers: int,
    ) -> None:
        self.view, self._request = view, request
        self.notes: list[str] = []
        accepted, grid = accepted_names(request) - redone, request.inputs.grid
        recorder = request.inputs.recorder
        stored = with_renewed_records(view.manifest, recorder.disk, ours)
        rescoring = Rescoring(request.inputs, view, stored)
        rescoring.run(ours, redone, accepted, trial=change is None)
        found = changes(rescoring.manifest, ours) + rescoring.obstacles
        edited = accepted & acceptable(request, found)
        changed = [c for c in found if c.name not in redone | edited]
        # A name may change its meaning unasked while it has no rows.
        renewed = redone | {c.name for c in changed}
        self._redone = renewed if request.redo_edited else redone
        self.manifest = _after(request, rescoring.manifest, ours, renewed, self._redone)
        self.ledger = ledger_of(grid, self.manifest, request.shard, grid.keep)
        self.tails = {part: Tail(part) for part in (RESULTS, *KEPT)}
        check = SpotCheck(request.inputs, self.ledger, self.manifest, workers)

        used: set[Name] = set()
        schema, retired = self.manifest.schema, 0
        for segment in map(rescoring.apply, read_segments(view, change)):
            leaving = self._leaving(segment.rows)
            staying = sift(change, segment, leaving, schema)
            retired += int(leaving.sum())
            check.offer(staying.rows, self.ledger.enter(staying.rows))
            self.tails[RESULTS].follow(staying)
            for column in _COLUMNS if found else ():
                used.update(Name(column, n) for n in pc.unique(staying.rows[column]).to_pylist())
        refuse(request, [c for c in changed if c.name in used])
        _check_headlines(request, self.manifest)
        _check_floor(request, self.manifest)
        if view.read(GRID_NAME) != request.inputs.source.text.encode():  # never stop a resume
            _check_ratios(request, self.manifest)
        for kind, part in PARTS.items():
            if kind in grid.keep or (change is not None and renewed):
                self._sift_entries(kind, part, renewed, change)
        self.ledger.settle()
        self.ledger.restrict(request.part.draws(grid))
        if change is not None:
            # A file that the code names has appeared since, so it may now be read.
            known = {name: record.files.keys() for name, record in stored.records.items()}
            doubted = {n for n, r in ours.records.items() if r.files.keys() - known.get(n, ())}
            self._spot_check(
                check, ours.records.keys() if request.redo_edited else doubted, edited & used
            )
            drop_saved(change, view.folder, renewed)
        if rescoring.added:
            self.notes.append(f"Measured {counted(len(rescoring.added), 'kept solution')}.")
        if retired:
            rows = counted(retired, "row")
            self.notes.append(
                f"Moved {rows} to {request.folder / REPLACED_NAME}, to compute again."
            )

    def _spot_check(self, check: SpotCheck, doubted: Collection[Name], accepted: set[Name]) -> None:
        request = self._request
        changed = check.run(doubted, accepted)
        if changed and request.redo_edited:
            raise _AlsoEdited({change.name for change in changed})
        refuse(request, changed)
        if fault := check.unseeded_draws():
            raise InputError(f"{request.inputs.source.path}: {fault}.")
        if accepted:
            names = ", ".join(quoted(name.text) for name in sorted(accepted))
            self.notes.append(f"Kept the rows of {names}: the spot check found no change.")

    def _sift_entries(
        self, kind: str, part: str, renewed: set[Name], change: Transaction | None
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
            ours &= self.ledger.is_among(places, self._request.part.draws(self.ledger.grid))
            leaving |= ours & is_failure(rows)
        return leaving


def _named(rows: pa.Table, names: set[Name]) -> Mask:
    mask = np.zeros(rows.num_rows, bool)
    for column in _COLUMNS:
        if chosen := [name.text for name in names if name.column == column]:
            mask |= pc.is_in(rows[column], pa.array(chosen, pa.string())).to_numpy()
    return mask


def _manifest_of(request: Request, stored: Manifest | None) -> Manifest:
    """Of the grid alone."""
    inputs = request.inputs
    known: dict[str, Metric] = {}
    for scenario, metrics in inputs.metrics.items():
        for name, metric in overridden(inputs.grid, metrics).items():
            if name not in metrics:
                continue
            first = known.setdefault(name, metric)
            known[name] = first = replace(first, better=first.better or metric.better)
            if metric.better not in (None, first.better):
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
    if stored is None:  # before a folder is made
        _check_floor(request, manifest)
    return manifest


def _after(
    request: Request,
    stored: Manifest,
    ours: Manifest,
    renewed: set[Name],
    redone: set[Name],
) -> Manifest:
    """The manifest once the grid is admitted. Only the rows of `redone` names are sure to leave."""

    def staying(
        by_curve: dict[str, dict[str, list[str]]], gone: set[Name]
    ) -> dict[str, dict[str, list[str]]]:
        left = {
            scenario: {k: v for k, v in curves.items() if Name("algorithm", k) not in gone}
            for scenario, curves in by_curve.items()
            if Name("scenario", scenario) not in gone
        }
        return {scenario: curves for scenario, curves in left.items() if curves}

    names, anew = joined(stored, ours), {}
    for name in renewed & ours.records.keys():  # only what the code writes is still known
        outputs = ours.records[name].outputs
        anew[name] = request.inputs.recorder.record(name, Record(outputs=outputs))
    manifest = replace(
        stored,
        scenarios=names.scenarios,
        algorithms=names.algorithms,
        records=names.records | anew,
        declared={s: m for s, m in stored.declared.items() if s not in ours.scenarios}
        | ours.declared,
        recorded=staying(stored.recorded, renewed),
        vectors=staying(stored.vectors, redone),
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
        if not wanted or not names or (curve.algorithm.is_bound and not curve.algorithm.is_plugin):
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
    for scenario in grid.scenarios:
        if grid.seeds_of(scenario).errors and headline(scenario, manifest) not in terms:
            raise InputError(
                f"{request.inputs.source.path}: seeds: errors: counts the numerator of a ratio, "
                f'and the headline of {quoted(scenario.name)} is none; add metric = "ber" at the '
                'top, and ratio = ["bit_errors", "bits"] under [metrics.ber]'
            )


def _check_floor(request: Request, manifest: Manifest) -> None:
    """Refuse `seeds.floor` unless each headline is better when lower.

    A headline that is not known before the run is checked at its curve's first row.
    """
    grid, path = request.inputs.grid, request.inputs.source.path
    grid = replace(grid, scenarios=tuple(s for s in grid.scenarios if grid.seeds_of(s).floor))
    if not grid.scenarios:
        return
    metrics = overridden(grid, {}) | shown(grid, manifest)
    names = dict.fromkeys(watched(grid, manifest))
    for name in filter(None, names):
        fault = floor_refusal(name, metrics.get(split_entry(name)[0]))
        if fault:
            raise InputError(f"{path}: {fault}")
    if None in names and not any(metric.better == "lower" for metric in metrics.values()):
        raise InputError(
            f"{path}: seeds: floor: ends a falling curve, and no metric is better when lower; "
            'remove floor, or add metrics.NAME.better = "lower" for the headline, at the top'
        )
