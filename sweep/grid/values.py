"""A validated grid, as frozen values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from algorithms.fading.links import IID, Fading
from algorithms.relay.network import Network
from algorithms.relay.registry import METHODS
from sweep.channels.source import ChannelSource
from sweep.grid.slurm import SlurmOptions

NO_SNR = math.nan  # the one SNR of a grid that leaves `snr_db` out; rows hold null for it

Gain = float | tuple[tuple[float, ...], ...]  # dB: one for all links, or one per link


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """An algorithm with its options, under the label that its rows carry."""

    label: str
    name: str  # a built-in algorithm, or "module:function"
    options: Mapping[str, Any] = field(default_factory=dict)  # a built-in's include its defaults
    family: str = ""  # its label without the varied options, such as "tstinr"
    varied: Mapping[str, Any] = field(default_factory=dict)  # options, as in a scenario

    @property
    def is_plugin(self) -> bool:
        """Whether it is a user's function."""
        return ":" in self.name

    @property
    def is_bound(self) -> bool:
        """Whether it is an upper bound, which reports never rank as an algorithm."""
        return not self.is_plugin and METHODS[self.name].is_bound


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A network and its channels. `vary` axes are already expanded."""

    name: str  # as in the rows, such as "paper, relay_antennas=4"
    family: str  # as in the grid file, such as "paper"
    varied: Mapping[str, Any] = field(default_factory=dict)  # numbers, strings or tuples
    network: Network
    algorithms: tuple[Algorithm, ...]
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
    """One algorithm in one scenario. A curve at one SNR is a point; a point's draw is a tuple."""

    scenario: Scenario
    algorithm: Algorithm


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Everything that a grid file asks for."""

    snr_db: tuple[float, ...]  # ascending
    seeds: Seeds
    scenarios: tuple[Scenario, ...]
    snr_key: str = "snr_db"  # or "power_dbm": what the grid calls that axis
    timeout_s: float | None = None
    slurm: SlurmOptions = field(default_factory=SlurmOptions)

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """In the order of the grid file."""
        return tuple(Curve(s, algorithm) for s in self.scenarios for algorithm in s.algorithms)

    @cached_property
    def algorithms(self) -> dict[str, Algorithm]:
        """By label. A label means the same in every scenario."""
        return {algorithm.label: algorithm for _, algorithm in self.curves}

    @property
    def has_snr(self) -> bool:
        """False if the grid leaves its SNRs out."""
        return not math.isnan(self.snr_db[0])

    @property
    def points(self) -> int:
        """Points are numbered curve by curve: curve index × len(snr_db) + SNR index."""
        return len(self.curves) * len(self.snr_db)

    def point(self, index: int) -> tuple[Scenario, float, Algorithm]:
        """The scenario, SNR and algorithm of a point."""
        curve, snr = divmod(index, len(self.snr_db))
        return self.curves[curve].scenario, self.snr_db[snr], self.curves[curve].algorithm
