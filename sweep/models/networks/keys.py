"""The keys that both networks have, and what a network's keys mean."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator, StrictBool

from algorithms.fading.geometry import Geometry
from algorithms.fading.links import Fading
from algorithms.fading.randomness import Seeds
from sweep.channels.layout import Layout
from sweep.keys.fields import whole, within
from sweep.keys.table import Table
from sweep.metrics import Metric
from sweep.models.networks.fading import Carrier, Planar, Spacing, fading_of
from sweep.models.networks.generator import NO_OPTIONS, ChannelOptions, Channels
from sweep.models.networks.geometry import AngleSpread, GeometryKeys, Kind, RayCount, RicianFactor
from sweep.models.networks.propagation import Decibels, Draw, Gain, NoisePower, Share
from sweep.models.networks.rules import Problem, Rules
from sweep.rows import Arrays
from sweep.wording import counted

MOST_NODES = 128  # of one kind

RATES = {
    "sum_rate": Metric(label="Sum rate (bit/s/Hz)", better="higher"),
    "min_rate": Metric(label="Smallest rate (bit/s/Hz)", better="higher"),
    "user_rates": Metric(label="Rate (bit/s/Hz)", better="higher", over="User"),
}

Count = tuple[str, int]  # of one kind of node, such as ("user", 4)


def one_or_each(check: Callable[[Any, float, float], float], low: float, high: float) -> Any:
    """The validator of a key that takes one number, or a list with one per node."""

    def validate(value: Any) -> float | tuple[float, ...]:
        if not isinstance(value, list | tuple):
            return check(value, low, high)
        if not value:
            raise ValueError("the list is empty; give one number, or one per node")
        return tuple(check(entry, low, high) for entry in value)

    return PlainValidator(validate)


Nodes = Annotated[int, within(whole, 1, MOST_NODES)]
PerNode = Annotated[int | tuple[int, ...], one_or_each(whole, 1, 256)]


class NetworkKeys(Table):
    """The keys of a scenario. What follows from them raises ValueError if they do not agree."""

    users: Nodes | None = None
    tx_antennas: PerNode | None = None
    rx_antennas: PerNode | None = None
    streams: PerNode = 1
    channels: Channels = None
    first_hop_gain_db: Gain = 0.0
    second_hop_gain_db: Gain = 0.0
    rx_noise_power: NoisePower = 1.0
    rician_factor: RicianFactor = 0.0
    tx_correlation: Share = 0.0
    rx_correlation: Share = 0.0
    csi_error: Share = 0.0
    noise_dbm: Decibels | None = None
    geometry: GeometryKeys | None = None
    tx_array: Planar = None
    rx_array: Planar = None
    spacing: Spacing = 0.5
    fading: Kind = "rayleigh"
    clusters: RayCount | None = None
    rays: RayCount = 1
    angle_spread_deg: AngleSpread | None = None
    carrier_ghz: Carrier | None = None
    near_field: StrictBool = False
    channel_options: ChannelOptions = NO_OPTIONS

    rules: ClassVar[Rules[Any]]
    # The names of stored scenarios show varied keys in this order. Keys that it lacks come last.
    order: ClassVar[str]
    kinds_of_node: ClassVar[tuple[str, str, str]]  # as a geometry names them
    counts: ClassVar[tuple[str, ...]]  # keys that the recorded sizes make needless in a meaning
    recorded: ClassVar[tuple[str, ...]]  # the fields of `Network` in every stored run; never add

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        fields = cls.__pydantic_fields__
        cls.__pydantic_fields__ = {key: fields[key] for key in cls.order.split()} | fields

    @cached_property
    @abstractmethod
    def network(self) -> Any:
        """The sizes, as the `Network` of its package in `algorithms`."""

    @cached_property
    def distribution(self) -> Fading:
        """Of the generated channels."""
        masks, geometry = self.masks(), self.places(self.geometry) if self.geometry else None
        return fading_of(self, {role: masks[role] for role in self.gains_db()}, geometry)

    @abstractmethod
    def places(self, geometry: GeometryKeys) -> Geometry:
        """Where its nodes are."""

    @abstractmethod
    def layout(self) -> Layout:
        """The channels that the scenario has."""

    @abstractmethod
    def gains_db(self) -> Mapping[str, Any]:
        """For each channel that the scenario has: one gain, or one per link."""

    @abstractmethod
    def noise_keys(self) -> tuple[str, ...]:
        """The keys of the noise powers that it has: the receivers', and any amplifier's."""

    @abstractmethod
    def draw(self, seed: Seeds) -> Arrays:
        """The seed's channels, before their gains."""

    @abstractmethod
    def problems(self, snr_db: float, seeds: tuple[int, ...], draws: Draw) -> Problem:
        """One problem with exactly these channels in front, and without a truth."""

    def metrics(self) -> Mapping[str, Metric]:
        """The first is the headline."""
        return RATES

    def also_recorded(self) -> dict[str, Any]:
        """What its meaning has even at the default, beside the sizes."""
        return {}

    def require(self, *keys: str) -> None:
        """Refuse a scenario that lacks one of its sizes."""
        for key in keys:
            if getattr(self, key) is None:
                raise ValueError(f"{key}: is missing; add a line such as {key} = 2")

    def per_node(self, key: str, nodes: Count) -> tuple[Any, ...]:
        """A key of `one_or_each`, with an entry for each of the nodes."""
        value, (node, count) = getattr(self, key), nodes
        if not isinstance(value, tuple):
            return (value,) * count
        if len(value) != count:
            raise ValueError(
                f"{key}: lists {counted(len(value), 'number')} for {counted(count, node)}; "
                f"give one per {node}, or a single number for all"
            )
        return value

    def check_gain(self, key: str, row: Count, column: Count) -> None:
        """Refuse a `Gain` key without a row for each node of one kind and a column for another."""
        gain = getattr(self, key)
        if isinstance(gain, tuple) and list(map(len, gain)) != [column[1]] * row[1]:
            raise ValueError(
                f"{key}: needs one number, or a row per {row[0]} ({row[1]}) with a number per "
                f"{column[0]} ({column[1]})"
            )

    def noise_power(self, key: str) -> float:
        """A `NoisePower` key, or `noise_dbm` in mW."""
        if self.noise_dbm is None:
            return getattr(self, key)
        if getattr(self, key) != 1:
            raise ValueError(f"{key}: noise_dbm sets every noise power; keep one of the two")
        return 10 ** (self.noise_dbm / 10)

    def masks(self) -> Mapping[str, np.ndarray]:
        """As `Rules.masks`."""
        return self.rules.masks(self.network)
