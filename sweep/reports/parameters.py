"""What a table of parameters says: the keys of a grid's scenarios, their SNRs and their draws."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

from sweep.channels.source import ChannelSource
from sweep.grid.formulas import marked
from sweep.grid.values import Grid, Scenario
from sweep.keys.table import Table
from sweep.models.networks.generator import Generator
from sweep.reports.figures.styles import Styles
from sweep.statistics.axes import axis_label, is_number, spelled
from sweep.statistics.selection import family_of

SEEDS = "seeds"  # the key of `[labels]` that names the line of the draws
_MOST_LISTED = 5  # of values in equal steps


class _Parameter(NamedTuple):
    """A line of the table: one key, or several that move together."""

    keys: tuple[str, ...]
    algorithm: str = ""  # whose options they are


def parameters_of(grid: Grid) -> dict[str, dict[str, str]]:
    """Each parameter's label and its values: first, under "", those that all scenarios share, and
    then the others under the title of each `[[scenarios]]` table.
    """
    tables = defaultdict(list)
    for scenario in grid.scenarios:
        tables[scenario.family, scenario.table].append(scenario)
    styles, names = Styles(grid.presentation), [family for family, _ in tables]
    families = {}
    for index, (family, members) in enumerate(zip(names, tables.values(), strict=True)):
        part = f", part {names[: index + 1].count(family)}" if names.count(family) > 1 else ""
        title = (styles.legend(family) or family) + part
        families[family + part if title in families else title] = members
    written = list(dict.fromkeys(key for scenario in grid.scenarios for key in keys_of(scenario)))
    order = [name.casefold() for name in grid.presentation.labels]
    keys = sorted(written, key=lambda key: [*order, key.casefold()].index(key.casefold()))
    own = {family: _of_family(grid, members, keys) for family, members in families.items()}
    first, *others = own.values()
    shared = {key: text for key, text in first.items() if all(o.get(key) == text for o in others)}
    groups = {"": shared}
    for family, texts in own.items():
        groups[family] = {key: text for key, text in texts.items() if key not in shared}
    return {family: _labelled(grid, texts) for family, texts in groups.items() if texts}


def snrs_and_draws(grid: Grid, scenario: Scenario) -> tuple[Sequence[float], str]:
    """The scenario's SNRs, which may be none, and the draws of each of its points in words."""
    seeds = grid.seeds_of(scenario)
    draws = " to ".join(dict.fromkeys(f"{count:,}" for count in (seeds.minimum, seeds.maximum)))
    caps, limit = {}, "at most " if seeds.minimum < seeds.maximum else ""
    for one in scenario.algorithms:
        if one.seeds and one.seeds < seeds.maximum:
            is_alike = all(
                a.seeds == one.seeds for a in scenario.algorithms if a.family == one.family
            )
            caps[one.family if is_alike else one.label] = one.seeds
    styles = Styles(grid.presentation)
    draws += "".join(
        f"; {limit}{cap:,} for {styles.legend(name) or name}" for name, cap in caps.items()
    )
    draws += f"; from seed {seeds.first:,}" * bool(seeds.first)
    return grid.snrs_of(scenario) if grid.has_snr else (), draws


def keys_of(scenario: Scenario, *, with_defaults: bool = False) -> dict[str, Any]:
    """The keys that it sets. One inside a table has its path, such as "geometry.users.x"."""
    return dict(_flattened("", scenario.keys, with_defaults))


def _flattened(path: str, value: Any, with_defaults: bool) -> Iterator[tuple[str, Any]]:
    if isinstance(value, ChannelSource | Generator):
        value = value.name if isinstance(value, Generator) else value.spelled
    if isinstance(value, Table):
        keys = (k for k in type(value).model_fields if with_defaults or k in value.model_fields_set)
        value = {key: getattr(value, key) for key in keys if getattr(value, key) is not None}
        if "channel_options" in value:  # which a network holds as JSON
            value["channel_options"] = json.loads(value["channel_options"])
    if isinstance(value, list | tuple) and any(isinstance(v, Table | Mapping) for v in value):
        value = value[0] if len(value) == 1 else dict(enumerate(value, 1))
        yield from _flattened(path, value, with_defaults)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(f"{path}.{key}" if path else key, item, with_defaults)
    else:
        yield path, value


def _of_family(grid: Grid, members: list[Scenario], keys: list[str]) -> dict[_Parameter, str]:
    """The values that each parameter takes in the combinations of one `[[scenarios]]` table."""
    settings = [keys_of(scenario) for scenario in members]
    combinations = {"": [{key: own[key] for key in keys if key in own} for own in settings]}
    for algorithm in members[0].algorithms:
        combinations.setdefault(family_of(algorithm), []).append(dict(algorithm.varied))
    texts = {}
    for owner, rows in combinations.items():
        for axis in _axes(rows):
            if len(axis) == 1:
                values = [row[axis[0]] for row in rows if axis[0] in row]
            else:
                values = [f"({', '.join(_value(row.get(key)) for key in axis)})" for row in rows]
            texts[_Parameter(axis, owner)] = _listed(values)
    snrs, draws = snrs_and_draws(grid, members[0])
    texts |= {_Parameter((grid.snr_key,)): _listed(snrs), _Parameter((SEEDS,)): draws}
    return {parameter: text for parameter, text in texts.items() if text}


def _axes(rows: list[dict[str, Any]]) -> list[tuple[str, ...]]:
    """The keys in groups, such that the rows are every combination of the groups' values."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    columns = {key: [_value(row.get(key)) for row in rows] for key in keys}

    def count(*axis: str) -> int:
        return len(set(zip(*(columns[key] for key in axis), strict=True))) if axis else 1

    varied = tuple(key for key in keys if count(key) > 1)
    axes: list[tuple[str, ...]] = []
    for key in varied:
        tied = [axis for axis in axes if count(*axis, key) < count(*axis) * count(key)]
        axes = [axis for axis in axes if axis not in tied] + [(*chain(*tied), key)]
    if math.prod(count(*axis) for axis in axes) > count(*varied):
        axes = [varied]
    axes += [(key,) for key in keys if key not in varied]
    return sorted(axes, key=lambda axis: keys.index(axis[0]))


def _labelled(grid: Grid, texts: dict[_Parameter, str]) -> dict[str, str]:
    labelled: dict[str, str] = {}
    for (keys, algorithm), text in texts.items():
        label = ", ".join(axis_label(grid, key) for key in keys)
        if algorithm:
            label += f" of {Styles(grid.presentation).legend(algorithm) or algorithm}"
        elif keys == (SEEDS,):
            label = grid.presentation.label(SEEDS, "Draws")
        labelled[f"{label} ({', '.join(keys)})" if label in labelled else label] = text
    return labelled


def _listed(values: Sequence[Any]) -> str:
    """Each value once. Many in equal steps are written as 0, 5, …, 40."""
    distinct = {_value(value): value for value in values}
    texts, numbers = list(distinct), list(distinct.values())
    if len(texts) > _MOST_LISTED and all(map(is_number, numbers)):
        steps = [later - earlier for earlier, later in pairwise(numbers)]
        if all(math.isclose(step, steps[0]) for step in steps):
            texts = [*texts[:2], "…", texts[-1]]
    return ", ".join(texts)


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not is_number(value):
        return "none" if value is None else str(value)
    digits, _, exponent = spelled(value).partition("e")
    if exponent:
        factor = "" if digits == "1" else rf"{digits}{{\times}}"
        return marked(f"${factor}10^{{{int(exponent)}}}$")
    return digits.replace("-", "−").replace("inf", "∞")
