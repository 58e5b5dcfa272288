"""What describes a built-in method of any network, without importing it or numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Option:
    """A numeric option. The type of `default` says whether it must be a whole number."""

    default: int | float
    minimum: float
    maximum: float
    summary: str


def _no_remark(network: Any) -> str | None:
    return None


@dataclass(frozen=True, kw_only=True)
class Method:
    """An entry of `METHODS` in a network's `registry`.

    The module of its name in that network's `methods` has `solve(problem, **options)`. If it has
    an `objective` it iterates, and also takes `watch`.
    """

    name: str
    summary: str
    objective: str = ""  # what `Solution.objective` holds, as an axis label
    options: Mapping[str, Option] = field(default_factory=dict)
    revision: int = 1  # raise it when results change by more than rounding
    compiled: bool = True
    is_bound: bool = False
    refusal: Callable[[Any], str | None] = _no_remark  # why not in a network, and what to use
    caution: Callable[[Any], str | None] = _no_remark  # why it may do poorly there

    @property
    def defaults(self) -> dict[str, int | float]:
        """Every option at its default."""
        return {name: option.default for name, option in self.options.items()}


# Called after each iteration with the best U and W so far, which it must neither keep nor change.
Watch = Callable[[Any, Any], None]


@dataclass(frozen=True, kw_only=True)
class Bound:
    """An upper bound on the sum rate, in bit/s/Hz. No matrices attain it."""

    sum_rate: float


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
