"""Compute one tuple of a run again, and hand its objects to the caller."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sweep.api.reports import Location, as_path
from sweep.driver.inspection import Recomputed, recompute
from sweep.errors import SweepError
from sweep.grid.reading import GridFile
from sweep.rows import Outcome
from sweep.tasks.agreement import agree, is_time
from sweep.tasks.examining import objects_of
from sweep.terminal import say
from sweep.usercode.calling import Code
from sweep.usercode.notebook import NOTEBOOK, NotebookFunction
from sweep.wording import quoted

# By run folder: the function objects of the dict grid that this process last submitted to it.
SUBMITTED: dict[Path, Mapping[str, Code]] = {}


@dataclass(frozen=True, kw_only=True, eq=False)
class Inspected:
    """One tuple. Unless its `status` is "ok", it has an `error` and no answer or metrics."""

    problem: Any = field(repr=False)  # as the algorithm got it; None if it could not be posed
    truth: Any = field(repr=False)  # as it was scored, which differs under `csi_error`
    answer: Any = field(repr=False)  # a `Result` in a built-in network; a bound has None
    metrics: dict[str, Any]
    status: str
    error: str | None


def inspect(
    run: Location,
    *,
    scenario: str | None = None,
    snr_db: float | None = None,
    seed: int | None = None,
    algorithm: str | None = None,
    check: bool = True,
) -> Inspected:
    """Compute one tuple again, as the run did, and return its `problem`, `answer` and `metrics`.

    What the grid has only one of may be left out, and `seed` is the first by default. With `check`,
    a result that is not the stored row's raises SweepError.

    On the run of the example of `submit`:

    >>> one = sweep.inspect("runs/demo", snr_db=10, seed=3, algorithm="zf")
    >>> one.status, one.problem.D.shape, one.answer.U.shape
    ('ok', (2, 1, 1, 4), (2, 4, 1))
    """
    found = recompute(
        objects_of, as_path(run), scenario, snr_db, seed, algorithm, _functions, as_flags=False
    )
    outcome, parcel = found.details
    if check and (difference := _difference(found, outcome)):
        cause = "its code has changed" if found.has_changed else "its code is not repeatable"
        raise SweepError(
            f"{found.title}: {difference}, so {cause}. To take it as it is now, add check=False"
        )
    try:
        problem, truth, answer = parcel.open(found.directory)
    except Exception as error:
        raise SweepError(f"{found.title}: its objects cannot be rebuilt here: {error}") from error
    if outcome.status == "failed":
        say(f"warning: {found.title} fails: {outcome.error}")
    metrics = {n: np.array(v) if np.ndim(v) else v for n, v in outcome.metrics.items()}
    return Inspected(
        problem=problem,
        truth=truth,
        answer=answer,
        metrics=metrics,
        status=outcome.status,
        error=outcome.error,
    )


def _functions(folder: Path, source: GridFile) -> Mapping[str, Code]:
    """A dict grid's function objects: as they were submitted, or after a restart by their names."""
    if folder.resolve() in SUBMITTED:
        return SUBMITTED[folder.resolve()]
    return {
        NOTEBOOK + name: NotebookFunction.of(value)
        for name, value in list(vars(sys.modules["__main__"]).items())
        if callable(value) and f'"{NOTEBOOK}{name}"' in source.text
    }


def _difference(found: Recomputed[Any], outcome: Outcome) -> str | None:
    """From the stored row. Run times may differ, and a timeout says nothing of the result."""
    row = found.stored
    if row is None or row["status"] == "timeout":
        return None
    if row["status"] != outcome.status:
        cause = f" ({outcome.error})" * bool(outcome.error)
        return f"it is {outcome.status}{cause}, and its stored row is {row['status']}"
    for name, (before, value) in found.changed_metrics(outcome.metrics).items():
        # Another machine may round differently, but an edit gets no such allowance.
        if not is_time(name) and (found.has_changed or not agree(before, value, 0)):
            return f"its {name} is {quoted(value)}, and that of its stored row {quoted(before)}"
    return None
