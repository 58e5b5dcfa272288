"""What a table for people says. The terminal, LaTeX and HTML differ only in how they set it."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

from sweep.metrics import Metric
from sweep.reports import notation
from sweep.reports.notation import name_and_unit, outage_in_words
from sweep.statistics.axes import in_words, level, spelled
from sweep.statistics.summary import Summary

Point = dict[str, Any]  # a row of the summary
MOST_POINTS = 2000  # in a table that nobody asked for


class Column(NamedTuple):
    """An algorithm, with a point for each row of its sheet: None where it does not run."""

    scenario: str  # empty unless scenarios stand side by side
    algorithm: str
    points: list[Point | None]

    @property
    def present(self) -> list[Point]:
        """Its points without the gaps."""
        return [point for point in self.points if point]

    @property
    def heading(self) -> str:
        """The algorithm's label, saying so if it is a bound."""
        return self.algorithm + (" (bound)" if self.present[0]["bound"] else "")


class Cell(NamedTuple):
    """A rounded number with its marks."""

    value: str = "-"
    spread: str = ""  # the half-width of its interval
    ends: tuple[str, ...] = ()  # of an interval that is not symmetric
    remark: str = ""
    best: bool = False
    capped: bool = False

    @property
    def tail(self) -> str:
        """What follows the value, as plain text."""
        parts = [f" ± {self.spread}"] * bool(self.spread)
        parts += [f" [{', '.join(self.ends)}]"] * bool(self.ends)
        return "".join(parts) + f" {self.remark}" * bool(self.remark)


class Row(NamedTuple):
    """A heading, and a cell for each column of the sheet."""

    heading: str
    cells: list[Cell]


class Section(NamedTuple):
    """One quantity at every point of a sheet."""

    title: str
    rows: list[Row]


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """One metric, with the algorithms across, and the SNRs or else the scenarios downward."""

    title: str
    corner: str  # what the rows are
    rows: list[str]
    columns: list[Column]
    metric: Metric
    outage: float | None

    def sections(self) -> Iterator[Section]:
        """The means, what was asked for besides, and the draws unless `totals` tells all."""
        across = list(zip(self.rows, *(column.points for column in self.columns), strict=True))

        def section(title: str, cell: Callable[[Point], Cell]) -> Section:
            rows = [Row(name, [cell(p) if p else Cell() for p in row]) for name, *row in across]
            return Section(title, rows)

        name, unit = name_and_unit(self.metric)
        yield Section(name + unit, [Row(heading, self._means(row)) for heading, *row in across])
        first = self.columns[0].present[0]
        if "baseline" in first:
            difference = partial(self._estimate, "difference", "difference_high", sign="+")
            yield section(f"Paired difference from {first['baseline']}{unit}", difference)
            yield section(f"Draws won against {first['baseline']}", _won)
        for key in first:
            if re.fullmatch(r"p\d+(_\d+)?", key):
                title = f"{name}, percentile {key[1:].replace('_', '.')}{unit}"
                yield section(title, partial(self._estimate, key, None))
            elif key == "outage" and self.outage is not None:
                yield section(f"Outage: {outage_in_words(self.metric, self.outage)}", _outage)
            elif re.fullmatch(r"user_\d+", key):
                yield section(f"Rate of user {key[5:]} (bit/s/Hz)", partial(_plain, key, 2))
            elif key == "fairness":
                yield section("Jain's fairness index", partial(_plain, key, 3))
        if any(len(set(map(_draws, column.present))) > 1 for column in self.columns):
            yield section("Draws in each mean", _draws)

    def totals(self) -> list[Row]:
        """What each algorithm's means rest on, and what it cost."""
        texts: dict[str, Callable[[list[Point]], str]] = {
            "draws per mean": lambda points: _span([point["draws"] for point in points]),
            "failed in all": lambda points: f"{sum(point['failed'] for point in points):,}",
            "missing in all": lambda points: f"{sum(point['missing'] for point in points):,}",
            "ms per draw": partial(_per_draw, "seconds", 1e3),
            "iterations": partial(_per_draw, "iterations", 1),
        }
        rows = [Row(name, [Cell(f(c.present)) for c in self.columns]) for name, f in texts.items()]
        return rows if {cell.value for cell in rows[-1].cells} - {"-", "0"} else rows[:-1]

    def _means(self, points: list[Point | None]) -> list[Cell]:
        """A row of means, with the best marked if it beats another. Bounds do not compete."""
        means = [p["mean"] if p and not p["bound"] else None for p in points]
        rivals = {mean for mean in means if mean is not None}
        pick = min if self.metric.better == "lower" else max
        best = pick(rivals) if len(rivals) > 1 else math.nan
        return [
            self._estimate("mean", "ci_high", p)._replace(best=mean == best, capped=p["capped"])
            if p
            else Cell()
            for p, mean in zip(points, means, strict=True)
        ]

    def _estimate(self, key: str, high: str | None, point: Point, sign: str = "") -> Cell:
        if point[key] is None:
            return Cell()
        spread = None if high is None or point[high] is None else point[high] - point[key]
        scientific = self.metric.scale == "log"
        return Cell(*notation.with_spread(point[key], spread, sign=sign, scientific=scientific))


def fit_together(scenarios: int, curves: int) -> bool:
    """Whether scenarios read better in one table or panel: few of them, with few curves each."""
    return scenarios <= 6 and curves <= min(8, 2 * scenarios)


def curves_of(summary: Summary) -> list[Column]:
    """A column for each curve of the grid, with a point for each SNR."""
    points, count = summary.table.to_pylist(), len(summary.grid.snr_db)
    return [
        Column(scenario.name, algorithm.label, points[index * count : (index + 1) * count])
        for index, (scenario, algorithm) in enumerate(summary.grid.curves)
    ]


def by_scenario(curves: list[Column]) -> tuple[list[str], list[Column]]:
    """Curves of one point each, rearranged with a row for each scenario."""
    points = {(curve.scenario, curve.algorithm): curve.points[0] for curve in curves}
    scenarios = list(dict.fromkeys(scenario for scenario, _ in points))
    return scenarios, [
        Column("", label, [points.get((name, label)) for name in scenarios])
        for label in dict.fromkeys(label for _, label in points)
    ]


def sheets_of(summary: Summary) -> Iterator[Sheet]:
    """Per metric, a sheet for each scenario, or one for all if they are few or have one SNR."""
    grid = summary.grid
    by_metric = defaultdict(list)
    for curve in compress(curves_of(summary), ~summary.lacking | summary.lacking.all()):
        by_metric[summary.metrics[curve.scenario]].append(curve)
    for metric, curves in by_metric.items():
        sheet = partial(Sheet, metric=metric, outage=summary.outage)
        scenarios = len({curve.scenario for curve in curves})
        if not grid.has_snr or (scenarios > 1 and len(grid.snr_db) == 1):
            rows, columns = by_scenario(curves)
            yield sheet(
                title=level(grid, grid.snr_db[0]), corner="scenario", rows=rows, columns=columns
            )
            continue
        together = scenarios > 1 and fit_together(scenarios, len(curves))
        by_title = defaultdict(list)
        for curve in curves:
            title, heading = ("", curve.scenario) if together else (curve.scenario, "")
            by_title[title].append(curve._replace(scenario=heading))
        corner, rows = in_words(grid.snr_key), list(map(spelled, grid.snr_db))
        for title, columns in by_title.items():
            yield sheet(title=title, corner=corner, rows=rows, columns=columns)


def best_in_words(sheets: list[Sheet]) -> str:
    """What the mark of the best stands for. Empty if no cell has it."""
    marked = set()
    for sheet in sheets:
        words = "lowest mean" if sheet.metric.better == "lower" else "highest mean"
        if words not in marked and any(
            c.best for r in next(sheet.sections()).rows for c in r.cells
        ):
            marked.add(words)
    return "best mean" if len(marked) > 1 else "".join(marked)


def left_out(summary: Summary) -> str:
    """A line on the curves that no sheet shows. Mostly empty."""
    if not summary.lacking.any() or summary.lacking.all():
        return ""
    curves = list(compress(summary.grid.curves, summary.lacking))
    names = [f"{algorithm.label} in {scenario.name}" for scenario, algorithm in curves[:3]]
    more = f", and {len(curves) - 3:,} more" * (len(curves) > 3)
    return f"Left out, as they lack the metric: {'; '.join(names)}{more}"


def _plain(key: str, decimals: int, point: Point) -> Cell:
    return Cell() if point[key] is None else Cell(notation.rounded(point[key], decimals))


def _outage(point: Point) -> Cell:
    if point["outage"] is None:
        return Cell()
    share, *ends = (notation.rounded(point[f"outage{end}"]) for end in ("", "_low", "_high"))
    return Cell(share, ends=tuple(ends))


def _won(point: Point) -> Cell:
    if point["won"] is None:
        return Cell()
    wins = round(point["won"] * point["pairs"])
    share = f"{point['won']:.0%}"
    if 0 < wins < point["pairs"]:
        share = {"0%": "<1%", "100%": ">99%"}.get(share, share)
    return Cell(f"{wins:,} of {point['pairs']:,}", remark=f"({share})")


def _draws(point: Point) -> Cell:
    lost = notation.losses_in_words(point["failed"], point["missing"])
    return Cell(f"{point['draws']:,}", remark=lost.strip())


def _span(counts: list[int]) -> str:
    least, most = min(counts), max(counts)
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def _per_draw(key: str, scale: float, points: list[Point]) -> str:
    points = [point for point in points if point[key] is not None and point["draws"]]
    if not points:
        return "-"
    mean = scale * sum(p[key] * p["draws"] for p in points) / sum(p["draws"] for p in points)
    return f"{mean:,.0f}" if mean >= 99.9 or not mean else f"{mean:#.3g}"
