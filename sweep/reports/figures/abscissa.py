"""What runs along the x axis: the SNR, a `vary` key, or the scenarios themselves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sweep.grid.values import Grid, Scenario
from sweep.statistics.selection import find_name
from sweep.statistics.varied import spelled


class Place(NamedTuple):
    """Where a scenario at one SNR is drawn. Places of the same case are joined."""

    case: str
    x: float


@dataclass(frozen=True)
class Abscissa:
    """An x axis. Scenarios that do not vary its key have no place on it."""

    label: str
    places: dict[tuple[str, float], Place]  # by scenario name and SNR
    categories: tuple[str, ...] = ()


def abscissa_of(grid: Grid, key: str | None) -> Abscissa:
    """Without a key: the SNR, unless there is only one and several scenarios."""
    keys = list(dict.fromkeys(key for scenario in grid.scenarios for key in scenario.varied))
    if key is None:
        key = _default_key(grid, keys)
    key = find_name(key.removeprefix("vary."), ["snr_db", "scenario", *keys], "x axis")
    if key == "snr_db":
        places = {(s.name, snr): Place(s.name, snr) for s in grid.scenarios for snr in grid.snr_db}
        return Abscissa("SNR (dB)", places)

    scenarios = [s for s in grid.scenarios if key == "scenario" or key in s.varied]
    values: list[Any] = [s.name if key == "scenario" else s.varied[key] for s in scenarios]
    categories: dict[str, int] = {}
    if not all(isinstance(value, int | float) for value in values):
        values = [categories.setdefault(spelled(value), len(categories)) for value in values]
    named = len({scenario.family for scenario in scenarios}) > 1
    places = {}
    for scenario, x in zip(scenarios, values, strict=True):
        fixed = [] if key == "scenario" else [scenario.family] * named + _others(scenario, key)
        for snr in grid.snr_db:
            case = ", ".join(fixed + [f"{spelled(snr)} dB"] * (len(grid.snr_db) > 1))
            places[scenario.name, snr] = Place(case, x)
    at = f", at {spelled(grid.snr_db[0])} dB" if len(grid.snr_db) == 1 else ""
    return Abscissa(_in_words(key) + at, places, tuple(categories))


def _default_key(grid: Grid, keys: list[str]) -> str:
    if len(grid.snr_db) > 1 or len(grid.scenarios) == 1:
        return "snr_db"
    counts = {
        key: len({spelled(scenario.varied[key]) for scenario in grid.scenarios})
        for key in keys
        if all(key in scenario.varied for scenario in grid.scenarios)
    }
    return max(counts, key=counts.__getitem__, default="scenario")


def _others(scenario: Scenario, key: str) -> list[str]:
    return [f"{name}={spelled(value)}" for name, value in scenario.varied.items() if name != key]


def _in_words(key: str) -> str:
    """Such as "Relay antennas" and "First hop gain (dB)"."""
    return key.removesuffix("_db").replace("_", " ").capitalize() + " (dB)" * key.endswith("_db")
