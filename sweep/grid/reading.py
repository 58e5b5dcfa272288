"""Read a grid file. Nothing that it names is opened or imported here."""

import math
from dataclasses import dataclass
from pathlib import Path

from algorithms.relay.registry import METHODS
from sweep.errors import InputError
from sweep.grid.decoding import parse, read_text
from sweep.grid.methods import build_methods
from sweep.grid.scenarios import build_scenarios, vary_axes
from sweep.grid.schema import GridTable, SeedsTable
from sweep.grid.slurm import SlurmOptions
from sweep.grid.values import Algorithm, Grid, Scenario, Seeds
from sweep.keys import limits
from sweep.keys.table import at
from sweep.wording import quoted


@dataclass(frozen=True, kw_only=True)
class GridFile:
    """A grid with its text. Plugins and channel files are looked up beside `path`."""

    path: Path
    text: str
    grid: Grid


def read_grid(path: Path) -> GridFile:
    """The validated grid, or an InputError with the key and the fix."""
    return parse_grid(read_text(path), path)


def parse_grid(text: str, path: Path) -> GridFile:
    """As if `path` held this text."""
    document = parse(text, path)
    try:
        with at(str(path)):
            return GridFile(path=path, text=text, grid=_build(GridTable.model_validate(document)))
    except ValueError as error:
        raise InputError(str(error)) from None


def cautions(grid: Grid) -> list[str]:
    """Why a method may do poorly in a scenario: each remark once, where it first applies."""
    places: dict[str, str] = {}
    for scenario, method in grid.curves:
        if not method.is_plugin and (remark := METHODS[method.name].caution(scenario.network)):
            places.setdefault(remark, f"{quoted(method.label)} in {quoted(scenario.name)}")
    return [f"{place}: {remark}" for remark, place in places.items()]


def _build(table: GridTable) -> Grid:
    shared = build_methods(table.algorithms or [])
    families = []
    for scenario in table.scenarios:
        with at(f"scenario {quoted(scenario.name)}"):
            methods = build_methods(scenario.algorithms) if scenario.algorithms else shared
            if not methods:
                raise ValueError(
                    'algorithms: is missing; add algorithms = ["tstinr"] above the first '
                    "[[scenarios]], or in this one"
                )
            families.append((scenario, vary_axes(scenario), methods))

    if isinstance(table.seeds, SeedsTable):
        seeds = Seeds(
            minimum=table.seeds.min, maximum=table.seeds.max, precision=table.seeds.precision
        )
    else:
        seeds = Seeds(minimum=table.seeds, maximum=table.seeds)
    sizes = [(math.prod(map(len, axes.values())), len(methods)) for _, axes, methods in families]
    points = sum(variants * methods for variants, methods in sizes) * len(table.snr_db)
    _check_limit(sum(variants for variants, _ in sizes), limits.SCENARIOS, "scenarios", "vary")
    _check_limit(points * seeds.maximum, limits.TUPLES, "tuples", "seeds")
    _check_limit(points, limits.POINTS, "points (scenarios × algorithms × SNRs)", "snr_db")

    scenarios = tuple(scenario for family in families for scenario in build_scenarios(*family))
    _check_names(scenarios)
    return Grid(
        snr_db=table.snr_db,
        seeds=seeds,
        scenarios=scenarios,
        timeout_s=table.timeout_s,
        slurm=table.slurm or SlurmOptions(),
    )


def _check_limit(count: int, limit: int, what: str, key: str) -> None:
    if count > limit:
        raise ValueError(
            f"{key}: the grid has {count:,} {what}, past the limit of {limit:,}; "
            "make it smaller, or split it into several grids"
        )


def _check_names(scenarios: tuple[Scenario, ...]) -> None:
    names: set[str] = set()
    labels: dict[str, Algorithm] = {}
    for scenario in scenarios:
        if scenario.name in names:
            raise ValueError(f"scenarios: two have the name {quoted(scenario.name)}; rename one")
        names.add(scenario.name)
        for method in scenario.algorithms:
            if labels.setdefault(method.label, method) != method:
                raise ValueError(
                    f"scenario {quoted(scenario.name)}: algorithms: {quoted(method.label)} has "
                    'another name or options in an earlier scenario; give this one a label = "..."'
                )
