"""The tables of a grid file, key by key."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from algorithms.relay.registry import METHODS
from sweep.channels.source import ChannelSource
from sweep.grid.slurm import SlurmOptions
from sweep.keys import fields, limits
from sweep.keys.ranges import snr_axis
from sweep.keys.table import Table


def _listed(value: Any) -> list[Any]:
    if value == []:
        raise ValueError("the list is empty; add at least one")
    return value if isinstance(value, list) else [value]


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


class MethodTable(Table):
    """An entry of `algorithms`. A plain string stands for `name` alone."""

    name: fields.Name
    label: fields.Name | None = None
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)

    @model_validator(mode="before")
    @classmethod
    def _refuse_strays(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            if any(key.casefold() in algorithm.options for algorithm in METHODS.values()):
                raise ValueError(f"{key} is an option; write options = {{ {key} = ... }}")
        return table


Methods = Annotated[list[Annotated[MethodTable, _short_for("name")]], BeforeValidator(_listed)]


class SeedsTable(Table):
    """`seeds` in its table form."""

    min: fields.Draws
    max: fields.Draws
    precision: fields.Precision

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min < 2:
            raise ValueError("an interval needs two draws; raise min to 2 or more")
        if self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}); swap them")
        return self


class ModelTable(Table):
    """The keys of a scenario that `vary` may change. Varied keys appear in names in this order."""

    users: fields.Nodes | None = None
    relays: fields.Nodes | None = None
    tx_antennas: fields.PerNode | None = None
    rx_antennas: fields.PerNode | None = None
    relay_antennas: fields.PerNode | None = None
    streams: fields.PerNode = 1
    relay_power: fields.PowerRule = "total"
    channels: Annotated[ChannelSource, _short_for("file")] | None = None
    rician_factor: fields.RicianFactor = 0.0
    tx_correlation: fields.Correlation = 0.0
    relay_correlation: fields.Correlation = 0.0
    rx_correlation: fields.Correlation = 0.0
    first_hop_gain_db: fields.Gain = 0.0
    second_hop_gain_db: fields.Gain = 0.0
    relay_power_offset_db: fields.Decibels = 0.0
    relay_noise_power: fields.NoisePower = 1.0
    rx_noise_power: fields.NoisePower = 1.0


class ScenarioTable(ModelTable):
    """A `[[scenarios]]` table."""

    name: fields.Name
    algorithms: Methods | None = None
    vary: dict[str, Any] = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _refuse_strays(cls, table: Any) -> Any:
        for key in table if isinstance(table, Mapping) else ():
            if key.casefold() in ("snr_db", "seeds", "timeout_s"):
                raise ValueError(
                    f"{key} belongs to the whole grid; move it above the first [[scenarios]]"
                )
        return table


def _seeds(value: Any) -> int | SeedsTable:
    if isinstance(value, Mapping):
        return SeedsTable.model_validate(value)
    if isinstance(value, list) or (isinstance(value, str) and ":" in value):
        raise ValueError("needs the number of draws, such as 100, not a list or a range")
    return fields.whole(value, 1, limits.TUPLES)


class GridTable(Table):
    """The whole file."""

    snr_db: Annotated[tuple[float, ...], PlainValidator(snr_axis)]
    seeds: Annotated[int | SeedsTable, PlainValidator(_seeds)]
    timeout_s: fields.Seconds | None = None
    algorithms: Methods | None = None
    scenarios: Annotated[list[ScenarioTable], BeforeValidator(_listed)]
    slurm: SlurmOptions | None = None
