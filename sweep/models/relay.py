"""The amplify-and-forward relay network."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from types import MappingProxyType
from typing import Annotated, Any

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.fading.links import Fading
from algorithms.method import Solution
from algorithms.relay import rates
from algorithms.relay.network import Network, PowerRule, masks
from algorithms.relay.problem import Problem, draw_channels, pose
from algorithms.relay.registry import METHODS
from sweep.channels.layout import Layout, Template
from sweep.errors import BadAnswerError
from sweep.keys.fields import one_of
from sweep.keys.table import Table
from sweep.models.interface import Arrays
from sweep.models.network import (
    Channels,
    NetworkModel,
    Nodes,
    PerNode,
    check_given,
    padded,
    per_node,
)
from sweep.models.propagation import (
    Decibels,
    Gain,
    GeometryKeys,
    NoisePower,
    RicianFactor,
    Share,
    check_gain,
    fading_of,
    noise_power,
)

MOST_ENTRIES = 4_000_000  # of one draw's G, H and W together

_AXES = {"G": ("draws", "relays", "users", "L", "M"), "H": ("draws", "users", "relays", "N", "L")}
_SIZES = {"M": "tx_antennas", "L": "relay_antennas", "users": "users", "N": "rx_antennas"}


class Keys(Table):
    """The keys of a scenario. Names show the varied ones in this order, so new ones go last."""

    users: Nodes | None = None
    relays: Nodes | None = None
    tx_antennas: PerNode | None = None
    rx_antennas: PerNode | None = None
    relay_antennas: PerNode | None = None
    streams: PerNode = 1
    relay_power: Annotated[PowerRule, one_of("power rule", "total", "individual")] = "total"
    channels: Channels | None = None
    rician_factor: RicianFactor = 0.0
    tx_correlation: Share = 0.0
    relay_correlation: Share = 0.0
    rx_correlation: Share = 0.0
    first_hop_gain_db: Gain = 0.0
    second_hop_gain_db: Gain = 0.0
    relay_power_offset_db: Decibels = 0.0
    relay_noise_power: NoisePower = 1.0
    rx_noise_power: NoisePower = 1.0
    csi_error: Share = 0.0
    noise_dbm: Decibels | None = None
    geometry: GeometryKeys | None = None


class Relay(NetworkModel):
    """K pairs that talk through R relays."""

    name = package = "relay"
    table = Keys
    problem_type = Problem
    methods = METHODS
    templates = (Template(model=name, axes=_AXES, sizes=_SIZES | {"relays": "relays"}),)
    looks = MappingProxyType(
        {
            "tstinr": ("#0072B2", "o"),
            "tlin": ("#009E73", "^"),
            "wmmse": ("#E69F00", "v"),
            "wmmse-pc": ("#D55E00", "s"),
            "wmmse-sdp": ("#CC79A7", "X"),
            "tstinr-multi": ("#332288", "p"),
            "naive-af": ("#777777", "P"),
            "sumrate": ("#000000", "D"),
        }
    )

    def network(self, keys: Keys) -> Network:
        return _network(keys)

    def fading(self, keys: Keys) -> Fading:
        return _fading(keys)

    def layout(self, keys: Keys) -> Layout:
        network = _network(keys)
        return Layout(
            axes=_AXES,
            nodes={"relays": network.relays, "users": network.users},
            antennas={
                "L": ("relays", network.relay_antennas),
                "M": ("users", network.tx_antennas),
                "N": ("users", network.rx_antennas),
            },
            synonyms={
                "R": "relays",
                "K": "users",
                "relay_antennas": "L",
                "tx_antennas": "M",
                "rx_antennas": "N",
            },
        )

    def masks(self, network: Network) -> Mapping[str, np.ndarray]:
        return {"G": masks(network).G, "H": masks(network).H}

    def solution_bytes(self, keys: Keys) -> int:
        real = masks(_network(keys))
        return 16 * (real.U.size + real.W.size)

    def meaning(self, keys: Keys) -> dict[str, Any]:
        changed = keys.model_dump(exclude_defaults=True, exclude={"users", "relays", "channels"})
        return changed | asdict(_network(keys))

    def draw(self, keys: Keys, seed: int) -> Arrays:
        return dict(zip("GH", draw_channels(_network(keys), seed, _fading(keys)), strict=True))

    def gains_db(self, keys: Keys) -> Mapping[str, Any]:
        return {"G": keys.first_hop_gain_db, "H": keys.second_hop_gain_db}

    def problem(self, keys: Keys, snr_db: float, seed: int, channels: Arrays) -> Problem:
        return pose(
            _network(keys),
            snr_db=snr_db,
            seed=seed,
            channels=(channels["G"], channels["H"]),
            relay_power_offset_db=keys.relay_power_offset_db,
            relay_noise=noise_power(keys, "relay_noise_power"),
            rx_noise=noise_power(keys, "rx_noise_power"),
        )

    def matrices(self, problem: Problem, returned: Any) -> Solution:
        if isinstance(returned, tuple | list) and len(returned) == 2:
            returned = Solution(U=returned[0], W=returned[1])
        elif not (hasattr(returned, "U") and hasattr(returned, "W")):
            is_tuple = isinstance(returned, tuple)
            what = f"{len(returned)} values" if is_tuple else type(returned).__name__
            raise BadAnswerError(
                f"it returned {what}; return U, W: the precoders and relay matrices"
            )
        network = problem.network
        precoders = list(zip(network.tx_antennas, network.streams, strict=True))
        decoders = list(zip(network.rx_antennas, network.streams, strict=True))
        V = getattr(returned, "V", None)
        return Solution(
            U=padded("U", returned.U, precoders, "user"),
            W=padded("W", returned.W, [(L, L) for L in network.relay_antennas], "relay"),
            V=None if V is None else padded("V", V, decoders, "user"),
        )

    def violation(self, problem: Problem, answer: Solution) -> float:
        return rates.violation(problem, answer.U, answer.W)

    def infeasibility(self, problem: Problem, answer: Solution) -> str:
        return (
            f"a power limit is exceeded by {100 * self.violation(problem, answer):.3g}%; "
            "scale U to problem.user_power, and then W to problem.relay_power"
        )

    def user_rates(self, problem: Problem, answer: Solution) -> Real:
        return rates.user_rates(self.truth(problem), answer.U, answer.W)

    def decoders(self, problem: Problem, answer: Solution) -> Complex:
        return rates.mmse_decoders(self.truth(problem), answer.U, answer.W)


MODEL = Relay()


@lru_cache(maxsize=64)
def _network(keys: Keys) -> Network:
    check_given(keys, "users", "relays", "tx_antennas", "rx_antennas", "relay_antennas")
    assert keys.users is not None and keys.relays is not None
    users, relays = ("user", keys.users), ("relay", keys.relays)
    network = Network(
        tx_antennas=per_node(keys, "tx_antennas", users),
        rx_antennas=per_node(keys, "rx_antennas", users),
        relay_antennas=per_node(keys, "relay_antennas", relays),
        streams=per_node(keys, "streams", users),
        relay_power=keys.relay_power,
    )
    M, N, L, _ = network.padded_sizes
    if (entries := network.relays * L * (network.users * (M + N) + L)) > MOST_ENTRIES:
        raise ValueError(
            f"one draw has {entries:,} channel and relay coefficients, past the limit of "
            f"{MOST_ENTRIES:,}; use fewer users, relays or antennas"
        )
    check_gain(keys, "first_hop_gain_db", relays, users)
    check_gain(keys, "second_hop_gain_db", users, relays)
    return network


@lru_cache(maxsize=64)
def _fading(keys: Keys) -> Fading:
    if keys.geometry is None:
        return fading_of(keys, None)
    keys.geometry.refuse("surfaces", "write relays")
    keys.geometry.refuse("direct", "remove it")
    network = _network(keys)
    nodes = {"transmitters": network.users, "relays": network.relays, "users": network.users}
    return fading_of(keys, keys.geometry.resolved(nodes, "GH"))
