"""The built-in algorithms. Importing this module imports neither them nor numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from algorithms.network import Network


@dataclass(frozen=True, kw_only=True)
class Option:
    """A numeric option. The type of `default` says whether it must be a whole number."""

    default: int | float
    minimum: float
    maximum: float
    summary: str


def _no_remark(network: Network) -> str | None:
    return None


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """What the runner needs to know of an algorithm without importing it.

    Its module, `algorithms.methods.<name with underscores>`, has `solve(problem, **options)`.
    """

    name: str
    summary: str
    objective: str = ""  # what `Solution.objective` holds, as an axis label
    options: Mapping[str, Option] = field(default_factory=dict)
    revision: int = 1  # raise it when results change by more than rounding
    compiled: bool = True
    is_bound: bool = False
    refusal: Callable[[Network], str | None] = _no_remark  # why not here, and what to use instead
    caution: Callable[[Network], str | None] = _no_remark  # why it may do poorly here

    @property
    def module(self) -> str:
        """The name of the module that implements it."""
        return "algorithms.methods." + self.name.replace("-", "_")

    @property
    def defaults(self) -> dict[str, int | float]:
        """Every option at its default."""
        return {name: option.default for name, option in self.options.items()}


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

_BUILT_IN: list[Algorithm] = [
    Algorithm(
        name="naive-af",
        summary="a floor: scaled identity precoders and relays, with no optimization",
        compiled=False,
    ),
    Algorithm(
        name="cut-set",
        summary="a ceiling: an upper bound on the sum rate, which no matrices attain",
        compiled=False,
        is_bound=True,
    ),
]

ALGORITHMS = {algorithm.name: algorithm for algorithm in _BUILT_IN}
