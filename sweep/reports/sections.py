"""What a table for people says. The terminal and LaTeX differ only in how they set it."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from sweep.reports.arrangement import Column, Point, Sheet


class Cell(NamedTuple):
    """A rounded number with its marks."""

    value: str = "-"
    spread: str = ""  # the half-width of its interval
    remark: str = ""
    best: bool = False
    capped: bool = False


class Row(NamedTuple):
    """A heading, and a cell for each column of the sheet."""

    heading: str
    cells: list[Cell]


class Section(NamedTuple):
    """One quantity at every point of a sheet."""

    title: str
    rows: list[Row]


def sections(sheet: Sheet) -> Iterator[Section]:
    """The sum rate, what was asked for besides, and the draws unless `totals` tells all."""
    across = list(zip(sheet.rows, *(column.points for column in sheet.columns), strict=True))

    def section(title: str, cell: Callable[[Point], Cell]) -> Section:
        rows = [Row(name, [cell(p) if p else Cell() for p in points]) for name, *points in across]
        return Section(title, rows)

    yield Section("Sum rate (bit/s/Hz)", [Row(name, _rates(points)) for name, *points in across])
    first = sheet.columns[0].present[0]
    if "baseline" in first:
        yield section(f"Paired difference from {first['baseline']} (bit/s/Hz)", _difference)
        yield section(f"Draws won against {first['baseline']}", _won)
    for name in first:
        if title := _title_of_extra(name):
            yield section(title, partial(_plain, name))
    if any(len(set(map(_draws, column.present))) > 1 for column in sheet.columns):
        yield section("Draws in each mean", _draws)


def totals(sheet: Sheet) -> list[Row]:
    """What each algorithm's means rest on, and what it cost."""
    cells: dict[str, Callable[[list[Point]], str]] = {
        "draws per mean": lambda points: _span([point["draws"] for point in points]),
        "failed in all": lambda points: f"{sum(point['failed'] for point in points):,}",
        "missing in all": lambda points: f"{sum(point['missing'] for point in points):,}",
        "ms per draw": lambda points: _per_draw(points, "seconds", 1e3),
        "iterations": lambda points: _per_draw(points, "iterations", 1),
    }
    return [
        Row(heading, [Cell(text(column.present)) for column in sheet.columns])
        for heading, text in cells.items()
    ]


def heading(column: Column) -> str:
    """The algorithm's label, saying so if it is a bound."""
    return column.algorithm + (" (bound)" if column.present[0]["bound"] else "")


def _rates(points: list[Point | None]) -> list[Cell]:
    """A row of means, with the highest marked if at least two algorithms compete. Bounds do not."""
    means = [p["mean"] if p and not p["bound"] else None for p in points]
    rivals = [mean for mean in means if mean is not None]
    highest = max(rivals) if len(rivals) > 1 else math.nan
    return [
        _estimate(p["mean"], p["ci_high"])._replace(best=mean == highest, capped=p["capped"])
        if p
        else Cell()
        for p, mean in zip(points, means, strict=True)
    ]


def _difference(point: Point) -> Cell:
    return _estimate(point["difference"], point["difference_high"], sign="+")


def _won(point: Point) -> Cell:
    if point["won"] is None:
        return Cell()
    wins = round(point["won"] * point["pairs"])
    return Cell(f"{wins:,} of {point['pairs']:,}", remark=f"({point['won']:.0%})")


def _plain(name: str, point: Point) -> Cell:
    return _estimate(point[name], None, decimals=3 if name == "fairness" else 2)


def _draws(point: Point) -> Cell:
    lost = ", ".join(f"{point[kind]:,} {kind}" for kind in ("failed", "missing") if point[kind])
    return Cell(f"{point['draws']:,}", remark=f"({lost})" if lost else "")


def _title_of_extra(name: str) -> str | None:
    if re.fullmatch(r"p[\d_]+", name):
        return f"Percentile {name[1:].replace('_', '.')} of the sum rate (bit/s/Hz)"
    if re.fullmatch(r"user_\d+", name):
        return f"Rate of {name.replace('_', ' ')} (bit/s/Hz)"
    return "Jain's fairness index" if name == "fairness" else None


def _estimate(value: float | None, high: float | None, sign: str = "", decimals: int = 2) -> Cell:
    """A value and its half-width, with more decimals if a small value needs them."""
    if value is None:
        return Cell()
    size = max(abs(value), 0 if high is None else high - value)
    if 0 < size < 1:
        decimals = min(max(decimals, 1 - math.floor(math.log10(size))), 9)
    spread = "" if high is None else f"{high - value:.{decimals}f}"
    return Cell(f"{value:{sign}.{decimals}f}", spread)


def _span(counts: list[int]) -> str:
    least, most = min(counts), max(counts)
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def _per_draw(points: list[Point], name: str, scale: float) -> str:
    points = [point for point in points if point[name] is not None]
    if not points:
        return "-"
    mean = scale * sum(p[name] * p["draws"] for p in points) / sum(p["draws"] for p in points)
    return f"{mean:,.0f}" if mean >= 99.9 or not mean else f"{mean:#.3g}"
