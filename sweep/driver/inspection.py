"""Compute one tuple of a run again, keeping what its row leaves out."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from algorithms.method import Bound, Solution
from algorithms.relay.problem import Problem
from algorithms.relay.rates import mmse_decoders
from sweep.driver.compiling import Compilation
from sweep.driver.inputs import Inputs
from sweep.driver.meaning import meanings_of
from sweep.errors import InputError, SweepError
from sweep.grid.reading import GridFile, read_grid
from sweep.grid.values import Algorithm, Grid, Seeds
from sweep.keys.ranges import snr_key
from sweep.plugins.failure import describe_failure
from sweep.store.folder import default_folder, is_run
from sweep.store.meanings import changes
from sweep.store.opening import open_run, stored_row
from sweep.tasks import solving
from sweep.tasks.values import Outcome
from sweep.terminal import say
from sweep.wording import quoted, suggest

Named = TypeVar("Named")


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """A tuple, solved."""

    grid: Grid
    title: str
    method: Algorithm
    problem: Problem
    answer: Solution | Bound
    outcome: Outcome
    stored: Mapping[str, Any] | None  # its row in the run, if it has one

    def arrays(self) -> dict[str, np.ndarray]:
        """What --save writes. A bound has no solution."""
        problem, answer = self.problem, self.answer
        arrays = {"G": problem.G, "H": problem.H, "U0": problem.U0, "W0": problem.W0}
        if isinstance(answer, Bound):
            return arrays
        V = mmse_decoders(problem, answer.U, answer.W) if answer.V is None else answer.V
        return {**arrays, "U": answer.U, "W": answer.W, "V": V, "objective": answer.objective}


def inspect_tuple(
    run: Path, scenario: str | None, snr_db: float, seed: int, algorithm: str | None
) -> Inspection:
    """RUN may also be a grid that has not been submitted. A lone name may be left out."""
    unsubmitted = run.is_file() and not is_run(default_folder(run)) and not is_run(run.parent)
    stored = None if unsubmitted else open_run(run)
    source = stored.source if stored else read_grid(run)
    grid = _one_tuple(source, scenario, snr_db, seed, algorithm)
    inputs = Inputs(replace(source, grid=grid))
    work = inputs.work(0, seed)
    row = None
    if stored:
        for change in changes(stored.manifest, meanings_of(inputs)):
            say(f"warning: this has changed since the run:\n{change}")
        row = stored_row(stored.folder, grid, seed)

    chosen, snr_db, method = grid.point(0)
    title = f"{method.label} in {chosen.name}, {snr_db:g} dB, seed {seed}"
    compilation = Compilation([method.name])
    while not compilation.finished():
        time.sleep(0.1)
    try:
        solving.prepare(work.recipe)
        with threadpool_limits(1):
            problem = solving.pose_work(work)
            answer, seconds = solving.solve(problem, work.recipe, seed)
            outcome = solving.score(problem, answer, seconds)
    except (Exception, SystemExit) as error:
        raise SweepError(f"{title}: {describe_failure(error, work.recipe.snapshot)}") from None
    return Inspection(
        grid=source.grid,
        title=title,
        method=method,
        problem=problem,
        answer=answer,
        outcome=outcome,
        stored=row,
    )


def _one_tuple(
    source: GridFile, scenario: str | None, snr_db: float, seed: int, algorithm: str | None
) -> Grid:
    grid = source.grid
    chosen = _choose("--scenario", scenario, {s.name: s for s in grid.scenarios})
    method = _choose("--algorithm", algorithm, {m.label: m for m in chosen.algorithms})
    if snr_key(snr_db) not in grid.snr_db:
        listed = ", ".join(f"{snr:g}" for snr in grid.snr_db[:30])
        raise InputError(f"--snr {snr_db:g} is not in the grid; choose from {listed}")
    if not 0 <= seed < grid.seeds.maximum:
        raise InputError(f"--seed {seed} is not in the grid; give 0 to {grid.seeds.maximum - 1}")
    return Grid(
        snr_db=(snr_key(snr_db),),
        seeds=Seeds(minimum=seed + 1, maximum=seed + 1),
        scenarios=(replace(chosen, algorithms=(method,)),),
    )


def _choose(flag: str, word: str | None, choices: Mapping[str, Named]) -> Named:
    if word is not None and word in choices:
        return choices[word]
    found = [name for name in choices if word is None or name.casefold() == word.casefold()]
    if len(found) != 1:
        fault = "is missing" if word is None else f"{quoted(word)} is not in the grid"
        raise InputError(f"{flag} {fault}; {suggest(word or '', choices)}")
    return choices[found[0]]
