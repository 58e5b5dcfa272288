"""The relay network's methods. Importing this module imports neither them nor numba."""

from collections.abc import Iterator

from algorithms.method import SEARCHING, STOPPING, Method
from algorithms.relay.network import Network
from algorithms.relay.problem import Problem, pose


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

_BUILT_IN: list[Method] = [
    Method(
        name="tstinr",
        summary="most total signal over total interference and noise, at full power (Algorithm 1)",
        objective="TSTINR",
        options=STOPPING,
        caution=_pinned_precoders,
    ),
    Method(
        name="tlin",
        summary="least total leakage and noise, at full power",
        objective="Leakage and noise power",
        options=STOPPING,
        caution=_pinned_precoders,
    ),
    Method(
        name="wmmse",
        summary="least weighted mean square error, at full power (Algorithm 2)",
        objective=_SUM_RATE,
        options=STOPPING,
        caution=_pinned_precoders,
    ),
    Method(
        name="wmmse-pc",
        summary="least weighted mean square error, with power control",
        objective=_SUM_RATE,
        options=STOPPING,
    ),
    Method(
        name="wmmse-sdp",
        summary="wmmse-pc through semidefinite programs: the paper's slow baseline",
        objective=_SUM_RATE,
        options=STOPPING,
        compiled=False,
        refusal=_too_large_for_sdp,
    ),
    Method(
        name="tstinr-multi",
        summary="tstinr with orthogonal streams of equal power, total relay power (Algorithm 3)",
        objective="TSTINR",
        options=STOPPING,
        refusal=_total_power_only,
    ),
    Method(
        name="sumrate",
        summary="maximizes the true sum rate from many starts, and chooses who sends what",
        objective="sum rate (bit/s/Hz)",
        options=SEARCHING,
    ),
    Method(
        name="naive-af",
        summary="a floor: scaled identity precoders and relays, with no optimization",
        compiled=False,
    ),
    Method(
        name="cut-set",
        summary="a ceiling: an upper bound on the sum rate, which no matrices attain",
        compiled=False,
        is_bound=True,
    ),
]

METHODS = {method.name: method for method in _BUILT_IN}


def small_problems() -> Iterator[Problem]:
    """Problems whose solving compiles all that a method may need."""
    for rule in ("total", "individual"):
        network = Network(
            tx_antennas=(2,), rx_antennas=(2,), relay_antennas=(2,), streams=(1,), relay_power=rule
        )
        yield pose(network, snr_db=0, seed=0)
