"""Admit a grid to a run folder: refuse changed meanings, and find what is left to do."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.driver.edits import acceptable, accepted_names, named, refuse
from sweep.driver.forecast import forecast
from sweep.driver.manifests import check_metrics, manifest_after, manifest_of
from sweep.driver.repeated_draws import refuse_unseeded_draws
from sweep.driver.requests import Request
from sweep.driver.rescoring import Rescoring
from sweep.driver.running import Execution
from sweep.driver.spot_check import SpotCheck
from sweep.plan.ledger import PENDING, Counts, Ledger
from sweep.store.folder import GRID_NAME, REPLACED_NAME, claimed, describe, existing_manifest
from sweep.store.kept import enter_entries, index_columns
from sweep.store.manifest import Manifest, with_current_versions
from sweep.store.meanings import changes, with_renewed_records
from sweep.store.metrics import (
    ledger_of,
)
from sweep.store.records import Change, Name, names_of
from sweep.store.saved import drop_saved
from sweep.store.schema import KEPT, PARTS, RESULTS, is_failure
from sweep.store.segments import Mask, read_segments, sift
from sweep.store.source import source_writes
from sweep.store.transaction import Transaction, View, transaction
from sweep.store.writer import Tail, Writer
from sweep.system.cpus import usable_cpus
from sweep.system.shell import typed
from sweep.terminal import say
from sweep.wording import counted, quoted

_COLUMNS = ("scenario", "algorithm")
_OUTSIDE = "as the grid no longer has their points to check the edit on"
_ANY_CLUSTER = 1000  # workers, where their number is not known yet


def preview(request: Request) -> tuple[Counts, list[str]]:
    """What `admitted` would find, and the disk that `keep` will take.

    This writes nothing, and computes no tuple.
    """
    redone, stored = named(request, "--redo", request.redo), existing_manifest(request.folder)
    ours = manifest_of(request, stored)
    if stored is None:
        view, ledger = None, Ledger(request.inputs.grid, request.shard)
        ledger.restrict(request.part.draws(ledger.grid))
    else:
        view = View(request.folder)
        ledger = _Admission(request, redone, ours, view, None).ledger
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
    first = stored or replace(manifest_of(request, None), versions=with_current_versions([]))
    workers = _ANY_CLUSTER
    if execution and not execution.cluster:
        workers = 1 if execution.serial else execution.workers or usable_cpus()
    with claimed(folder, first, text) as lock:
        view = View(folder)
        ours = manifest_of(request, view.manifest) if stored else first
        if request.redo_edited:
            redone |= _Admission(request, redone, ours, View(folder), None).failing_names(workers)
        with transaction(lock) as change:
            admission = _Admission(request, redone, ours, view, change)
            admission.verify(workers)
            versions = with_current_versions(view.manifest.versions)
            manifest = replace(admission.manifest, versions=versions)
            for name, source in source_writes(folder, recorder.source_files(manifest)).items():
                change.write(name, source)
            manifest = describe(change, view, manifest, text)
        view.warn()
        for note in admission.notes:
            say(note)
        if request.shard and not manifest.shard:
            say(
                f"{folder} is for more than shard {request.shard}, so what the other shards lack "
                f"counts as missing there. To compute it: sweep resume {typed(folder)}"
            )
        writer = Writer(lock, manifest, admission.tails, recorder.recorded)
        with recorder.recording(admission.growing, writer, folder):
            yield admission.ledger, writer


class _Admission:
    """One pass that leaves a folder as the request needs it. With no transaction, a dry run."""

    def __init__(
        self,
        request: Request,
        redone: set[Name],
        ours: Manifest,
        view: View,
        change: Transaction | None,
    ) -> None:
        self._request, self._view, self._change = request, view, change
        self.notes: list[str] = []
        self.tails = {part: Tail(part) for part in (RESULTS, *KEPT)}
        grid, source = request.inputs.grid, request.inputs.source
        stored = with_renewed_records(view.manifest, request.inputs.recorder.disk, ours)
        rescoring = Rescoring(request.inputs, view, stored)
        changed = self._compare(rescoring, ours, redone)
        # A name may change its meaning unasked while it has no rows.
        reset = redone | {one.name for one in changed}
        self._redone = reset if request.redo_edited else redone
        self.manifest = manifest_after(request, rescoring.manifest, ours, reset, self._redone)
        self.ledger = ledger_of(grid, self.manifest, request.shard, grid.keep)
        self._check = SpotCheck(request.inputs, self.ledger, self.manifest)

        with_rows = self._sift_rows(rescoring)
        refuse(request, [one for one in changed if one.name in with_rows])
        check_metrics(request, self.manifest, view.read(GRID_NAME) != source.text.encode())
        for kind, part in PARTS.items():
            if kind in grid.keep or (change is not None and (reset or self._accepted)):
                self._sift_entries(kind, part, reset)
        if change is not None:
            drop_saved(change, view.folder, reset)
        self.ledger.settle()
        self.ledger.restrict(request.part.draws(grid))
        self._accepted &= with_rows
        # A file that the code names has appeared since, so it may now be read.
        known = {name: record.files.keys() for name, record in stored.records.items()}
        self._doubted = {n for n, r in ours.records.items() if r.files.keys() - known.get(n, ())}

    @cached_property
    def growing(self) -> set[Name]:
        """The names that are to get rows."""
        curves = self.ledger.grid.curves
        pending = self.ledger.per_point()[PENDING].reshape(len(curves), -1).any(axis=1)
        return {name for index in np.flatnonzero(pending) for name in names_of(curves[index])}

    def failing_names(self, workers: int) -> set[Name]:
        """Those that fail a spot check of all the user's code, but for the accepted ones."""
        names = self.manifest.records.keys() - self._accepted
        return {change.name for change in self._check.run(names, set(), workers)} - self._accepted

    def verify(self, workers: int) -> None:
        """Raise InputError unless the code still gives its rows, and draws anew for each seed."""
        request = self._request
        names = set() if request.redo_edited else self.growing | self._doubted
        refuse(request, self._check.run(names, self._accepted, workers))
        refuse_unseeded_draws(request.inputs, self.ledger, self.manifest)
        if self._accepted:
            kept = ", ".join(quoted(name.text) for name in sorted(self._accepted))
            self.notes.append(f"Kept the rows of {kept}: the spot check found no change.")

    def _compare(self, rescoring: Rescoring, ours: Manifest, redone: set[Name]) -> list[Change]:
        """Add new measures to the rows, and return the changes that no flag has covered."""
        accepted = accepted_names(self._request) - redone
        rescoring.run(ours, redone, accepted, trial=self._change is None)
        if rescoring.added:
            self.notes.append(f"Measured {counted(len(rescoring.added), 'kept solution')}.")
        found = changes(rescoring.manifest, ours) + rescoring.obstacles
        self._accepted = accepted & acceptable(self._request, found)
        return [one for one in found if one.name not in redone | self._accepted]

    def _sift_rows(self, rescoring: Rescoring) -> set[Name]:
        """Move out the rows that leave, and enter the others. Returns the names that have some."""
        with_rows: set[Name] = set()
        schema, retired, unchecked = self.manifest.schema, 0, 0
        for segment in map(rescoring.apply, read_segments(self._view, self._change)):
            leaving, outside = self._leaving(segment.rows), self._cannot_be_checked(segment.rows)
            staying = sift(self._change, segment, leaving | outside, schema)
            retired, unchecked = retired + int(leaving.sum()), unchecked + int(outside.sum())
            self._check.offer(staying.rows, self.ledger.enter(staying.rows))
            self.tails[RESULTS].follow(staying)
            for column in _COLUMNS:
                with_rows.update(
                    Name(column, n) for n in pc.unique(staying.rows[column]).to_pylist()
                )
        for count, why in ((retired, "to compute again"), (unchecked, _OUTSIDE)):
            if count:
                replaced = self._request.folder / REPLACED_NAME
                self.notes.append(f"Moved {counted(count, 'row')} to {replaced}, {why}.")
        return with_rows

    def _sift_entries(self, kind: str, part: str, reset: set[Name]) -> None:
        """Entries leave with their rows, also with those that a damaged file took."""
        columns = index_columns(part) if self._change is None else None
        for segment in read_segments(self._view, self._change, part=part, columns=columns):
            leaving = _named(segment.rows, reset) | self._cannot_be_checked(segment.rows)
            if kind in self.ledger.keep:
                leaving |= enter_entries(self.ledger, kind, segment.rows)
            staying = sift(self._change, segment, leaving, segment.rows.schema)
            self.tails[part].follow(staying)
            if kind == "trace" and self._accepted and self._change is not None:
                self._check.offer_traces(staying.rows)

    def _cannot_be_checked(self, rows: pa.Table) -> Mask:
        """The rows of accepted names at points that the grid no longer has."""
        accepted = _named(rows, self._accepted)
        return accepted & (self.ledger.points(rows) < 0) if accepted.any() else accepted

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
