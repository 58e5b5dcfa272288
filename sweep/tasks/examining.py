"""Solve one tuple in a host, and keep what its row leaves out."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.errors import Infeasible
from sweep.models.interface import Arrays, Score
from sweep.tasks.solving import Solved, solve_tuple
from sweep.tasks.values import Outcome, Work
from sweep.usercode.calling import describe_failure, has_new_generators, with_frames
from sweep.usercode.session import Parcel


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
    try:
        problem, answer, outcome = _solve(work)
    except Infeasible as reason:
        return Details(Outcome("infeasible", error=str(reason)), {})
    except (Exception, SystemExit) as error:
        raise ValueError(with_frames(describe_failure(error, work.code))) from None
    model = work.scenario.model
    arrays = model.arrays(problem, answer)
    progress = arrays.get("objective", np.empty(0)).ravel()
    label = ("" if work.code else model.methods[work.algorithm.name].objective) or "objective"
    iterations = 1 + np.arange(len(progress))
    if outcome.trace and not len(progress) and outcome.iterations:
        iterations = outcome.trace.iteration
        progress, label = outcome.trace.value, work.scenario.headline or next(iter(outcome.metrics))
    return Details(outcome, arrays, model.remarks(problem, answer), progress, label, iterations)


def objects_of(work: Work) -> tuple[Outcome, Parcel]:
    """The outcome, and the problem as it is lent and as it is scored with the answer.

    A tuple that fails still has its problem, if that can be posed.
    """
    work, model = work._replace(keep=()), work.scenario.model
    problem = truth = answer = None
    try:
        posed, found, outcome = _solve(work)
        if not work.algorithm.is_bound:
            reached = (outcome.iterations or 0, outcome.stop_reason or "", outcome.violation)
            score = Score(dict(outcome.metrics), *reached)
            answer = model.measured(posed, found, score, outcome.seconds or 0.0)[1]
    except Infeasible as reason:
        outcome = Outcome("infeasible", error=str(reason))
    except (Exception, SystemExit) as error:
        outcome = Outcome("failed", error=with_frames(describe_failure(error, work.code)))
    # Posed again, since the algorithm and the score may have changed theirs.
    with contextlib.suppress(*[Exception] * (outcome.status != "ok")):
        posed = model.pose(work.scenario.keys, work.snr_db, work.seed, work.channels)
        truth = model.lend(model.truth(posed))
        problem = truth if work.is_own_bound else model.lend(posed)
    try:
        return outcome, Parcel.of((problem, truth, answer))
    except ValueError as error:
        raise ValueError(f"its problem or its answer cannot leave its process: {error}") from None


def _solve(work: Work) -> Solved:
    solved = solve_tuple(work)
    return solve_tuple(work) if has_new_generators() else solved  # now seeded, as in a run
