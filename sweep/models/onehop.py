"""The one-hop network: interference channels, downlinks, cell-free transmission and surfaces."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import StrictBool

from algorithms.arrays import Complex, Real
from algorithms.fading.links import Fading
from algorithms.fading.randomness import Seeds
from algorithms.method import Bound, Solution
from algorithms.onehop import rates
from algorithms.onehop.network import Network, Surface, masks
from algorithms.onehop.problem import Problem, draw_channels, pose
from algorithms.onehop.registry import METHODS
from sweep.channels.layout import Layout
from sweep.keys.fields import number, one_of, whole, within
from sweep.keys.table import Table
from sweep.metrics import Metric
from sweep.models.answers import one_hop_answer
from sweep.models.fading import Carrier, Planar, Spacing, fading_of
from sweep.models.generator import NO_OPTIONS, ChannelOptions, Channels
from sweep.models.geometry import AngleSpread, GeometryKeys, Kind, RayCount, RicianFactor
from sweep.models.interface import Arrays
from sweep.models.network import (
    MOST_NODES,
    RATES,
    NetworkModel,
    Nodes,
    PerNode,
    check_given,
    one_or_each,
    per_node,
)
from sweep.models.propagation import (
    Decibels,
    Draw,
    Gain,
    NoisePower,
    Share,
    check_gain,
    noise_power,
)
from sweep.models.revisions import recorded_fields, revisions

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
# The fields of `Network` that every stored run has. A new field is never added here.
_RECORDED = ("serving", "power_groups", "surfaces", "surface_elements", "surface")


class Keys(Table):
    """The keys of a scenario. Names show the varied ones in this order, so new ones go last."""

    users: Nodes | None = None
    transmitters: Nodes | None = None
    tx_antennas: Annotated[Any, one_or_each(whole, 1, MOST_ANTENNAS)] = None
    rx_antennas: PerNode | None = None
    streams: PerNode = 1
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
    channels: Channels = None
    direct: StrictBool = True
    direct_gain_db: Gain = 0.0
    cross_gain_db: Decibels = 0.0
    first_hop_gain_db: Gain = 0.0
    second_hop_gain_db: Gain = 0.0
    rx_noise_power: NoisePower = 1.0
    rician_factor: RicianFactor = 0.0
    tx_correlation: Share = 0.0
    rx_correlation: Share = 0.0
    amplifier_inefficiency: Annotated[float, within(number, 0, 1e20)] = 1.0
    circuit_power: Annotated[float, within(number, 1e-20, 1e20)] = 1.0
    csi_error: Share = 0.0
    noise_dbm: Decibels | None = None
    geometry: GeometryKeys | None = None
    tx_array: Planar = None
    surface_array: Planar = None
    rx_array: Planar = None
    spacing: Spacing = 0.5
    fading: Kind = "rayleigh"
    clusters: RayCount | None = None
    rays: RayCount = 1
    angle_spread_deg: AngleSpread | None = None
    carrier_ghz: Carrier | None = None
    near_field: StrictBool = False
    channel_options: ChannelOptions = NO_OPTIONS


class OneHop(NetworkModel):
    """T transmitters that serve K users, directly and past S surfaces."""

    name, package = "one-hop", "onehop"
    table = Keys
    problem_type = Problem
    rates: ClassVar[Any] = rates
    kinds_of_node = ("transmitters", "surfaces", "users")
    methods = METHODS

    def network(self, keys: Keys) -> Network:
        return _network(keys)

    def fading(self, keys: Keys) -> Fading:
        return _fading(keys)

    def layout(self, keys: Keys) -> Layout:
        network, roles = _network(keys), _roles(keys)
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

    def masks(self, network: Network) -> Mapping[str, np.ndarray]:
        return {role: getattr(masks(network), role) for role in AXES}

    def metrics(self, keys: Keys) -> Mapping[str, Metric]:
        rates = RATES | _WEIGHTED if keys.weights is None else _WEIGHTED | RATES
        return rates | _EFFICIENCY

    def meaning(self, keys: Keys) -> dict[str, Any]:
        changed = self.changed_keys(keys, "users", "transmitters")
        sizes = recorded_fields(_network(keys), always=_RECORDED)
        parts = revisions(keys, amplifies=_amplifies(keys))
        return changed | sizes | {"weights": _weights(keys)} | parts

    def noise_keys(self, keys: Keys) -> tuple[str, ...]:
        return ("rx_noise_power",) + ("surface_noise_power",) * _amplifies(keys)

    def draw(self, keys: Keys, seed: Seeds) -> Arrays:
        return dict(zip(AXES, draw_channels(_network(keys), seed, _fading(keys)), strict=True))

    def gains_db(self, keys: Keys) -> Mapping[str, Any]:
        network = _network(keys)
        others = np.arange(network.transmitters) != np.array(network.serving)[:, None]
        gains = {
            "D": np.add(keys.direct_gain_db, keys.cross_gain_db * others),
            "G": keys.first_hop_gain_db,
            "H": keys.second_hop_gain_db,
        }
        return {role: gains[role] for role in _roles(keys)}

    def problem(self, keys: Keys, snr_db: float, seed: Seeds, draw: Draw) -> Problem:
        network, draws = _network(keys), (len(seed),) if isinstance(seed, tuple) else ()
        D, G, H = (
            draw.channels.get(role, np.zeros((*draws, *mask.shape), np.complex128))
            for role, mask in self.masks(network).items()
        )
        return pose(
            network,
            snr_db=snr_db,
            seed=seed,
            positions=draw.positions,
            gains=draw.gains,
            channels=(D, G, H),
            weights=_weights(keys),
            rx_noise=noise_power(keys, "rx_noise_power"),
            surface_power_offset_db=keys.surface_power_offset_db,
            surface_noise=noise_power(keys, "surface_noise_power"),
            amplifier_inefficiency=keys.amplifier_inefficiency,
            circuit_power=keys.circuit_power,
        )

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

    def start(self, problem: Problem, options: Mapping[str, Any]) -> tuple[Complex, Complex] | None:
        from algorithms.onehop.alternating.solver import starting_point  # it imports numba

        return starting_point(problem, options["start"]) if "start" in options else None

    def arrays(self, problem: Problem, answer: Solution | Bound | None) -> Arrays:
        powers = ["tx_power", "rx_noise"]
        if problem.network.surface == "active":
            powers += ["surface_power", "surface_noise"]
        return super().arrays(problem, answer) | {p: np.array(getattr(problem, p)) for p in powers}


MODEL = OneHop()


@lru_cache(maxsize=64)
def _network(keys: Keys) -> Network:
    check_given(keys, "users", "tx_antennas", "rx_antennas")
    assert keys.users is not None
    users, transmitters = ("user", keys.users), ("transmitter", keys.transmitters or keys.users)
    surfaces = ("surface", keys.surfaces if keys.surface_elements else 0)
    network = Network(
        tx_antennas=per_node(keys, "tx_antennas", transmitters),
        rx_antennas=per_node(keys, "rx_antennas", users),
        streams=per_node(keys, "streams", users),
        serving=() if keys.serving is None else per_node(keys, "serving", users),
        power_groups=keys.power_groups,
        surfaces=surfaces[1],
        surface_elements=keys.surface_elements if surfaces[1] else 0,
        surface=keys.surface,
    )
    _check_size(network)
    if not any(_weights(keys)):
        raise ValueError("weights: are all 0; give at least one user a weight")
    check_gain(keys, "direct_gain_db", users, transmitters)
    if network.surfaces:
        check_gain(keys, "first_hop_gain_db", surfaces, transmitters)
        check_gain(keys, "second_hop_gain_db", users, surfaces)
    elif not keys.direct:
        raise ValueError("direct: false leaves no path without a surface; add surface_elements")
    return network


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


def _weights(keys: Keys) -> tuple[float, ...]:
    assert keys.users is not None
    if keys.weights is None:
        return (1.0,) * keys.users
    return per_node(keys, "weights", ("user", keys.users))


def _amplifies(keys: Keys) -> bool:
    return keys.surface == "active" and bool(_network(keys).surfaces)


def _roles(keys: Keys) -> str:
    """The channels that the scenario has."""
    return "D" * keys.direct + "GH" * bool(_network(keys).surfaces)


@lru_cache(maxsize=64)
def _fading(keys: Keys) -> Fading:
    network, roles, geometry = _network(keys), _roles(keys), None
    if keys.geometry:
        keys.geometry.refuse("relays", "write surfaces")
        nodes = {kind: getattr(network, kind) for kind in OneHop.kinds_of_node}
        geometry = keys.geometry.resolved(nodes, roles, network.power_groups)
    return fading_of(keys, {role: getattr(masks(network), role) for role in roles}, geometry)
