"""Admit a grid to a run folder: refuse changed meanings, and find what is left to do."""

import contextlib
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from sweep.driver.meaning import meanings_of
from sweep.driver.requests import Request
from sweep.errors import InputError
from sweep.plan.ledger import Counts, Ledger
from sweep.store.folder import REPLACED_NAME, claimed, describe, existing_manifest
from sweep.store.manifest import Manifest, paths_to, read_manifest, with_current_versions
from sweep.store.meanings import changes
from sweep.store.segments import read_segments, retire_rows
from sweep.store.writer import Writer
from sweep.terminal import say
from sweep.wording import counted, quoted, suggest


def preview(request: Request) -> Counts:
    """What `admitted` would find, without writing anything."""
    replacement = _Replacement(request)
    ledger = Ledger(request.inputs.grid, request.shard)
    if (stored := existing_manifest(request.folder)) is not None:
        _refuse_changes(request, stored, meanings_of(request.inputs), replacement)
        for rows in replacement.remaining(request.folder):
            ledger.enter(rows)
    ledger.settle()
    return ledger.counts()


@contextlib.contextmanager
def admitted(request: Request) -> Iterator[tuple[Ledger, Writer]]:
    """Hold the folder, with this grid as its current one."""
    folder, source = request.folder, request.inputs.source
    replacement = _Replacement(request)
    ours = replace(
        meanings_of(request.inputs),
        shard=str(request.shard) if request.shard else None,
        grid_paths=paths_to(source.path, folder),
        versions=with_current_versions([]),
    )
    with claimed(folder, ours, source.text):
        stored = read_manifest(folder)
        _refuse_changes(request, stored, ours, replacement)
        # Rows leave before a meaning changes: a kill in between mixes nothing.
        if replacement and (count := retire_rows(folder, replacement.chosen)):
            say(f"Moved {counted(count, 'row')} to {folder / REPLACED_NAME}, to compute again.")
        joined = replace(
            ours,
            scenarios=stored.scenarios | ours.scenarios,
            algorithms=stored.algorithms | ours.algorithms,
            versions=with_current_versions(stored.versions),
        )
        describe(folder, joined, source.text)

        ledger = Ledger(source.grid, request.shard)
        stored_rows, newest = 0, None
        for newest in read_segments(folder, repair=True):
            ledger.enter(newest.rows)
            stored_rows += newest.rows.num_rows
        ledger.settle()
        yield ledger, Writer(folder, stored_rows, newest)


class _Replacement:
    """The stored rows that --redo and --retry-failed ask to compute again."""

    def __init__(self, request: Request) -> None:
        grid = request.inputs.grid
        self.names: dict[str, set[str]] = {"scenario": set(), "algorithm": set()}
        self._places = Ledger(grid).places if request.retry_failed else None
        known = [(label, "algorithm", label) for label in grid.algorithms]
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
                self.names[column].add(name)

    def __bool__(self) -> bool:
        return self._places is not None or any(self.names.values())

    def chosen(self, rows: pa.Table) -> pa.Array:
        named = [pc.is_in(rows[c], pa.array(names, pa.string())) for c, names in self.names.items()]
        mask = pc.or_(*named)
        if self._places is not None:
            in_grid = pa.array(self._places(rows) >= 0)
            mask = pc.or_(mask, pc.and_(pc.not_equal(rows["status"], "ok"), in_grid))
        return mask

    def remaining(self, folder: Path) -> Iterator[pa.Table]:
        for _, rows in read_segments(folder):
            yield rows.filter(pc.invert(self.chosen(rows))) if self else rows


def _refuse_changes(
    request: Request, stored: Manifest, ours: Manifest, replacement: _Replacement
) -> None:
    changed = [c for c in changes(stored, ours) if c.name not in replacement.names[c.column]]
    if not changed:
        return
    used = {
        (column, name)
        for rows in replacement.remaining(request.folder)
        for column in replacement.names
        for name in pc.unique(rows[column]).to_pylist()
    }
    if changed := [change for change in changed if (change.column, change.name) in used]:
        flags = " ".join(f"--redo {shlex.quote(change.name)}" for change in changed[:10])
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
