"""Which points of a grid make a line, and where on the axes each of them stands.

An axis is the SNR, the scenarios themselves, a varied key or a varied option.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from sweep.errors import InputError
from sweep.grid.values import Algorithm, Grid, Scenario
from sweep.statistics.axes import Axis, axis_label, is_number, level, spelled, varied_axes
from sweep.statistics.selection import family_of, find_name

SNR, SCENARIO = "snr_db", "scenario"
Key = Axis | str  # or one of those two


class Ruler(NamedTuple):
    """The label of an axis, and the names of its positions 0, 1, ... if they are not numbers."""

    label: str
    categories: tuple[str, ...] = ()
    logarithmic: bool = False
    infinities: tuple[tuple[float, str], ...] = ()  # where −∞ and ∞ stand, and their ticks
    styled_as: tuple[str, ...] = ()  # for each category, the name by which a style applies


@dataclass(frozen=True)
class Track:
    """The points of one line, each with a position on every axis, in order of those."""

    case: str  # what is held fixed: mostly the scenario's name
    algorithm: Algorithm  # under its label without the options that are axes
    places: list[tuple[tuple[float, ...], int]] = field(default_factory=list)
    is_level: bool = False  # its scenario does not vary a key that is an axis
    fixed: str = ""  # such as "users=4", if its scenario sets that key instead


def find_key(grid: Grid, written: str, noun: str, others: Sequence[str] = ()) -> Key:
    """By its column in the aggregate or its name in the grid. `others` come back as they are."""
    axes = varied_axes(grid)
    known: dict[str, Key] = dict.fromkeys([grid.snr_key] * grid.has_snr, SNR)
    known |= {SCENARIO: SCENARIO, **axes, **{name: name for name in others}}
    aliases: dict[str, Key] = {SNR: SNR} if grid.has_snr else {}
    for axis in axes.values():
        aliases.setdefault(axis.key, axis)
        aliases.setdefault(f"vary.{axis.key}", axis)
    if isinstance(written, str) and written in aliases and written not in known:
        return aliases[written]
    return known[find_name(written, known, noun)]


def default_key(grid: Grid) -> Key:
    """The SNR if it has several values; else the key, or option, with the most."""
    if len(grid.snr_db) > 1:
        return SNR
    options = len(grid.scenarios) == 1
    counts = {
        axis: len(axis.column(grid).drop_null().unique())
        for axis in varied_axes(grid).values()
        if axis.is_option == options
        and (options or all(axis.key in scenario.varied for scenario in grid.scenarios))
    }
    if counts:
        return max(counts, key=counts.__getitem__)
    return SNR if options and grid.has_snr else SCENARIO


def tracing_key(grid: Grid) -> list[Key]:
    """What a trade-off runs along: the varied key or option with the most values, or the SNR."""
    axes = sorted(varied_axes(grid).values(), key=lambda axis: not axis.is_option)
    counts: dict[Key, int] = {axis: len(axis.column(grid).drop_null().unique()) for axis in axes}
    if max(counts.values(), default=0) > 1:
        return [max(counts, key=counts.__getitem__)]
    return [SNR] if len(grid.snr_db) > 1 else []


def at_its_snr(label: str, grid: Grid) -> str:
    """The label of an axis, which names the SNR if the whole figure has one."""
    held = grid.has_snr and len(grid.snr_db) == 1
    return f"{label}, at {level(grid, grid.snr_db[0])}" if held else label


def place(
    grid: Grid, keys: Sequence[Key], xscale: str | None = None
) -> tuple[list[Ruler], list[Track]]:
    """The axes, and the lines along them. What does not vary a key is level along its axis."""
    axes = [key for key in keys if isinstance(key, Axis)]
    if len(set(keys)) < len(keys) or (SCENARIO in keys and not all(a.is_option for a in axes)):
        raise InputError("--x and --y show the same thing; choose another for one of them")
    rulers: list[Ruler] = []
    positions = []
    for key in keys:
        ruler, position = _ruler(grid, key, None if rulers else xscale)
        rulers.append(ruler)
        positions.append(position)
    if rulers and SNR not in keys:
        rulers[0] = rulers[0]._replace(label=at_its_snr(rulers[0].label, grid))

    tracks: dict[tuple[str, str], Track] = {}
    for index, (case, algorithm) in enumerate(_names(grid, keys)):
        varied = grid.curves[index].scenario.varied
        unvaried = [axis.key for axis in axes if not axis.is_option and axis.key not in varied]
        fixed = _fixed(grid.curves[index].scenario, unvaried)
        for offset, snr_db in enumerate(grid.snr_db):
            point = index * len(grid.snr_db) + offset
            held = level(grid, snr_db) if len(grid.snr_db) > 1 and SNR not in keys else ""
            name = ", ".join(filter(None, (case, held)))
            for where in product(*(position[point] for position in positions)):
                track = Track(name, algorithm, is_level=bool(unvaried), fixed=fixed)
                tracks.setdefault((name, algorithm.label), track).places.append((where, point))
    for track in tracks.values():
        track.places.sort()
    return rulers, list(tracks.values())


def _fixed(scenario: Scenario, keys: Sequence[str]) -> str:
    """The numbers that the scenario gives these keys. Zero, as for "no surface", is left out."""
    given = scenario.keys
    if keys and not isinstance(given, Mapping):
        given = {key: getattr(given, key) for key in given.model_fields_set}
    return _named("", {k: given[k] for k in keys if is_number(given.get(k)) and given[k]})


def _ruler(grid: Grid, key: Key, scale: str | None) -> tuple[Ruler, list[list[float]]]:
    """An axis, and each point's positions on it: one, or all if the point is level."""
    if key == SNR:
        ruler = Ruler(axis_label(grid, grid.snr_key), logarithmic=scale == "log")
        return ruler, [[snr] for snr in grid.snr_db] * len(grid.curves)
    values: list[Any] = [curve.scenario.name for curve in grid.curves]
    if isinstance(key, Axis):
        values = key.column(grid).to_pylist()
    given = list(dict.fromkeys(value for value in values if value is not None))
    ruler = Ruler(axis_label(grid, key.key if isinstance(key, Axis) else key))
    if all(map(is_number, given)):
        ruler, where = _numeric(ruler, given, scale)
    else:
        names = (f"{key.key}={value}" if isinstance(key, Axis) else value for value in given)
        ruler = ruler._replace(categories=tuple(given), styled_as=tuple(names))
        where = {value: float(index) for index, value in enumerate(given)}
    positions = {value: [x] for value, x in where.items()} | {None: list(where.values())}
    return ruler, [positions[value] for value in values for _ in grid.snr_db]


def _numeric(
    ruler: Ruler, values: list[float], scale: str | None
) -> tuple[Ruler, dict[Any, float]]:
    """Each number stands at itself, and an infinity one step past the finite ones."""
    finite = sorted(float(value) for value in values if math.isfinite(value))
    logarithmic = scale == "log" if scale else _is_geometric(finite)
    low, high = (finite[0], finite[-1]) if finite else (0.0, 0.0)
    steps = min(max(len(finite) - 1, 1), 7)  # a step leaves room for the tick
    if logarithmic and low > 0:
        factor = (high / low) ** (1 / steps) if high > low else 10
        ends = {-math.inf: low / factor, math.inf: high * factor}
    else:
        step = (high - low) / steps or max(abs(high), 1)
        ends = {-math.inf: low - step, math.inf: high + step}
    ticks = tuple((x, "∞" if end > 0 else "−∞") for end, x in ends.items() if end in values)
    ruler = ruler._replace(logarithmic=logarithmic, infinities=ticks)
    return ruler, {value: ends.get(value, float(value)) for value in values}


def _is_geometric(values: list[float]) -> bool:
    """Whether they are spread like 10, 100, 1000: over a wide range, and most of them low in it."""
    if len(values) < 3 or not 0 < 30 * values[0] <= values[-1]:
        return False
    return values[(len(values) - 1) // 2] < values[-1] / 5


def _names(grid: Grid, keys: Sequence[Key]) -> list[tuple[str, Algorithm]]:
    """For each curve, its scenario's name and its algorithm, less what the axes tell."""
    axes = [key for key in keys if isinstance(key, Axis)]
    cases = {
        scenario.name: "" if SCENARIO in keys else scenario.name for scenario in grid.scenarios
    }
    if shown := [axis.key for axis in axes if not axis.is_option]:
        members = [s for s in grid.scenarios if any(key in s.varied for key in shown)]
        named = len({scenario.family for scenario in grid.scenarios}) > 1
        rests = _rests([(scenario.family, scenario.varied) for scenario in members], shown)
        for scenario, rest in zip(members, rests, strict=True):
            cases[scenario.name] = _named(scenario.family * named, rest)
    algorithms = dict(grid.algorithms)
    if shown := [axis.key for axis in axes if axis.is_option]:
        rests = _rests([(family_of(a), a.varied) for a in algorithms.values()], shown)
        for algorithm, rest in zip(grid.algorithms.values(), rests, strict=True):
            if rest != algorithm.varied:
                label = _named(family_of(algorithm), rest)
                algorithms[algorithm.label] = replace(algorithm, label=label, varied=rest)
    return [(cases[scenario.name], algorithms[entry.label]) for scenario, entry in grid.curves]


def _rests(members: list[tuple[str, Mapping[str, Any]]], shown: list[str]) -> list[dict[str, Any]]:
    """What each member of a family varies but the shown keys, and keys that move with those."""
    seen: dict[tuple[str, str], set[tuple[str, str]]] = defaultdict(set)
    for family, varied in members:
        where = spelled([varied.get(key) for key in shown])
        for key, value in varied.items():
            seen[family, key].add((where, spelled(value)))
    moving = {
        name
        for name, pairs in seen.items()
        if len(dict(pairs)) == len(pairs) and len(set(dict(pairs).values())) > 1
    }
    return [
        {k: v for k, v in varied.items() if k not in shown and (family, k) not in moving}
        for family, varied in members
    ]


def _named(family: str, varied: Mapping[str, Any]) -> str:
    return ", ".join([family] * bool(family) + [f"{k}={spelled(v)}" for k, v in varied.items()])
