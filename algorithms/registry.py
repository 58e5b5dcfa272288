"""The built-in algorithms. Importing this module imports neither them nor numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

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


def _pinned_precoders(network: Network) -> str | None:
    """A precoder has 2Md real unknowns, and fixed individual powers are R + 1 equations on them."""
    unknowns = min(2 * M * d for M, d in zip(network.tx_antennas, network.streams, strict=True))
    if network.relay_power == "total" or unknowns >= network.relays + 1:
        return None
    return (
        f"a precoder has {unknowns} real unknowns but must meet {network.relays + 1} power "
        "equations, so it may stay at its random start; wmmse-pc has no such limit"
    )


def _total_power_only(network: Network) -> str | None:
    if network.relay_power == "total":
        return None
    return 'it needs relay_power = "total"; for several streams at individual limits use wmmse-pc'


def _too_large_for_sdp(network: Network) -> str | None:
    """The interior-point method takes time as the sixth power of a block's unknowns."""
    precoders = (M * d for M, d in zip(network.tx_antennas, network.streams, strict=True))
    unknowns = max(max(network.relay_antennas) ** 2, *precoders)
    if unknowns <= 36:
        return None
    return (
        f"a block has {unknowns} unknowns, and its semidefinite program takes at most 36 "
        "(6 relay antennas); use wmmse-pc, which solves the same blocks"
    )


_SUM_RATE = "Sum rate (bit/s/Hz)"

_BUILT_IN: list[Algorithm] = [
    Algorithm(
        name="tstinr",
        summary="most total signal over total interference and noise, at full power (Algorithm 1)",
        objective="TSTINR",
        options=STOPPING,
        caution=_pinned_precoders,
    ),
    Algorithm(
        name="tlin",
        summary="least total leakage and noise, at full power",
        objective="Leakage and noise power",
        options=STOPPING,
        caution=_pinned_precoders,
    ),
    Algorithm(
        name="wmmse",
        summary="least weighted mean square error, at full power (Algorithm 2)",
        objective=_SUM_RATE,
        options=STOPPING,
        caution=_pinned_precoders,
    ),
    Algorithm(
        name="wmmse-pc",
        summary="least weighted mean square error, with power control",
        objective=_SUM_RATE,
        options=STOPPING,
    ),
    Algorithm(
        name="wmmse-sdp",
        summary="wmmse-pc through semidefinite programs: the paper's slow baseline",
        objective=_SUM_RATE,
        options=STOPPING,
        compiled=False,
        refusal=_too_large_for_sdp,
    ),
    Algorithm(
        name="tstinr-multi",
        summary="tstinr with orthogonal streams of equal power, total relay power (Algorithm 3)",
        objective="TSTINR",
        options=STOPPING,
        refusal=_total_power_only,
    ),
    Algorithm(
        name="sumrate",
        summary="maximizes the true sum rate from many starts, and chooses who sends what",
        objective="sum rate (bit/s/Hz)",
        options={
            "max_iterations": STOPPING["max_iterations"],
            "tolerance": replace(STOPPING["tolerance"], default=1e-5),
            "effort": Option(
                default=1, minimum=1, maximum=1000, summary="more tries more starts, for longer"
            ),
        },
    ),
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
