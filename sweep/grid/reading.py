"""Read a grid. Nothing that it names is opened or imported here."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from sweep.errors import InputError
from sweep.grid.decoding import parse, read_text
from sweep.grid.extent import Extent
from sweep.grid.matlab import MatlabTable
from sweep.grid.presentation import Presentation, View, tables_of
from sweep.grid.scenarios import Family, check_names, read_family, with_headline
from sweep.grid.slurm import SlurmOptions
from sweep.grid.values import NO_SNR, Grid, Scenario
from sweep.keys import limits
from sweep.keys.fields import LISTED, Name, number, one_of, whole, within
from sweep.keys.table import Table, at
from sweep.metrics import Metric, check_metric_names, split_entry
from sweep.usercode.calling import Code
from sweep.wording import quoted

_MOMENTS = ("iteration", "time")  # the x axes of a figure of convergence


@dataclass(frozen=True, kw_only=True)
class GridFile:
    """A grid with its text. Plugins and channel files are looked up beside `path`."""

    path: Path
    text: str
    grid: Grid
    functions: Mapping[str, Code] = field(default_factory=dict)  # of a notebook, by name


def read_grid(path: Path) -> GridFile:
    """The validated grid, or an InputError with the key and the fix."""
    return parse_grid(read_text(path), path)


def parse_grid(text: str, path: Path) -> GridFile:
    """The same for a text, as if it were the file at `path`."""
    document = parse(text, path)
    try:
        with at(str(path)):
            grid = _build(_File.model_validate(document))
    except ValueError as error:
        raise InputError(str(error)) from None
    presentation = Presentation(tables=tables_of(document), path=path, grids=(grid,))
    with contextlib.suppress(InputError):  # `submit` reports a bad figure
        grid = _with_traces(grid, list(presentation.figures.values()))
    return GridFile(path=path, text=text, grid=replace(grid, presentation=presentation))


def cautions(grid: Grid) -> list[str]:
    """Why a method may do poorly in a scenario: each remark once, where it first applies."""
    curves: dict[str | None, str] = {}
    for scenario, algorithm in grid.curves:
        if algorithm.is_plugin:
            continue
        remark = scenario.model.caution(algorithm.name, scenario.keys)
        curves.setdefault(remark, f"{quoted(algorithm.label)} in {quoted(scenario.name)}")
    return [f"{curve}: {remark}" for remark, curve in curves.items() if remark]


class _Metric(Table):
    label: Name = Metric.label
    better: Annotated[str, one_of("direction", "higher", "lower")] | None = None
    scale: Annotated[str, one_of("scale", "linear", "log", "db")] = Metric.scale
    ratio: Any = None
    over: Name = Metric.over
    at: Any = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        Metric(ratio=self.ratio, at=self.at)
        return self


def _batch(value: Any) -> int | str:
    if isinstance(value, str) and value.strip().casefold() == "auto":
        return "auto"
    try:
        return whole(value, 1, limits.BATCH)
    except ValueError:
        raise ValueError(
            f'give "auto", or 1 to {limits.BATCH:,} tuples, not {quoted(value)}'
        ) from None


class _File(Extent):
    algorithms: Annotated[list[Any], LISTED] | None = None
    scenarios: Annotated[list[Any], LISTED]
    metric: Name | None = None
    metrics: dict[str, _Metric] = {}  # noqa: RUF012 (pydantic copies defaults)
    interpreter: Annotated[str, one_of("known interpreter", "octave", "matlab")] = "octave"
    matlab: MatlabTable = MatlabTable()
    timeout_s: Annotated[float, within(number, 0.001, 1_000_000)] | None = None
    batch: Annotated[Any, PlainValidator(_batch)] = 1
    slurm: SlurmOptions | None = None
    figures: Any = None  # `Presentation` checks these four when they are used
    tables: Any = None
    styles: Any = None
    labels: Any = None


def _build(file: _File) -> Grid:
    with at("metrics"):
        check_metric_names(file.metrics)
    with at("metric"):
        check_metric_names([split_entry(file.metric)[0]] if file.metric else [])
    ratios = {name: metric.ratio for name, metric in file.metrics.items() if metric.ratio}
    for name, terms in ratios.items():
        for term in ratios.keys() & terms:
            raise ValueError(
                f"metrics: {name}: ratio: {term} is a ratio itself; name two metrics of the rows"
            )

    families = _families(file)
    extents = [family.extent for family in families]
    levels = tuple(sorted({level for extent in extents for level in extent.levels}))
    keep = tuple(sorted({kind for extent in extents for kind in extent.keep}))
    seeds = (file if file.seeds else extents[0]).draws
    scenarios = tuple(s for family in families for s in family.scenarios(levels, seeds, keep))
    check_names(scenarios)
    return Grid(
        snr_db=levels or (NO_SNR,),
        snr_key=extents[0].axis or "snr_db",
        seeds=seeds,
        scenarios=with_headline(scenarios, file.metric, ratios) if file.metric else scenarios,
        metric=file.metric,
        metrics={name: m.model_dump(exclude_unset=True) for name, m in file.metrics.items()},
        keep=keep,
        matlab=file.matlab.settings(file.interpreter),
        timeout_s=file.timeout_s,
        batch=file.batch,
        slurm=file.slurm or SlurmOptions(),
    )


def _families(file: _File) -> list[Family]:
    """The `[[scenarios]]` tables. None is read once a limit is passed."""
    families: list[Family] = []
    levels: set[float] = set()
    count = curves = 0
    for index, table in enumerate(file.scenarios):
        family = read_family(index, table, file.algorithms, file)
        families.append(family)
        _check_axis(families[0], family)
        levels.update(family.extent.levels)
        count += family.axes.size
        curves += family.axes.size * len(family.algorithms)
        points = curves * max(1, len(levels))
        _check_limit(count, limits.SCENARIOS, "scenarios", "vary")
        _check_limit(points, limits.POINTS, "points (scenarios × algorithms × SNRs)", "snr_db")
    _check_limit(sum(family.tuples for family in families), limits.TUPLES, "tuples", "seeds")
    return families


def _check_axis(first: Family, other: Family) -> None:
    if first.extent.axis != other.extent.axis:
        a, b = (f"{quoted(f.name)} has {f.extent.axis or 'no SNR'}" for f in (first, other))
        raise ValueError(
            f"scenarios: {a} and {b}, but a grid has one such axis; give all scenarios snr_db, or "
            "all power_dbm, or split the grid"
        )


def _with_traces(grid: Grid, figures: Sequence[View]) -> Grid:
    """The grid, keeping traces also in the scenarios that a figure of convergence draws."""
    # An axis may also be a varied key or a metric that has the name of a moment.
    taken = {key.casefold() for curve in grid.curves for part in curve for key in part.varied}
    taken |= {name.casefold() for name in (*grid.metrics, grid.metric or "")}
    figures = [f for f in figures if (f.x or "").strip().casefold() in set(_MOMENTS) - taken]
    if not figures:
        return grid
    kept = [
        tuple(sorted({*grid.keep_of(s), *("trace" for f in figures if _draws(f, s, grid))}))
        for s in grid.scenarios
    ]
    keep = tuple(sorted({kind for kinds in kept for kind in kinds}))
    scenarios = tuple(
        replace(scenario, keep=None if own == keep else own)
        for scenario, own in zip(grid.scenarios, kept, strict=True)
    )
    return replace(grid, scenarios=scenarios, keep=keep)


def _draws(figure: View, scenario: Scenario, grid: Grid) -> bool:
    """Whether the figure shows any point of the scenario."""

    def chooses(written: Sequence[str], names: Sequence[str]) -> bool:
        folded = {word.strip().casefold() for word in written}
        return not folded or any(name.casefold() in folded for name in names)

    labels = [name for a in scenario.algorithms for name in (a.label, a.family)]
    levels = figure.snr + figure.power
    return (
        chooses(figure.scenario, (scenario.name, scenario.family))
        and chooses(figure.algorithm, labels)
        and (not levels or any(abs(a - b) < 1e-9 for a in levels for b in grid.snrs_of(scenario)))
    )


def _check_limit(count: int, limit: int, what: str, key: str) -> None:
    if count > limit:
        raise ValueError(
            f"{key}: the grid has at least {count:,} {what}, past the limit of {limit:,}; "
            "make it smaller, or split it into several grids"
        )
