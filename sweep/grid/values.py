"""A validated grid, as frozen values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from algorithms.channels import IID, Fading
from algorithms.network import Network
from algorithms.registry import ALGORITHMS
from sweep.channels.source import ChannelSource
from sweep.slurm.options import SlurmOptions

Gain = float | tuple[tuple[float, ...], ...]  # dB: one for all links, or one per link


@dataclass(frozen=True, kw_only=True)
class Method:
    """An algorithm with its options, under the label that its rows carry."""

    label: str
    name: str  # a built-in algorithm, or "module:function"
    options: Mapping[str, Any] = field(default_factory=dict)  # a built-in's include its defaults

    @property
    def is_plugin(self) -> bool:
        """Whether it is a user's function."""
        return ":" in self.name

    @property
    def is_bound(self) -> bool:
        """Whether it is an upper bound, which reports never rank as a method."""
        return not self.is_plugin and ALGORITHMS[self.name].is_bound


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A network and its channels. `vary` axes are already expanded."""

    name: str  # as in the rows, such as "paper, relay_antennas=4"
    family: str  # as in the grid file, such as "paper"
    varied: Mapping[str, Any] = field(default_factory=dict)  # numbers, strings or tuples
    network: Network
    methods: tuple[Method, ...]
    channels: ChannelSource | None = None
    fading: Fading = IID
    first_hop_gain_db: Gain = 0.0  # (R, K)
    second_hop_gain_db: Gain = 0.0  # (K, R)
    relay_power_offset_db: float = 0.0
    relay_noise_power: float = 1.0
    rx_noise_power: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Seeds:
    """How many draws a point gets. Without a `precision`, minimum and maximum are equal."""

    minimum: int
    maximum: int
    precision: float | None = None  # the wanted half-width of the 95% interval, in bit/s/Hz


class Curve(NamedTuple):
    """One method in one scenario. A curve at one SNR is a point; a point's draw is a tuple."""

    scenario: Scenario
    method: Method


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Everything that a grid file asks for."""

    snr_db: tuple[float, ...]  # ascending
    seeds: Seeds
    scenarios: tuple[Scenario, ...]
    timeout_s: float | None = None
    slurm: SlurmOptions = field(default_factory=SlurmOptions)

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """In the order of the grid file."""
        return tuple(Curve(s, method) for s in self.scenarios for method in s.methods)

    @cached_property
    def methods(self) -> dict[str, Method]:
        """By label. A label means the same in every scenario."""
        return {method.label: method for _, method in self.curves}

    @property
    def points(self) -> int:
        """Points are numbered curve by curve: curve index × len(snr_db) + SNR index."""
        return len(self.curves) * len(self.snr_db)

    def point(self, index: int) -> tuple[Scenario, float, Method]:
        """The scenario, SNR and method of a point."""
        curve, snr = divmod(index, len(self.snr_db))
        return self.curves[curve].scenario, self.snr_db[snr], self.curves[curve].method
