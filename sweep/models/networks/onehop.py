"""The one-hop network: interference channels, downlinks, cell-free transmission and surfaces."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import StrictBool

from algorithms.arrays import Complex, Real
from algorithms.fading.geometry import Geometry
from algorithms.fading.randomness import Seeds
from algorithms.method import Solution
from algorithms.onehop import rates
from algorithms.onehop.network import Network, Surface
from algorithms.onehop.problem import Problem, draw_channels, pose
from algorithms.onehop.registry import METHODS
from sweep.channels.layout import Layout
from sweep.keys.fields import number, one_of, whole, within
from sweep.metrics import Metric
from sweep.models.interface import Options
from sweep.models.networks.answers import one_hop_answer
from sweep.models.networks.fading import Planar
from sweep.models.networks.geometry import GeometryKeys
from sweep.models.networks.keys import MOST_NODES, RATES, NetworkKeys, Nodes, one_or_each
from sweep.models.networks.model import NetworkModel
from sweep.models.networks.propagation import Decibels, Draw, Gain, NoisePower
from sweep.models.networks.rules import Rules
from sweep.rows import Arrays

MOST_ANTENNAS = 1024  # of a transmitter, and of all users together
MOST_TX_ANTENNAS = 4096  # of all transmitters together
MOST_ELEMENTS = 16_384  # of a surface
MOST_ENTRIES = 2_000_000  # of one draw's D, G, H and W together

_WEIGHTED = {"weighted_sum_rate": Metric(label="Weighted sum rate (bit/s/Hz)", better="higher")}
_EFFICIENCY = {
    "energy_efficiency": Metric(
        label="Energy efficiency (bit/s/Hz per unit power)", better="higher"
    )
}
AXES = {
    "D": ("draws", "users", "transmitters", "N", "M"),
    "G": ("draws", "surfaces", "transmitters", "L", "M"),
    "H": ("draws", "users", "surfaces", "N", "L"),
}


class OneHop(Rules[Problem]):
    """T transmitters that serve K users, directly and past S surfaces."""

    name, package = "one-hop", "onehop"
    rates, methods, roles, problem_type = rates, METHODS, "DGH", Problem

    def matrices(self, problem: Problem, returned: Any) -> Solution:
        return one_hop_answer(problem.network, returned)

    def infeasibility(self, problem: Problem, U: Complex, W: Complex) -> str:
        sending, reflecting = (breach.max() for breach in rates.breaches(problem, U, W))
        if sending >= reflecting:
            groups = problem.network.power_groups
            limit = "problem.tx_power" + (f" / {groups} in each power group" if groups > 1 else "")
            return (
                f"a power limit is exceeded by {100 * sending:.3g}%; scale the U of all users of "
                f"a transmitter together to {limit}"
            )
        return {
            "passive": f"an entry of W has a modulus {reflecting:.3g} from 1; use W / abs(W)",
            "active": f"a surface's power limit is exceeded by {100 * reflecting:.3g}%; scale W "
            "until signal and noise together are within problem.surface_power",
            "connected": f"W is {reflecting:.3g} from being symmetric and unitary; "
            "Q @ Q.T is both, for any unitary Q",
        }[problem.network.surface]

    def metrics_of(self, problem: Problem, U: Complex, W: Complex, bits: Real) -> dict[str, Any]:
        weighted = np.vecdot(bits, problem.weights)
        efficiency = weighted / rates.consumed_power(problem, U, W)
        more = {"weighted_sum_rate": weighted, "energy_efficiency": efficiency}
        return super().metrics_of(problem, U, W, bits) | more

    def start(self, problem: Problem, options: Options) -> tuple[Complex, Complex] | None:
        from algorithms.onehop.alternating.solver import starting_point  # it imports numba

        return starting_point(problem, options["start"]) if "start" in options else None

    def powers(self, problem: Problem) -> Arrays:
        names = ["tx_power", "rx_noise"]
        names += ["surface_power", "surface_noise"] * (problem.network.surface == "active")
        return {name: np.array(getattr(problem, name)) for name in names}


class Keys(NetworkKeys):
    """Its own keys, beside those of every network."""

    transmitters: Nodes | None = None
    tx_antennas: Annotated[Any, one_or_each(whole, 1, MOST_ANTENNAS)] = None
    serving: Annotated[Any, one_or_each(whole, -1e9, 1e9)] = None  # the network knows the range
    power_groups: Annotated[int, within(whole, 1, MOST_ANTENNAS)] = 1
    weights: Annotated[Any, one_or_each(number, 0, 1e12)] = None
    surface_elements: Annotated[int, within(whole, 0, MOST_ELEMENTS)] = 0
    surfaces: Annotated[int, within(whole, 0, MOST_NODES)] = 1
    surface: Annotated[Surface, one_of("kind of surface", "passive", "active", "connected")] = (
        "passive"
    )
    surface_power_offset_db: Decibels = 0.0
    surface_noise_power: NoisePower = 1.0
    surface_array: Planar = None
    direct: StrictBool = True
    direct_gain_db: Gain = 0.0
    cross_gain_db: Decibels = 0.0
    amplifier_inefficiency: Annotated[float, within(number, 0, 1e20)] = 1.0
    circuit_power: Annotated[float, within(number, 1e-20, 1e20)] = 1.0

    rules = OneHop()
    order = """users transmitters tx_antennas rx_antennas streams serving power_groups weights
        surface_elements surfaces surface surface_power_offset_db surface_noise_power channels
        direct direct_gain_db cross_gain_db first_hop_gain_db second_hop_gain_db rx_noise_power
        rician_factor tx_correlation rx_correlation amplifier_inefficiency circuit_power csi_error
        noise_dbm geometry tx_array surface_array"""
    kinds_of_node = ("transmitters", "surfaces", "users")
    counts = ("users", "transmitters")
    recorded = ("serving", "power_groups", "surfaces", "surface_elements", "surface")

    @cached_property
    def network(self) -> Network:
        self.require("users", "tx_antennas", "rx_antennas")
        assert self.users is not None
        users, transmitters = ("user", self.users), ("transmitter", self.transmitters or self.users)
        surfaces = ("surface", self.surfaces if self.surface_elements else 0)
        network = Network(
            tx_antennas=self.per_node("tx_antennas", transmitters),
            rx_antennas=self.per_node("rx_antennas", users),
            streams=self.per_node("streams", users),
            serving=() if self.serving is None else self.per_node("serving", users),
            power_groups=self.power_groups,
            surfaces=surfaces[1],
            surface_elements=self.surface_elements if surfaces[1] else 0,
            surface=self.surface,
        )
        _check_size(network)
        if not any(self._weights()):
            raise ValueError("weights: are all 0; give at least one user a weight")
        self.check_gain("direct_gain_db", users, transmitters)
        if network.surfaces:
            self.check_gain("first_hop_gain_db", surfaces, transmitters)
            self.check_gain("second_hop_gain_db", users, surfaces)
        elif not self.direct:
            raise ValueError("direct: false leaves no path without a surface; add surface_elements")
        return network

    def places(self, geometry: GeometryKeys) -> Geometry:
        geometry.refuse("relays", "write surfaces")
        nodes = {kind: getattr(self.network, kind) for kind in self.kinds_of_node}
        return geometry.resolved(nodes, self._roles(), self.power_groups)

    def layout(self) -> Layout:
        network, roles = self.network, self._roles()
        nodes = {"users": network.users, "transmitters": network.transmitters}
        antennas = {"M": ("transmitters", network.tx_antennas), "N": ("users", network.rx_antennas)}
        if network.surfaces:
            nodes["surfaces"] = network.surfaces
            antennas["L"] = ("surfaces", (network.surface_elements,) * network.surfaces)
        return Layout(
            axes={role: AXES[role] for role in roles},
            nodes=nodes,
            antennas=antennas,
            synonyms={"K": "users", "T": "transmitters", "S": "surfaces"}
            | {"tx_antennas": "M", "rx_antennas": "N", "surface_elements": "L", "elements": "L"},
            unused=tuple(role for role in AXES if role not in roles),
        )

    def gains_db(self) -> Mapping[str, Any]:
        others = np.arange(self.network.transmitters) != np.array(self.network.serving)[:, None]
        gains = {
            "D": np.add(self.direct_gain_db, self.cross_gain_db * others),
            "G": self.first_hop_gain_db,
            "H": self.second_hop_gain_db,
        }
        return {role: gains[role] for role in self._roles()}

    def noise_keys(self) -> tuple[str, ...]:
        amplifies = self.surface == "active" and bool(self.network.surfaces)
        return ("rx_noise_power",) + ("surface_noise_power",) * amplifies

    def draw(self, seed: Seeds) -> Arrays:
        return dict(zip(AXES, draw_channels(self.network, seed, self.distribution), strict=True))

    def problems(self, snr_db: float, seeds: tuple[int, ...], draws: Draw) -> Problem:
        masks = self.masks()
        D, G, H = (
            draws.channels.get(role, np.zeros((len(seeds), *masks[role].shape), np.complex128))
            for role in AXES
        )
        return pose(
            self.network,
            snr_db=snr_db,
            seed=seeds,
            positions=draws.positions,
            gains=draws.gains,
            channels=(D, G, H),
            weights=self._weights(),
            rx_noise=self.noise_power("rx_noise_power"),
            surface_power_offset_db=self.surface_power_offset_db,
            surface_noise=self.noise_power("surface_noise_power"),
            amplifier_inefficiency=self.amplifier_inefficiency,
            circuit_power=self.circuit_power,
        )

    def metrics(self) -> Mapping[str, Metric]:
        return (RATES | _WEIGHTED if self.weights is None else _WEIGHTED | RATES) | _EFFICIENCY

    def also_recorded(self) -> dict[str, Any]:
        return {"weights": self._weights()}

    def _weights(self) -> tuple[float, ...]:
        assert self.users is not None
        if self.weights is None:
            return (1.0,) * self.users
        return self.per_node("weights", ("user", self.users))

    def _roles(self) -> str:
        """The channels that the scenario has."""
        return "D" * self.direct + "GH" * bool(self.network.surfaces)


MODEL = NetworkModel(Keys)


def _check_size(network: Network) -> None:
    K, T, S = network.users, network.transmitters, network.surfaces
    M, N, L, _ = network.padded_sizes
    for key, nodes, count, limit in (
        ("tx_antennas", "transmitters", T * M, MOST_TX_ANTENNAS),
        ("rx_antennas", "users", K * N, MOST_ANTENNAS),
    ):
        if count > limit:
            raise ValueError(
                f"{key}: the {nodes} have {count:,} antennas, padding included, past the limit "
                f"of {limit:,}; use fewer {nodes} or antennas"
            )
    entries = K * N * T * M + S * L * (T * M + K * N + (L if network.surface == "connected" else 1))
    if entries > MOST_ENTRIES:
        raise ValueError(
            f"one draw has {entries:,} channel and surface coefficients, past the limit of "
            f"{MOST_ENTRIES:,}; use fewer users, antennas or surface_elements"
        )
