"""Compute one tuple of a run again, keeping what its row leaves out."""

import contextlib
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from sweep.driver.compiling import Compilation
from sweep.driver.inputs import Inputs
from sweep.errors import InputError, SweepError
from sweep.grid.reading import GridFile, read_grid
from sweep.grid.values import Grid
from sweep.keys.ranges import snr_key
from sweep.statistics.selection import find_name
from sweep.store.folder import default_folder, is_run
from sweep.store.meanings import changes, told, with_renewed_records
from sweep.store.reader import open_run, stored_row
from sweep.system.children import Ended
from sweep.system.cpus import thread_limits
from sweep.tasks.hosts import Hosts
from sweep.tasks.values import Work
from sweep.terminal import say
from sweep.usercode.calling import Code
from sweep.wording import quoted, suggest

Named = TypeVar("Named")
Details = TypeVar("Details")


@dataclass(frozen=True, kw_only=True)
class Recomputed(Generic[Details]):
    """A tuple, solved."""

    grid: Grid
    directory: Path  # where its code is
    title: str
    details: Details
    stored: Mapping[str, Any] | None  # its row in the run, if it has one
    has_changed: bool  # whether its code or inputs have since that row

    def changed_metrics(self, metrics: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
        """Of these, each that the stored row has another value of: that value, and this one."""
        row = self.stored or {}
        return {
            name: (row[name], value)
            for name, value in metrics.items()
            if row.get(name) is not None
            and not np.array_equal(np.ravel(row[name]), np.ravel(value))
        }


def recompute(
    examine: Callable[[Work], Details],
    run: Path,
    scenario: str | None,
    snr_db: float | None,
    seed: int | None,
    algorithm: str | None,
    functions: Callable[[Path, GridFile], Mapping[str, Code]] = lambda folder, source: {},
    *,
    as_flags: bool = True,
) -> Recomputed[Details]:
    """Call `examine` in a host. RUN may also be a grid that has not been submitted.

    A lone choice may be left out. `functions` finds the function objects of a dict grid.
    """
    unsubmitted = run.is_file() and not is_run(default_folder(run)) and not is_run(run.parent)
    stored = None if unsubmitted else open_run(run)
    source = stored.source if stored else read_grid(run)
    grid = one_tuple(source.grid, scenario, snr_db, seed, algorithm, as_flags=as_flags)
    if stored:
        source = replace(source, functions=functions(stored.folder, source))
    seed = grid.seeds.first
    inputs = Inputs(replace(source, grid=grid))
    work = inputs.work(0, seed)
    row, found = None, []
    if stored:
        ours = inputs.meanings(stored.manifest)
        before = with_renewed_records(stored.manifest, inputs.recorder.disk, ours)
        if found := changes(before, ours):
            say("\n".join(["warning: this has changed since the run:", *told(found)]))
        row = stored_row(stored.folder, grid, seed)

    level = f"{work.snr_db:g} {grid.snr_unit}, " if grid.has_snr else ""
    title = f"{work.algorithm.label} in {work.scenario.name}, {level}seed {seed}"
    Compilation(dict(enumerate(inputs.curves))).wait()
    with contextlib.closing(Hosts()) as hosts:
        try:
            details = hosts.of("", thread_limits(work.algorithm.cpus)).call(examine, work)
        except (ValueError, Ended) as error:
            cause = f"its process {error}" if isinstance(error, Ended) else error
            raise SweepError(f"{title}: {cause}") from None
    return Recomputed(
        grid=source.grid,
        directory=source.path.absolute().parent,
        title=title,
        details=details,
        stored=row,
        has_changed=bool(found),
    )


def one_tuple(
    grid: Grid,
    scenario: str | None,
    snr_db: float | None,
    seed: int | None,
    algorithm: str | None,
    *,
    as_flags: bool,
) -> Grid:
    """The grid of the tuple that these flags or keywords name. A lone choice may be left out."""
    dashes, snr_name = ("--", "--snr") if as_flags else ("", "snr_db")
    for name, value, kind, noun in (
        ("scenario", scenario, str, "a name"),
        ("snr_db", snr_db, numbers.Real, "a number"),
        ("seed", seed, numbers.Integral, "a whole number"),
        ("algorithm", algorithm, str, "a label"),
    ):
        if value is not None and (not isinstance(value, kind) or isinstance(value, bool)):
            raise InputError(f"{name} needs {noun}, not {quoted(value)}")
    chosen = _choose(dashes, "scenario", scenario, {s.name: s for s in grid.scenarios})
    only = _choose(dashes, "algorithm", algorithm, {a.label: a for a in chosen.algorithms})
    own, seeds = grid.snrs_of(chosen), grid.seeds_of(chosen, only).span
    levels = own if snr_db is None else (snr_key(float(snr_db)),)
    if len(levels) > 1 or levels[0] not in own:
        fault = "is missing" if snr_db is None else f"{snr_db:g} is not in the grid"
        listed = ", ".join(f"{snr:g}" for snr in own[:30])
        fix = f"choose from {listed}" if grid.has_snr else "leave it out"
        raise InputError(f"{snr_name} {fault}; {fix}")
    seed = seeds[0] if seed is None else int(seed)
    if seed not in seeds:
        raise InputError(f"{dashes}seed {seed} is not in the grid; give {seeds[0]} to {seeds[-1]}")
    return grid.one_tuple(chosen, levels[0], seed, only)


def _choose(dashes: str, noun: str, word: str | None, choices: Mapping[str, Named]) -> Named:
    if word is None and len(choices) > 1:
        raise InputError(f"{dashes}{noun} is missing; {suggest('', choices)}")
    return choices[next(iter(choices)) if word is None else find_name(word, choices, noun)]
