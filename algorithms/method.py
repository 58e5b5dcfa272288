"""What describes a built-in method of any network, and what it returns. This imports no numba."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from algorithms.arrays import Complex, Indices, Real


def _no_remark(network: Any) -> str | None:
    return None


@dataclass(frozen=True, kw_only=True)
class Option:
    """An option of a method. The type of `default` is its type: bool, int, float or str."""

    default: Any
    minimum: float = 0
    maximum: float = 1
    choices: tuple[str, ...] = ()  # the values of a str
    read: Callable[[Any], Any] | None = None  # checks a value of any other type
    summary: str
    refusal: Callable[[Any], str | None] = _no_remark  # why a network allows only the default


@dataclass(frozen=True, kw_only=True)
class Method:
    """An entry of `METHODS` in a network's `registry`.

    The module of its name in that network's `methods` has `solve(problem, **options)`. If it has
    an `objective` it iterates, and also takes `watch`.

    `solve_batch(problems, **options)` takes one problem with the draws in front of its arrays,
    which it must not change. It returns `Solutions`, or a `Solution` whose matrices have the draws
    in front. Each draw gets the bits that `solve` gives it.
    """

    name: str
    summary: str
    objective: str = ""  # what `Solution.objective` holds, as an axis label
    options: Mapping[str, Option] = field(default_factory=dict)
    revision: int = 1  # raise it when results change by more than rounding
    compiled: bool = True
    batched: bool = False  # whether its module also has `solve_batch`
    is_bound: bool = False
    refusal: Callable[[Any], str | None] = _no_remark  # why not in a network, and what to use
    caution: Callable[[Any], str | None] = _no_remark  # why it may do poorly there

    @property
    def defaults(self) -> dict[str, Any]:
        """Every option at its default."""
        return {name: option.default for name, option in self.options.items()}

    def refusal_with(self, network: Any, options: Mapping[str, Any]) -> str | None:
        """Why the method does not apply to a network with these options, or None if it does."""
        changed = [o.refusal for name, o in self.options.items() if options[name] != o.default]
        return next(filter(None, (refusal(network) for refusal in [self.refusal, *changed])), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """An optimizer's answer, zero-padded, with how it got there.

    >>> def solve(problem):
    ...     return sweep.Solution(U=problem.U0, iterations=12, metrics={"flops": 3400})
    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> solve(problem).stop_reason
    'returned'
    """

    U: Complex  # (K, M, d)
    # In the shape of the problem's W0. A network without relays or surfaces needs none.
    W: Complex = field(default_factory=lambda: np.empty((0, 0), np.complex128))
    V: Complex | None = None  # (K, N, d); None stands for the MMSE decoders
    objective: Real = field(default_factory=lambda: np.empty(0))  # after each iteration
    iterations: int = 0
    stop_reason: str = "returned"
    metrics: Mapping[str, Any] = field(default_factory=dict)  # counters of its own, for the rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Solutions:
    """The answers to a batch of problems, with the draws in front of every field."""

    U: Complex
    W: Complex
    iterations: Indices
    stop_reason: Sequence[str]
    metrics: Mapping[str, Any] = field(default_factory=dict)


# Called after each iteration with the best U and W so far, which it must neither keep nor change.
Watch = Callable[[Any, Any], None]


@dataclass(frozen=True, kw_only=True)
class Bound:
    """An upper bound on the sum rate, in bit/s/Hz. No matrices attain it."""

    sum_rate: float
    weighted_sum_rate: float | None = None  # a bound of its own, where users have weights


STOPPING = {
    "max_iterations": Option(
        default=300, minimum=1, maximum=1_000_000_000, summary="the most iterations to run"
    ),
    "tolerance": Option(
        default=1e-4,
        minimum=0,
        maximum=1,
        summary="stop at this relative change of the objective; 0 runs all iterations",
    ),
}

# Of the methods that search from many starts.
SEARCHING = {
    "max_iterations": STOPPING["max_iterations"],
    "tolerance": replace(STOPPING["tolerance"], default=1e-5),
    "effort": Option(
        default=1, minimum=0, maximum=1000, summary="more tries more starts; 0 tries only eight"
    ),
}
