"""How a network's problems are lent, and how its answers, made of matrices, are read and scored.

A problem has all that this needs, so `sweep.solve` uses it without any keys.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from algorithms import batches, loading
from algorithms.arrays import Complex, Real, copied
from algorithms.method import Bound, Method, Solution
from algorithms.onehop import problem as onehop
from algorithms.relay import problem as relay
from sweep.errors import BadAnswerError
from sweep.metrics import USER_RATES, read_metrics
from sweep.models.interface import Options
from sweep.models.networks.answers import finite
from sweep.rows import Arrays, Outcome, with_more

Problem = relay.Problem | onehop.Problem
P = TypeVar("P", bound=Problem)

# Relative breaches of a limit. The first passes as rounding. Up to the second, which covers a
# convex solver's or a bisection's tolerance, the answer is scaled back onto the limit.
FEASIBILITY, REPAIRABLE = 1e-6, 1e-3

with_counters = partial(
    with_more, clash="Solution.metrics has {}, which sweep scores; rename yours"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An answer with its score, as in a row. A bound has no matrices, user rates or violation.

    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> result = sweep.solve(problem, "mrt")
    >>> result.user_rates.shape, bool(np.isclose(result.user_rates.sum(), result.sum_rate))
    ((2,), True)
    """

    sum_rate: float  # bit/s/Hz
    user_rates: Real | None
    violation: float | None = None
    U: Complex | None = None
    W: Complex | None = None
    V: Complex | None
    objective: Real  # the method's own, after each iteration
    iterations: int
    stop_reason: str
    seconds: float
    metrics: Mapping[str, float] = field(default_factory=dict)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """That of an iterate is scored on first use, as `adopt` mostly reads only U and W."""
            if name not in self.__dataclass_fields__ or "_scored" not in vars(self):
                raise AttributeError(f"'Result' object has no attribute {name!r}")
            vars(self).update(vars(vars(self).pop("_scored")()) | vars(self))
            return vars(self)[name]


class Rules(ABC, Generic[P]):
    """Of a network in `algorithms`: precoders U and matrices W, scored in the users' rates."""

    name: ClassVar[str]
    package: ClassVar[str]  # in `algorithms`
    rates: ModuleType  # its module of that name
    methods: ClassVar[Mapping[str, Method]]
    roles: ClassVar[str]  # the names of its channels
    problem_type: type[P]

    @abstractmethod
    def matrices(self, problem: P, returned: Any) -> Solution:
        """The U, W and V of what a user's algorithm returned, checked and padded."""

    @abstractmethod
    def infeasibility(self, problem: P, U: Complex, W: Complex) -> str:
        """Which limit is breached, and how to meet it."""

    def metrics_of(self, problem: P, U: Complex, W: Complex, rates: Real) -> dict[str, Any]:
        """The values of the keys' `metrics`, with the problem's draws in front if it has any."""
        return {"sum_rate": rates.sum(axis=-1), "min_rate": rates.min(axis=-1)}

    def start(self, problem: P, options: Options) -> tuple[Complex, Complex] | None:
        """The U and W at which an iterative method begins. A search from many starts has none."""
        return None if "effort" in options else (problem.U0, problem.W0)

    def powers(self, problem: P) -> Arrays:
        """The numbers that `inspect` saves beside the problem's arrays."""
        return {}

    def masks(self, network: Any) -> Mapping[str, np.ndarray]:
        """For each channel and for U and W, where it is not padding."""
        return import_module(f"algorithms.{self.package}.network").masks(network)._asdict()

    def is_ready(self, method: str) -> bool:
        """Whether `load` would compile nothing."""
        return loading.is_ready(self.package, method)

    def load(self, method: str) -> Callable[..., Solution | Bound]:
        """A method's `solve(problem, **options)`, compiled."""
        return loading.load(self.package, method)

    def truth(self, problem: P) -> P:
        """The problem with its true channels, and with whatever else a caller has replaced."""
        if problem.truth is None:
            return problem
        true = {role: getattr(problem.truth, role) for role in self.roles}
        return batches.changed(problem, truth=None, gains=problem.truth.gains, **true)

    def lend(self, problem: P) -> P:
        """A copy without its truth."""
        return batches.changed(
            problem,
            network=batches.changed(problem.network),
            positions=copied(problem.positions),
            gains=copied(problem.gains),
            truth=None,
            **{name: array.copy() for name, array in arrays_of(problem).items()},
        )

    def lend_to(self, method: str, problem: P) -> P:
        """What a built-in method gets. The capacity of an estimate would bound nothing."""
        return self.lend(self.truth(problem) if self.methods[method].is_bound else problem)

    def read(self, problem: P, returned: Any) -> Solution:
        """The answer in what a user's algorithm returned."""
        answer = self.matrices(problem, returned)
        if type(returned) in (np.ndarray, tuple, list):
            return answer
        # A trace or a determinant of complex matrices is real, but has a complex type.
        objective = np.asarray(getattr(returned, "objective", ()), complex).real.flatten()
        # Any object with U and W is an answer, and its other attributes are its own business.
        counters = returned.metrics if isinstance(returned, Solution) else None
        return replace(
            answer,
            objective=objective,
            iterations=counted_iterations(getattr(returned, "iterations", 0), objective),
            stop_reason=str(getattr(returned, "stop_reason", "returned")),
            metrics=read_metrics(counters, "Solution.metrics") if counters else {},
        )

    def applied(self, problem: P, U: Complex, W: Complex) -> Complex:
        """W as the nodes apply it.

        A gain chosen for an estimate may be too large for the true channels. A relay or an active
        surface measures what it receives, and turns its gain down.
        """
        if problem.truth is None and not problem.gain_control:
            return W
        return self.rates.gain_controlled(self.truth(problem), U, W)

    def judged(
        self, problem: P, U: Complex, W: Complex, *, final: bool = True
    ) -> tuple[dict[str, Any], Real, Complex, Complex]:
        """The metrics, the violation, and U and W as they were scored, of one draw or of many."""
        U, W = np.ascontiguousarray(finite("U", U)), np.ascontiguousarray(finite("W", W))
        with np.errstate(all="ignore"):
            breach = self.rates.violation(problem, U, W) if final else np.zeros(U.shape[:-3])
            if not (worst := breach.max()) <= REPAIRABLE:
                raise BadAnswerError(f"infeasible: {self.infeasibility(problem, U, W)}")
            if worst > FEASIBILITY:
                pairs = zip(self.rates.within_limits(problem, U, W), (U, W), strict=True)
                U, W = (
                    np.where((breach > FEASIBILITY).T, new.T, old.T).T.copy() if old.size else old
                    for new, old in pairs
                )
            true, W = self.truth(problem), self.applied(problem, U, W)
            rates = finite("a rate", self.rates.user_rates(true, U, W))
            return self.metrics_of(true, U, W, rates) | {USER_RATES: rates}, breach, U, W

    def scored(
        self, problem: P, answer: Solution | Bound, seconds: float, *, final: bool = True
    ) -> Result:
        """One draw's answer as users get it."""
        if isinstance(answer, Bound):
            metrics = bounded(answer)
            ended: Any = {"objective": np.empty(0), "iterations": 0, "stop_reason": "bound"}
            ended |= {"user_rates": None, "V": None}
            return Result(sum_rate=metrics["sum_rate"], metrics=metrics, seconds=seconds, **ended)
        values, breach, U, W = self.judged(problem, answer.U, answer.W, final=final)
        row = Outcome(
            "ok",
            with_counters({name: value.tolist() for name, value in values.items()}, answer.metrics),
            int(answer.iterations),
            answer.stop_reason,
            seconds,
            violation=float(breach),
            answer=replace(answer, U=U, W=W),
        )
        return self.result(problem, row)

    def so_far(self, problem: P, U: Complex, W: Complex) -> Result:
        """An iterate as users get it. It may break the limits."""
        answer, result = self.matrices(problem, (U, W)), object.__new__(Result)
        vars(result).update(U=answer.U.copy(), W=answer.W.copy() if answer.W.size else None)
        vars(result).update(violation=0.0)
        vars(result)["_scored"] = partial(self.scored, problem, answer, 0.0, final=False)
        return result

    def result(self, problem: P, row: Outcome) -> Result:
        """A row with matrices as users get it."""
        metrics: dict[str, Any] = dict(row.metrics)
        answer, rates = row.answer, metrics.pop(USER_RATES)
        return Result(
            sum_rate=metrics["sum_rate"],
            user_rates=np.array(rates),
            violation=row.violation,
            U=answer.U.copy(),
            W=answer.W.copy() if answer.W.size else None,
            V=self.decoders(problem, answer),
            objective=answer.objective,
            iterations=row.iterations or 0,
            stop_reason=row.stop_reason or "",
            seconds=row.seconds or 0.0,
            metrics=metrics,
        )

    def decoders(self, problem: P, answer: Solution) -> Complex:
        """The answer's own, or else those that attain the rates."""
        if answer.V is not None:
            return answer.V
        return self.rates.mmse_decoders(self.truth(problem), answer.U, answer.W)

    def checked_channels(self, network: Any, given: Mapping[str, Any]) -> Arrays:
        """Channels from a caller, as compiled code needs them: it checks no bounds."""
        checked, masks = {}, self.masks(network)
        for name in filter(given.__contains__, self.roles):
            links = np.array([] if given[name] is None else given[name], np.complex128, order="C")
            if links.shape != masks[name].shape:
                raise ValueError(
                    f"{name}: needs shape {masks[name].shape} for these sizes, not {links.shape}"
                )
            if not np.isfinite(links).all() or links[~masks[name]].any():
                raise ValueError(
                    f"{name}: needs finite entries, and zeros where a node has no antenna"
                )
            checked[name] = links
        return checked


def arrays_of(problem: Problem) -> Arrays:
    """Its fields that are arrays."""
    return {name: value for name, value in vars(problem).items() if isinstance(value, np.ndarray)}


def bounded(bound: Bound) -> dict[str, float]:
    """The metrics of a built-in bound."""
    given = {name: value for name, value in vars(bound).items() if value is not None}
    return {name: finite("the bound", float(value)) for name, value in given.items()}


def counted_iterations(iterations: Any, objective: Any) -> int:
    """The `iterations` of a user's answer, or else the length of its `objective`."""
    count = int(iterations) or np.size(objective)
    if not 0 <= count < 2**63:
        raise BadAnswerError(f"iterations is {count}; return a count")
    return count
