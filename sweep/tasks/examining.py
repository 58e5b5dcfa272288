"""Solve one tuple in a host, and keep what its row leaves out."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.models.interface import Batch
from sweep.rows import Arrays, Outcome
from sweep.tasks.solving import solve_tuple
from sweep.tasks.values import Work
from sweep.usercode.calling import describe_failure, has_new_generators, with_frames
from sweep.usercode.generators import KeptGenerators
from sweep.usercode.session import Pickled


class Details(NamedTuple):
    """An infeasible tuple has only its outcome."""

    outcome: Outcome
    arrays: Arrays  # of the problem and the answer
    remarks: Sequence[tuple[str, str]] = ()  # such as each constraint's slack
    progress: np.ndarray = np.empty(0)  # by iteration: its own objective, or else the headline
    progress_label: str = ""
    iterations: np.ndarray = np.empty(0)  # of the progress; 0 is a start


def examine(work: Work) -> Details:
    """Raises ValueError with the cause, if the tuple fails."""
    has_objective = not work.code and not work.scenario.model.is_users  # as a network's method has
    outcome, batch, index = _solve(work._replace(keep=() if has_objective else ("trace",)))
    if outcome.status == "failed":
        raise ValueError(outcome.error)
    if batch is None:
        return Details(outcome, {})
    arrays, remarks = batch.details(index, outcome.answer)
    progress = arrays.get("objective", np.empty(0)).ravel()
    label = "" if work.code else work.simulation.method(work.algorithm.name).objective
    iterations = 1 + np.arange(len(progress))
    if outcome.trace and not len(progress) and outcome.iterations:
        iterations = outcome.trace.iteration
        progress, label = outcome.trace.value, work.scenario.headline or next(iter(outcome.metrics))
    return Details(
        outcome._replace(answer=None), arrays, remarks, progress, label or "objective", iterations
    )


def objects_of(work: Work) -> tuple[Outcome, Pickled]:
    """The outcome, and the problem as it is lent and as it is scored with the answer.

    A tuple that fails still has its problem, if that can be posed.
    """
    outcome, batch, index = _solve(work._replace(keep=()))
    problem = truth = answer = None
    if batch and not work.algorithm.is_bound:
        answer = batch.measured(index, outcome)[1]
    # Posed again, since the algorithm and the score may have changed theirs.
    with contextlib.suppress(*[Exception] * (outcome.status != "ok")):
        batch = work.simulation.pose(work.snr_db, [work.seed], work.channels)
        truth = batch.on_truth().lend(0)
        problem = truth if work.is_own_bound else batch.lend(0)
    try:
        return outcome._replace(answer=None), Pickled.of((problem, truth, answer))
    except ValueError as error:
        raise ValueError(f"its problem or its answer cannot leave its process: {error}") from None


def _solve(work: Work) -> tuple[Outcome, Batch | None, int]:
    """As `solve_tuple`. A failure has the user's traceback."""
    KeptGenerators.begin_free = True
    try:
        outcome, batch, index = solve_tuple(work)
        if has_new_generators():  # now they are seeded, as in a run
            outcome, batch, index = solve_tuple(work)
    except SystemExit as error:
        outcome, batch, index = Outcome("failed", error=describe_failure(error, work.code)), None, 0
    if outcome.status == "failed":
        outcome = outcome._replace(error=with_frames(outcome.error))
    return outcome, batch, index
