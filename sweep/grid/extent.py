"""The SNRs, the draws and what is kept: keys of the grid that a scenario may replace."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import PlainValidator, field_validator, model_validator

from sweep.grid.values import Seeds
from sweep.keys import limits
from sweep.keys.fields import number, one_of, whole, within
from sweep.keys.ranges import snr_axis
from sweep.keys.table import Table

_FEWEST_DRAWS = 20  # the default of `seeds.min`


class _Seeds(Table):
    min: Annotated[int, within(whole, 1, limits.TUPLES)] | None = None
    max: Annotated[int, within(whole, 1, limits.TUPLES)]
    precision: Annotated[float, within(number, 1e-30, 1e30)] | None = None
    relative_precision: Annotated[float, within(number, 1e-9, 1)] | None = None
    errors: Annotated[int, within(whole, 1, 10**15)] | None = None
    floor: Annotated[float, within(number, 1e-30, 1e30)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is not None and self.min < 2:
            raise ValueError("an interval needs two draws; raise min to 2 or more")
        if self.min is not None and self.min > self.max:
            raise ValueError(f"min ({self.min}) is above max ({self.max}); swap them")
        stops = 3 - [self.precision, self.relative_precision, self.errors].count(None)
        if stops > 1 or (not stops and (self.floor is None or self.min is not None)):
            raise ValueError(
                "needs either precision = 0.1, in the metric's unit, or relative_precision = 0.1, "
                "a share of its mean, or errors = 100"
            )
        return self


def _seeds(value: Any) -> Seeds:
    if isinstance(value, Mapping):
        table = _Seeds.model_validate(value)
        precision = table.precision or table.relative_precision
        fewest = min(_FEWEST_DRAWS, table.max) if precision or table.errors else table.max
        return Seeds(
            minimum=table.min or fewest,
            maximum=table.max,
            precision=precision,
            relative=table.relative_precision is not None,
            errors=table.errors,
            floor=table.floor,
        )
    if isinstance(value, list) or (isinstance(value, str) and ":" in value):
        raise ValueError(
            "needs the number of draws, such as 100, not a list or a range; "
            "write that, and first_seed to begin elsewhere than at 0"
        )
    return Seeds(minimum=(draws := whole(value, 1, limits.TUPLES)), maximum=draws)


class Extent(Table):
    """These keys, as the top of a grid or one scenario writes them."""

    snr_db: Annotated[tuple[float, ...], PlainValidator(snr_axis)] = ()
    power_dbm: Annotated[tuple[float, ...], PlainValidator(snr_axis)] = ()
    seeds: Annotated[Any, PlainValidator(_seeds)] = None
    first_seed: Annotated[int, within(whole, 0, limits.FIRST_SEED)] = 0
    keep: list[Annotated[str, one_of("thing to keep", "trace", "solution")]] = []  # noqa: RUF012

    @field_validator("keep", mode="before")
    @classmethod
    def _one_or_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_axis(self) -> Self:
        if self.snr_db and self.power_dbm:
            raise ValueError("snr_db and power_dbm are the same axis; keep one")
        return self

    @property
    def levels(self) -> tuple[float, ...]:
        """The SNRs or the powers. Empty if there are none."""
        return self.snr_db or self.power_dbm

    @property
    def axis(self) -> str | None:
        """The key that gives the levels."""
        return "power_dbm" if self.power_dbm else "snr_db" if self.snr_db else None

    @property
    def draws(self) -> Seeds:
        """`seeds` and `first_seed` together."""
        seeds: Seeds = self.seeds
        return replace(seeds, first=self.first_seed)

    def under(self, top: "Extent") -> "Extent":
        """A scenario's keys, with the grid's for those that it leaves out."""
        own = self.model_fields_set | ({"snr_db", "power_dbm"} if self.levels else set())
        keys = {key: getattr(self if key in own else top, key) for key in Extent.model_fields}
        extent = Extent.model_construct(**keys)
        if extent.seeds is None:
            raise ValueError(
                "seeds: is missing; add seeds = 100 above the first [[scenarios]], or in this one"
            )
        if extent.draws.floor is not None and not extent.levels:
            raise ValueError("seeds: floor: skips higher SNRs, and the grid has none; remove it")
        return extent
