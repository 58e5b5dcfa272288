"""Score answers in a built-in network, one draw or many at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.batches import each_draw, picked, spread
from algorithms.method import Bound, Solution
from sweep.errors import BadAnswerError
from sweep.metrics import USER_RATES, check_metric_names
from sweep.models.answers import finite
from sweep.models.interface import Batch, Column, Scores

# Relative breaches of a limit. The first passes as rounding. Up to the second, which covers a
# convex solver's or a bisection's tolerance, the answer is scaled back onto the limit.
FEASIBILITY, REPAIRABLE = 1e-6, 1e-3


class Judged(NamedTuple):
    """Each field has the problem's draws in front, if it has any."""

    metrics: dict[str, Any]
    violation: Real  # of the matrices as they were given
    U: Complex  # as they were scored
    W: Complex


def judged(model: Any, problem: Any, U: Complex, W: Complex, *, final: bool = True) -> Judged:
    """Check and score matrices under a `NetworkModel`. Raises BadAnswerError if any draw is bad."""
    U, W = np.ascontiguousarray(finite("U", U)), np.ascontiguousarray(finite("W", W))
    with np.errstate(all="ignore"):
        breach = model.rates.violation(problem, U, W) if final else np.zeros(U.shape[:-3])
        if not (worst := breach.max()) <= REPAIRABLE:
            raise BadAnswerError(f"infeasible: {model.infeasibility(problem, U, W)}")
        if worst > FEASIBILITY:
            U, W = (
                np.where((breach > FEASIBILITY).T, mended.T, given.T).T.copy()
                if given.size
                else given
                for mended, given in zip(
                    model.rates.within_limits(problem, U, W), (U, W), strict=True
                )
            )
        true, W = model.truth(problem), model.applied(problem, U, W)
        rates = finite("a rate", model.rates.user_rates(true, U, W))
        return Judged(model.metrics_of(true, U, W, rates) | {USER_RATES: rates}, breach, U, W)


def with_counters(metrics: dict[str, Any], counters: Mapping[str, Any]) -> dict[str, Any]:
    """The scored metrics, and then those of `Solution.metrics`."""
    for name in filter(metrics.__contains__, counters):
        raise BadAnswerError(f"Solution.metrics has {name}, which sweep scores; rename yours")
    if counters:
        try:
            check_metric_names([*metrics, *counters])
        except ValueError as error:
            raise BadAnswerError(str(error)) from None
    return {**metrics, **counters}


@dataclass(frozen=True, eq=False)
class _Answers:
    """A sequence of solutions, held as columns."""

    U: Complex
    W: Complex
    iterations: Column
    stop_reason: Column
    counters: Mapping[str, Column]
    originals: Sequence[Solution] = ()  # if they were found one by one

    @classmethod
    def of(cls, each: Sequence[Solution]) -> "_Answers":
        names = list(each[0].metrics)
        if any(list(answer.metrics) != names for answer in each):
            raise BadAnswerError("its counters differ between draws")
        return cls(
            np.array([answer.U for answer in each], np.complex128),
            np.array([answer.W for answer in each], np.complex128),
            [int(answer.iterations) for answer in each],
            [answer.stop_reason for answer in each],
            {name: [answer.metrics[name] for answer in each] for name in names},
            each,
        )

    def __len__(self) -> int:
        return len(self.U)

    def __getitem__(self, index: Any) -> Any:
        U, W = self.U[index], self.W[index]
        if not isinstance(index, slice):
            return (
                replace(self.originals[index], U=U, W=W) if self.originals else Solution(U=U, W=W)
            )
        counters = {name: column[index] for name, column in self.counters.items()}
        return _Answers(
            U, W, self.iterations[index], self.stop_reason[index], counters, self.originals[index]
        )


class NetworkBatch(Batch):
    """Draws of a `NetworkModel`, as one problem with the draws in front. It is never changed."""

    def __init__(self, model: Any, problems: Any) -> None:
        self._network_model, self._stack = model, problems
        self._unlent: dict[int, Any] = {}
        super().__init__(model, problems.seed.tolist(), ())

    def problem(self, index: int) -> Any:
        return picked(self._stack, index)

    def on_truth(self) -> Batch:
        return NetworkBatch(self._network_model, self._network_model.truth(self._stack))

    def lend(self, index: int) -> Any:
        self._unlent = self._unlent or dict(enumerate(each_draw(self._stack)))
        return self._unlent.pop(index, None) or picked(self._stack, index, with_truth=False)

    def lend_all(self, indices: Sequence[int]) -> Any:
        return spread(picked(self._stack, list(indices), with_truth=False))

    def read(self, index: int, returned: Any) -> Solution:
        return self._network_model.read(self._stack, returned)

    def solve_all(self, solve: Any, options: Mapping[str, Any]) -> Any:
        found, draws = solve(self._stack, **options), len(self.seeds)
        reasons = found.stop_reason
        return _Answers(
            found.U,
            found.W if found.W.size else np.empty((draws, 0, 0), np.complex128),
            np.full(draws, found.iterations, np.int64),
            [reasons] * draws if isinstance(reasons, str) else list(reasons),
            {name: np.asarray(column, np.float64) for name, column in found.metrics.items()},
        )

    def score(self, indices: Sequence[int], answers: Any) -> Scores:
        if not isinstance(answers, _Answers):
            if isinstance(answers[0], Bound):
                return super().score(indices, answers)
            answers = _Answers.of(answers)
        is_whole = len(indices) == len(self.seeds)
        problems = self._stack if is_whole else picked(self._stack, list(indices))
        metrics, violation, U, W = judged(self._network_model, problems, answers.U, answers.W)
        return Scores(
            with_counters(metrics, answers.counters),
            answers.iterations,
            answers.stop_reason,
            violation,
            replace(answers, U=U, W=W),
        )
