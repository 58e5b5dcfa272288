"""The amplify-and-forward relay network."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

from algorithms.arrays import Complex
from algorithms.fading.geometry import Geometry
from algorithms.fading.randomness import Seeds
from algorithms.method import Solution
from algorithms.relay import rates
from algorithms.relay.network import Network, PowerRule
from algorithms.relay.problem import Problem, draw_channels, pose
from algorithms.relay.registry import METHODS
from sweep.channels.layout import Layout
from sweep.keys.fields import one_of
from sweep.models.networks.answers import relay_answer
from sweep.models.networks.fading import Planar
from sweep.models.networks.geometry import GeometryKeys
from sweep.models.networks.keys import NetworkKeys, Nodes, PerNode
from sweep.models.networks.model import NetworkModel
from sweep.models.networks.propagation import Decibels, Draw, NoisePower, Share
from sweep.models.networks.rules import Rules
from sweep.rows import Arrays

MOST_ENTRIES = 4_000_000  # of one draw's G, H and W together

AXES = {"G": ("draws", "relays", "users", "L", "M"), "H": ("draws", "users", "relays", "N", "L")}


class Relay(Rules[Problem]):
    """K pairs that talk through R relays."""

    name = package = "relay"
    rates, methods, roles, problem_type = rates, METHODS, "GH", Problem

    def matrices(self, problem: Problem, returned: Any) -> Solution:
        return relay_answer(problem.network, returned)

    def infeasibility(self, problem: Problem, U: Complex, W: Complex) -> str:
        return (
            f"a power limit is exceeded by {100 * rates.violation(problem, U, W).max():.3g}%; "
            "scale U to problem.user_power, and then W to problem.relay_power"
        )


class Keys(NetworkKeys):
    """Its own keys, beside those of every network."""

    relays: Nodes | None = None
    relay_antennas: PerNode | None = None
    relay_power: Annotated[PowerRule, one_of("power rule", "total", "individual")] = "total"
    relay_correlation: Share = 0.0
    relay_power_offset_db: Decibels = 0.0
    relay_noise_power: NoisePower = 1.0
    relay_array: Planar = None

    rules = Relay()
    order = """users relays tx_antennas rx_antennas relay_antennas streams relay_power channels
        rician_factor tx_correlation relay_correlation rx_correlation first_hop_gain_db
        second_hop_gain_db relay_power_offset_db relay_noise_power rx_noise_power csi_error
        noise_dbm geometry tx_array relay_array"""
    kinds_of_node = ("transmitters", "relays", "users")
    counts, recorded = ("users", "relays"), ("relay_power",)

    @cached_property
    def network(self) -> Network:
        self.require("users", "relays", "tx_antennas", "rx_antennas", "relay_antennas")
        assert self.users is not None and self.relays is not None
        users, relays = ("user", self.users), ("relay", self.relays)
        network = Network(
            tx_antennas=self.per_node("tx_antennas", users),
            rx_antennas=self.per_node("rx_antennas", users),
            relay_antennas=self.per_node("relay_antennas", relays),
            streams=self.per_node("streams", users),
            relay_power=self.relay_power,
        )
        M, N, L, _ = network.padded_sizes
        if (entries := network.relays * L * (network.users * (M + N) + L)) > MOST_ENTRIES:
            raise ValueError(
                f"one draw has {entries:,} channel and relay coefficients, past the limit of "
                f"{MOST_ENTRIES:,}; use fewer users, relays or antennas"
            )
        self.check_gain("first_hop_gain_db", relays, users)
        self.check_gain("second_hop_gain_db", users, relays)
        return network

    def places(self, geometry: GeometryKeys) -> Geometry:
        geometry.refuse("surfaces", "write relays")
        geometry.refuse("direct", "remove it")
        users, relays = self.network.users, self.network.relays
        return geometry.resolved({"transmitters": users, "relays": relays, "users": users}, "GH")

    def layout(self) -> Layout:
        network = self.network
        return Layout(
            axes=AXES,
            nodes={"relays": network.relays, "users": network.users},
            antennas={
                "L": ("relays", network.relay_antennas),
                "M": ("users", network.tx_antennas),
                "N": ("users", network.rx_antennas),
            },
            synonyms={"R": "relays", "K": "users"}
            | {"relay_antennas": "L", "tx_antennas": "M", "rx_antennas": "N"},
        )

    def gains_db(self) -> Mapping[str, Any]:
        return {"G": self.first_hop_gain_db, "H": self.second_hop_gain_db}

    def noise_keys(self) -> tuple[str, ...]:
        return "rx_noise_power", "relay_noise_power"

    def draw(self, seed: Seeds) -> Arrays:
        return dict(zip(AXES, draw_channels(self.network, seed, self.distribution), strict=True))

    def problems(self, snr_db: float, seeds: tuple[int, ...], draws: Draw) -> Problem:
        return pose(
            self.network,
            snr_db=snr_db,
            seed=seeds,
            positions=draws.positions,
            gains=draws.gains,
            channels=(draws.channels["G"], draws.channels["H"]),
            relay_power_offset_db=self.relay_power_offset_db,
            relay_noise=self.noise_power("relay_noise_power"),
            rx_noise=self.noise_power("rx_noise_power"),
        )


MODEL = NetworkModel(Keys)
