"""The numbers that a figure shows, before any choice of panels or styles."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Algorithm, Grid
from sweep.reports.figures.abscissa import Abscissa, abscissa_of
from sweep.results import Real, Results
from sweep.statistics.samples import Sample, losses, paired_differences, sample_of
from sweep.statistics.selection import find_name


class Metric(NamedTuple):
    """A column of the rows that can be drawn."""

    name: str
    unit: str = ""
    logarithmic: bool = False


METRICS = {
    "sum_rate": Metric("Sum rate", " (bit/s/Hz)"),
    "seconds": Metric("Time per draw", " (s)", logarithmic=True),
    "iterations": Metric("Iterations"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Line:
    """One algorithm along the x axis. NaN leaves a gap."""

    case: str  # what is held fixed: mostly the scenario's name
    algorithm: Algorithm
    x: Real
    y: Real
    half_width: Real
    capped: NDArray[np.bool_]
    failed: int
    missing: int


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Lines with their axes."""

    lines: list[Line]
    xlabel: str
    ylabel: str
    categories: tuple[str, ...] = ()  # the names of x = 0, 1, ..., if x is not a number
    logarithmic: str = ""  # "x" or "y"
    is_cdf: bool = False


def chart_of(
    results: Results, *, metric: str, x: str | None, baseline: str | None, cdf: bool
) -> Chart:
    """The metric, or its paired difference from a baseline: means along `x`, or the CDF."""
    grid = results.grid
    name, unit, logarithmic = METRICS[metric]
    sample = sample_of(results, results.rows[metric])
    if baseline is not None:
        baseline = find_name(baseline, grid.algorithms, "baseline")
        sample = paired_differences(sample, grid, baseline)
        name, logarithmic = f"{name} minus {baseline}", False
    if cdf and (x is not None or len(grid.snr_db) > 1):
        raise InputError("--cdf draws one SNR: choose it with --snr DB, and leave out --x")
    abscissa = abscissa_of(grid, "snr_db" if cdf else x)
    logarithmic = logarithmic and bool((sample.value > 0).any())

    failed, missing = losses(results)
    lines = []
    for (case, label), places in _points_by_line(grid, abscissa, metric, baseline).items():
        points = [point for _, point in places]
        line = Line(
            case=case,
            algorithm=grid.algorithms[label],
            x=np.array([position for position, _ in places]),
            y=sample.mean[points],
            half_width=sample.half_width[points],
            capped=results.capped[points],
            failed=int(failed[points].sum()),
            missing=int(missing[points].sum()),
        )
        lines.append(_distribution(line, sample, points[0]) if cdf else line)
    if cdf:
        return Chart(
            lines=lines,
            xlabel=name + unit,
            ylabel=f"Empirical CDF at {grid.snr_db[0]:g} dB",
            logarithmic="x" * logarithmic,
            is_cdf=True,
        )
    return Chart(
        lines=lines,
        xlabel=abscissa.label,
        ylabel=name + unit,
        categories=abscissa.categories,
        logarithmic="y" * logarithmic,
    )


def _points_by_line(
    grid: Grid, abscissa: Abscissa, metric: str, baseline: str | None
) -> dict[tuple[str, str], list[tuple[float, int]]]:
    """By case and label: each point's x and number, from left to right."""
    lines: dict[tuple[str, str], list[tuple[float, int]]] = defaultdict(list)
    for point in range(grid.points):
        scenario, snr_db, algorithm = grid.point(point)
        place = abscissa.places.get((scenario.name, snr_db))
        comparable = baseline is None or any(m.label == baseline for m in scenario.algorithms)
        if place and comparable and (metric == "sum_rate" or not algorithm.is_bound):
            lines[place.case, algorithm.label].append((place.x, point))
    if not lines:
        raise InputError("nothing to draw: bounds have only a sum rate, and a baseline must be run")
    return {key: sorted(places) for key, places in lines.items()}


def _distribution(line: Line, sample: Sample, point: int) -> Line:
    """The corners of the empirical CDF. Past 1,000 draws, its steps are thinned to that many."""
    values = sample.ascending(point)
    draws = len(values)
    ranks = np.unique(np.linspace(0, draws, min(draws, 1000) + 1).round().astype(int))[: 2 * draws]
    capped = np.zeros(len(ranks), bool)
    capped[len(ranks) // 2 :][:1] = line.capped[0]
    return replace(
        line,
        x=values[np.maximum(ranks - 1, 0)],
        y=ranks / max(draws, 1),
        half_width=np.full(len(ranks), np.nan),
        capped=capped,
    )
