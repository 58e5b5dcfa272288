"""What travels to a worker and back. Workers need neither the grid nor the run folder."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from algorithms.arrays import Complex
from algorithms.fading.links import Fading
from algorithms.relay.network import Network
from sweep.plugins.snapshot import Snapshot


@dataclass(frozen=True, kw_only=True)
class Setting:
    """The physics of a scenario. Gains are in dB: a number, or one per link."""

    network: Network
    fading: Fading
    first_hop_gain_db: float | tuple[tuple[float, ...], ...]
    second_hop_gain_db: float | tuple[tuple[float, ...], ...]
    relay_power_offset_db: float
    relay_noise_power: float
    rx_noise_power: float

    @classmethod
    def of(cls, scenario: object) -> Self:
        """The fields of a grid's scenario that its rows depend on."""
        return cls(**{field.name: getattr(scenario, field.name) for field in fields(cls)})


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """An algorithm with its options, and its source if it is a plugin."""

    name: str
    options: Mapping[str, Any]
    snapshot: Snapshot | None = None


class Work(NamedTuple):
    """One tuple."""

    setting: Setting
    snr_db: float
    seed: int
    recipe: Recipe
    channels: tuple[Complex, Complex] | None = None  # this seed's draw from a channel file


class Task(NamedTuple):
    """One or more tuples. Isolated ones run in a child process, which may be killed or crash."""

    tuples: list[Work]
    isolated: bool
    timeout_s: float | None


class Outcome(NamedTuple):
    """The columns of a row after its key, in their order."""

    status: str
    sum_rate: float | None = None
    user_rates: list[float] | None = None
    iterations: int | None = None
    stop_reason: str | None = None
    seconds: float | None = None
    violation: float | None = None
    error: str | None = None


# A task's result: for its first tuples, the outcome and the seconds that the worker spent on it.
Report = list[tuple[Outcome, float]]
