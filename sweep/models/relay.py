"""The amplify-and-forward relay network."""

from collections.abc import Mapping
from dataclasses import asdict, fields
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
from sweep.channels.layout import Layout
from sweep.errors import BadAnswerError
from sweep.keys.fields import one_of
from sweep.keys.table import Table
from sweep.models.interface import Arrays
from sweep.models.network import (
    MOST_ENTRIES,
    Channels,
    Correlation,
    Decibels,
    Gain,
    NetworkModel,
    Nodes,
    NoisePower,
    PerNode,
    RicianFactor,
    amplified,
    check_gain,
    padded,
    per_node,
)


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
    tx_correlation: Correlation = 0.0
    relay_correlation: Correlation = 0.0
    rx_correlation: Correlation = 0.0
    first_hop_gain_db: Gain = 0.0
    second_hop_gain_db: Gain = 0.0
    relay_power_offset_db: Decibels = 0.0
    relay_noise_power: NoisePower = 1.0
    rx_noise_power: NoisePower = 1.0


class Relay(NetworkModel):
    """K pairs that talk through R relays."""

    name = package = "relay"
    table = Keys
    problem_type = Problem
    methods = METHODS
    scale_advice = "scale U to problem.user_power, and then W to problem.relay_power"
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

    def layout(self, network: Network) -> Layout:
        return Layout(
            axes={
                "G": ("draws", "relays", "users", "L", "M"),
                "H": ("draws", "users", "relays", "N", "L"),
            },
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

    def pose(self, keys: Keys, snr_db: float | None, seed: int, channels: Arrays | None) -> Problem:
        assert snr_db is not None
        G, H = (channels["G"], channels["H"]) if channels else _draw(keys, seed)
        return pose(
            _network(keys),
            snr_db=snr_db,
            seed=seed,
            channels=(amplified(G, keys.first_hop_gain_db), amplified(H, keys.second_hop_gain_db)),
            relay_power_offset_db=keys.relay_power_offset_db,
            relay_noise=keys.relay_noise_power,
            rx_noise=keys.rx_noise_power,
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

    def user_rates(self, problem: Problem, answer: Solution) -> Real:
        return rates.user_rates(problem, answer.U, answer.W)

    def decoders(self, problem: Problem, answer: Solution) -> Complex:
        return rates.mmse_decoders(problem, answer.U, answer.W)


MODEL = Relay()


@lru_cache(maxsize=64)
def _network(keys: Keys) -> Network:
    for key in ("users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"):
        if getattr(keys, key) is None:
            raise ValueError(f"{key}: is missing; add a line such as {key} = 2")
    network = Network(
        tx_antennas=per_node(keys, "tx_antennas", "user"),
        rx_antennas=per_node(keys, "rx_antennas", "user"),
        relay_antennas=per_node(keys, "relay_antennas", "relay"),
        streams=per_node(keys, "streams", "user"),
        relay_power=keys.relay_power,
    )
    M, N, L, _ = network.padded_sizes
    if (entries := network.relays * L * (network.users * (M + N) + L)) > MOST_ENTRIES:
        raise ValueError(
            f"one draw has {entries:,} channel and relay coefficients, past the limit of "
            f"{MOST_ENTRIES:,}; use fewer users, relays or antennas"
        )
    check_gain(keys, "first_hop_gain_db", "relay", "user")
    check_gain(keys, "second_hop_gain_db", "user", "relay")
    for key, value in asdict(_fading(keys)).items():
        if value and keys.channels:
            raise ValueError(
                f"{key}: shapes generated channels only; remove it, or remove `channels`"
            )
    return network


def _fading(keys: Keys) -> Fading:
    return Fading(**{field.name: getattr(keys, field.name) for field in fields(Fading)})


@lru_cache(maxsize=1)  # tuples arrive seed by seed, and scenario by scenario
def _draw(keys: Keys, seed: int) -> tuple[Complex, Complex]:
    return draw_channels(_network(keys), seed, _fading(keys))
