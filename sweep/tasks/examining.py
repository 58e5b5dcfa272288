"""Solve one tuple in a host, and keep what its row leaves out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sweep.errors import Infeasible
from sweep.models.interface import Arrays
from sweep.tasks.solving import solve_tuple
from sweep.tasks.values import Outcome, Work
from sweep.usercode.calling import describe_failure, has_new_generators, with_frames


class Details(NamedTuple):
    """An infeasible tuple has only its outcome."""

    outcome: Outcome
    arrays: Arrays  # of the problem and the answer
    remarks: Sequence[tuple[str, str]] = ()  # such as each constraint's slack
    progress: np.ndarray = np.empty(0)  # by iteration: its own objective, or else the headline
    progress_label: str = ""
    first_iteration: int = 1  # 0 if the progress begins with a start


def examine(work: Work) -> Details:
    """Raises ValueError with the cause, if the tuple fails."""
    try:
        problem, answer, outcome = solve_tuple(work)
        if has_new_generators():
            problem, answer, outcome = solve_tuple(work)  # now that they are seeded, as in a run
    except Infeasible as reason:
        return Details(Outcome("infeasible", error=str(reason)), {})
    except (Exception, SystemExit) as error:
        raise ValueError(with_frames(describe_failure(error, work.code))) from None
    model = work.scenario.model
    arrays = model.arrays(problem, answer)
    progress = arrays.get("objective", np.empty(0)).ravel()
    label = ("" if work.code else model.methods[work.algorithm.name].objective) or "objective"
    first = 1
    if outcome.trace and not len(progress) and outcome.iterations:
        first = int(0 not in outcome.trace.iteration)
        progress, label = outcome.trace.value, work.scenario.headline or next(iter(outcome.metrics))
    return Details(outcome, arrays, model.remarks(problem, answer), progress, label, first)
