"""Where an iterative algorithm begins, which is iteration 0 of its trace."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.errors import BadAnswerError, Infeasible
from sweep.metrics import term_of
from sweep.models.interface import Model
from sweep.models.network import NetworkModel
from sweep.models.rivals import Iterate
from sweep.models.user import UserModel, unwrapped


class Start:
    """Yield `Start(answer)` first, to make a starting point iteration 0 of the trace.

    `Start(U, W)` is short for `Start((U, W))`.

    >>> def solve(problem):
    ...     yield sweep.Start(problem.U0 / 2)  # iteration 0
    ...     yield problem.U0  # iteration 1
    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> next(solve(problem)).answer.shape
    (2, 4, 1)
    """

    def __init__(self, answer: Any, *more: Any) -> None:
        self.answer = (answer, *more) if more else answer


def start_of(model: Model, method: str, problem: Any, options: Mapping[str, Any]) -> Any:
    """The iterate at which a built-in method begins; None if it searches from random ones.

    For `optimize`, `options["start"]` has the answers of the algorithms that it names.
    """
    if isinstance(model, NetworkModel):
        return model.start(model.lend(problem), options)
    assert isinstance(model, UserModel)
    if method == "optimize":
        return None if options["fixed"] else _best(model, problem, options["start"], options)
    assert model.network is not None
    matrices = model.network.start(model.network.lend(problem.network), options)
    return None if matrices is None else Iterate(*matrices)


def _best(model: Model, problem: Any, answers: Sequence[Any], options: Mapping[str, Any]) -> Any:
    """The best of the feasible ones, as the search's later iterates are."""
    sign, scored = (1 if options["better"] == "higher" else -1), []
    for answer in answers:
        with contextlib.suppress(BadAnswerError, Infeasible):
            value = term_of(model.score(problem, answer).metrics, options["metric"])
            scored.append((sign * value, unwrapped(answer)))
    return max(scored, key=lambda pair: pair[0])[1] if scored else None
