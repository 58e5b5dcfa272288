"""What a table for people says. The terminal, LaTeX and HTML differ only in how they set it."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import compress, product
from typing import Any, NamedTuple

from sweep.grid.values import Grid
from sweep.metrics import Metric
from sweep.reports import notation
from sweep.reports.notation import name_and_unit, outage_in_words
from sweep.statistics.axes import axis_label, level, spelled
from sweep.statistics.ratios import FEWEST_ERROR_DRAWS
from sweep.statistics.summary import Summary
from sweep.wording import first_few

Point = dict[str, Any]  # a line of `Summary.statistics`, with its `Notes` under names like `_due`
_EQUAL = 1e-6  # relative: two means that differ by no more than a solver's tolerance
_ENDS = ("", "_low", "_high")  # of the columns of a value and its interval
LOSSES = ("infeasible", "failed")  # the rows that enter no mean
MOST_POINTS = 2000  # in a table that nobody asked for


class Column(NamedTuple):
    """An algorithm, with a point for each row of its sheet: None where it does not run."""

    scenario: str  # empty unless scenarios stand side by side
    algorithm: str
    points: list[Point | None]
    legend: str = ""  # what the grid's styles call it

    @property
    def present(self) -> list[Point]:
        """Its points without the gaps."""
        return [point for point in self.points if point]

    @property
    def name(self) -> str:
        """Its legend, or else its label, which says so if it is a bound."""
        return self.legend or self.algorithm + " (bound)" * self.present[0]["bound"]

    @property
    def is_stale(self) -> bool:
        """Whether all its points are. If only some are, their cells say so."""
        return all(point["stale"] for point in self.present)

    @property
    def heading(self) -> str:
        """Its name, saying so if it is stale."""
        return self.name + " (stale)" * self.is_stale


class Cell(NamedTuple):
    """A rounded number with its marks."""

    value: str = "-"
    spread: str = ""  # the half-width of its interval
    ends: tuple[str, ...] = ()  # of an interval that is not symmetric
    remark: str = ""
    best: bool = False
    capped: bool = False
    doubtful: bool = False  # errors in so few draws that the interval may be too narrow
    unconverged: int = 0  # draws

    def noting(self, remark: str) -> "Cell":
        """The cell with one more remark, unless that is empty."""
        return self._replace(remark=f"{self.remark} {remark}".strip())

    @property
    def tail(self) -> str:
        """What follows the value, as plain text."""
        parts = [f" ± {self.spread}"] * bool(self.spread)
        parts += [f" [{', '.join(self.ends)}]"] * bool(self.ends)
        parts += [f" {self.remark}"] * bool(self.remark)
        return "".join(parts) + f" ({self.unconverged:,} unconverged)" * bool(self.unconverged)

    def marks(self, best: str, capped: str) -> str:
        """Those that apply, in these characters."""
        return best * self.best + capped * self.capped + "?" * self.doubtful


class Row(NamedTuple):
    """A heading, and a cell for each column of the sheet."""

    heading: str
    cells: list[Cell]


class Section(NamedTuple):
    """One quantity at every point of a sheet."""

    title: str
    rows: list[Row]
    is_detail: bool = False  # of the draws; a paper does not print it


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """One metric, with the algorithms across, and the SNRs or else the scenarios downward."""

    title: str
    corner: str  # what the rows are
    axis: str  # the SNR, in words
    rows: list[str]
    columns: list[Column]
    metric: Metric
    outage: float | None
    target: float | None
    digits: int | None = None  # significant; by default a number gets what its interval needs
    time: str = "seconds"  # as `Summary.time`

    def sections(self) -> Iterator[Section]:
        """The means, what was asked for besides, and the draws unless `totals` tells all."""
        unmarked = [not column.is_stale for column in self.columns]
        for section in self._sections():
            for index, row in enumerate(section.rows):
                for at, column in compress(enumerate(self.columns), unmarked):
                    if (point := column.points[index]) and point["stale"]:
                        row.cells[at] = row.cells[at].noting("(stale)")
            yield section

    def _sections(self) -> Iterator[Section]:
        across = list(zip(self.rows, *(column.points for column in self.columns), strict=True))

        def section(title: str, cell: Callable[[Point], Cell]) -> Section:
            rows = [Row(name, [cell(p) if p else Cell() for p in row]) for name, *row in across]
            return Section(title, rows)

        name, unit = name_and_unit(self.metric)
        first = self.columns[0].present[0]
        if self.target is not None:
            if self.outage is not None:
                name, unit = f"Outage ({outage_in_words(self.metric, self.outage)})", ""
            goal = f"{name} reaches {self.target:g}{unit}"
            yield section(f"{self.axis} at which {goal}", self._crossing)
            if "baseline" in first:
                yield section(f"Gain over {first['baseline']} (dB)", self._gain)
            return
        yield Section(name + unit, [Row(heading, self._means(row)) for heading, *row in across])
        if "baseline" in first:
            gap = " (dB)" if self.metric.scale == "db" else unit
            yield section(f"Paired difference from {first['baseline']}{gap}", self._difference)
            if self.metric.better:
                yield section(f"Draws won against {first['baseline']}", _won)
        for key in first:
            if re.fullmatch(r"p\d+(_\d+)?", key):
                title = f"{name}, percentile {key[1:].replace('_', '.')}{unit}"
                yield section(title, partial(self._percentile, key))
            elif key == "outage" and self.outage is not None:
                yield section(f"Outage: {outage_in_words(self.metric, self.outage)}", self._outage)
            elif re.fullmatch(r"user_\d+", key):
                yield section(f"Rate of user {key[5:]} (bit/s/Hz)", partial(self._plain, key, 2))
            elif key == "fairness":
                yield section("Jain's fairness index", partial(self._plain, key, 3))
        if any(p.get("error_draws") is not None for c in self.columns for p in c.present):
            yield section(" / ".join(self.metric.ratio or ()), _counts)._replace(is_detail=True)
        if any(len(set(map(_draws, column.present))) > 1 for column in self.columns):
            yield section("Draws in each mean", _draws)._replace(is_detail=True)

    def totals(self) -> list[Row]:
        """What each algorithm's means rest on, and what it cost."""
        if self.target is not None:
            return []
        texts: dict[str, Callable[[list[Point]], str]] = {
            "draws per mean": lambda points: span([p["draws"] for p in points if not p["skipped"]]),
            "infeasible in all": partial(_total, "infeasible"),
            "failed in all": partial(_total, "failed"),
            f"{'wall' if self.time == 'seconds' else 'CPU'} ms per draw": partial(
                _per_draw, self.time, 1e3
            ),
            "iterations": partial(_per_draw, "iterations", 1),
        }
        rows = [Row(name, [Cell(f(c.present)) for c in self.columns]) for name, f in texts.items()]
        is_empty = {row.heading for row in rows if {cell.value for cell in row.cells} <= {"-", "0"}}
        return [
            row for row in rows if row.heading not in is_empty & {"infeasible in all", "iterations"}
        ]

    def _means(self, points: list[Point | None]) -> list[Cell]:
        """A row of means with their marks."""
        best = self._best([p for p in points if p and not p["bound"]])
        return [
            self._mean(p)._replace(best=any(p is b for b in best), capped=p["capped"])
            if p
            else Cell()
            for p in points
        ]

    def _best(self, points: list[Point]) -> list[Point]:
        """Those that beat another on the draws that they share, and that none beats.

        Of equal means, that with more feasible draws wins. Draws are shared within a scenario, so
        once some are lost, or if their `seeds` differ, each scenario has a best of its own. None is
        known to beat a curve that has ended at the floor.
        """
        if self.metric.better is None or any(p["skipped"] for p in points):
            return []
        sign = -1 if self.metric.better == "lower" else 1
        rivals = [p for p in points if p["mean"] is not None or p["infeasible"]]
        is_whole = all(
            p["draws"] == p["_due"] and p["_seeds"] == rivals[0]["_seeds"] for p in rivals
        )
        contests = defaultdict(list)
        for point in rivals:
            mean = -math.inf if point["mean"] is None else sign * point["_shared"]
            if not math.isnan(mean):
                contests["" if is_whole else point["scenario"]].append((mean, point))
        best = []
        for contest in contests.values():
            top = max(mean for mean, _ in contest)
            merits = [
                (math.isclose(mean, top, rel_tol=_EQUAL), -p["infeasible"] / p["_due"], mean)
                for mean, p in contest
            ]
            if len(set(merits)) > 1 and top > -math.inf:
                best += [p for m, (_, p) in zip(merits, contest, strict=True) if m == max(merits)]
        return best

    def _mean(self, point: Point) -> Cell:
        mean, low, high = point["mean"], point["ci_low"], point["ci_high"]
        if mean is None:
            is_infeasible = point["infeasible"] and not point["draws"]
            return Cell("skipped" if point["skipped"] else "infeasible" if is_infeasible else "-")
        cell = self._estimate(mean, high)
        if high is not None and (low is None or not _is_symmetric(mean, low, high)):
            # The ends get as many digits as the value needs to tell it from them.
            half = high - mean if low is None else (high - low) / 2
            texts = ["-" if x is None else self._estimate(x, x + half).value for x in (low, high)]
            cell = Cell(self._estimate(mean, mean + half).value, ends=tuple(texts))
        return _marked(cell, point)

    def _difference(self, point: Point) -> Cell:
        if point["difference"] is None:
            return Cell()
        cell = self._estimate(point["difference"], point["difference_high"], sign="+")
        share = _share_of_draws(point["pairs"], point["_pairs_due"])
        high = point["difference_high"]
        is_constant = high is not None and math.isclose(high, point["difference"], rel_tol=1e-12)
        identical = "(identical draws)" if is_constant else ""
        cell = cell._replace(unconverged=point["unconverged"] + point["_baseline_unconverged"])
        return _compared(cell.noting(share).noting(identical), point)

    def _percentile(self, key: str, point: Point) -> Cell:
        if point[key] is None:
            return Cell()
        return self._estimate(point[key], None)._replace(
            remark=_share_of_draws(point["draws"], point["_due"] - point["missing"])
        )

    def _estimate(self, value: float, high: float | None, sign: str = "") -> Cell:
        spread, scientific = None if high is None else high - value, self.metric.scale == "log"
        if self.digits is None:
            return Cell(*notation.with_spread(value, spread, sign=sign, scientific=scientific))
        texts = notation.significant(value, spread, self.digits, sign=sign, scientific=scientific)
        return Cell(*texts)

    def _number(self, value: float, usual: str, sign: str = "") -> str:
        """The value with the digits that were asked for, or else as `usual`."""
        return (
            notation.significant(value, None, self.digits, sign=sign)[0] if self.digits else usual
        )

    def _plain(self, key: str, decimals: int, point: Point) -> Cell:
        if point[key] is None:
            return Cell()
        return Cell(self._number(point[key], notation.rounded(point[key], decimals)))

    def _outage(self, point: Point) -> Cell:
        if point["outage"] is None:
            return Cell()
        share, *ends = (self._plain(f"outage{end}", 2, point).value for end in _ENDS)
        return Cell(share, ends=tuple(ends))

    def _crossing(self, point: Point) -> Cell:
        if point["crossing"] is None:
            return Cell()
        numbers = (point[f"crossing{end}"] for end in _ENDS)
        value, *ends = ("-" if x is None else self._number(x, f"{x:.2f}") for x in numbers)
        return _marked(Cell(value, ends=tuple(ends), capped=point["capped"]), point)

    def _gain(self, point: Point) -> Cell:
        gain = point["gain_db"]
        if gain is None:
            return Cell()
        return _compared(Cell(self._number(gain, f"{gain:+.2f}", sign="+")), point)


def _is_symmetric(mean: float, low: float, high: float) -> bool:
    return not abs(low + high - 2 * mean) > 1e-9 * (abs(low) + abs(high))


def fit_together(scenarios: int, curves: int) -> bool:
    """Whether scenarios read better in one table or panel: few of them, with few curves each."""
    return scenarios <= 6 and curves <= min(8, 2 * scenarios)


def lines_of(summary: Summary) -> list[list[Point]]:
    """The summary's lines, by curve."""
    grid = summary.grid
    curves: list[list[Point]] = [[] for _ in grid.curves]
    seeds = {scenario.name: grid.seeds_of(scenario) for scenario in grid.scenarios}
    notes = {f"_{name}": values.tolist() for name, values in summary.notes._asdict().items()}
    for line, *own in zip(summary.statistics.to_pylist(), *notes.values(), strict=True):
        line |= zip(notes, own, strict=True)
        curve = line["_point"] // len(grid.snr_db)
        cap = grid.curve_seeds[curve].maximum
        line["_seeds"] = seeds[line["scenario"]]
        line["_cap"] = cap if cap < line["_seeds"].maximum else None  # if a rival gets more draws
        curves[curve].append(line)
    return curves


def curves_of(summary: Summary) -> list[Column]:
    """A column for each curve of the grid, with its lines: mostly a point for each SNR."""
    return [
        Column(scenario.name, algorithm.label, list(lines))
        for (scenario, algorithm), lines in zip(summary.grid.curves, lines_of(summary), strict=True)
    ]


def by_entry(curves: list[Column]) -> tuple[list[float], list[Column]]:
    """Curves of one point each, rearranged with a row for each entry of their vectors."""
    entries = [{line["entry"]: line for line in curve.present} for curve in curves]
    rows = [at for at in dict.fromkeys(at for own in entries for at in own) if at is not None]
    return rows or [math.nan], [
        # A point without a vector has one line, which says why.
        curve._replace(points=[own.get(at, own.get(None)) for at in rows or [None]])
        for curve, own in zip(curves, entries, strict=True)
    ]


def at_level(summary: Summary, curves: list[Column], index: int) -> list[Column]:
    """The curves at one of the SNRs."""
    levels = len(summary.grid.snr_db)
    return [
        curve._replace(points=[p for p in curve.present if p["_point"] % levels == index])
        for curve in curves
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
    """Per metric, a sheet for each scenario, or one for all if they are few or have one SNR.

    Held-out draws have sheets of their own.
    """
    grid = summary.grid
    first_seeds = {scenario.name: grid.seeds_of(scenario).first for scenario in grid.scenarios}
    by_metric, snrs = defaultdict(list), {s.name: grid.snrs_of(s) for s in grid.scenarios}
    for curve in compress(curves_of(summary), ~summary.lacking | summary.lacking.all()):
        levels = snrs[curve.scenario] if summary.target is None else ()
        by_metric[summary.metrics[curve.scenario], levels, first_seeds[curve.scenario]].append(
            curve
        )
    for (metric, levels, _), curves in by_metric.items():
        axis = axis_label(grid, grid.snr_key)
        sheet = partial(
            Sheet,
            metric=metric,
            outage=summary.outage,
            target=summary.target,
            axis=axis,
            time=summary.time,
        )
        scenarios = len({curve.scenario for curve in curves})
        if any(line.get("entry") is not None for curve in curves for line in curve.present):
            for (name, own), snr_db in product(_side_by_side(curves), levels):
                index = grid.snr_db.index(snr_db)
                entries, columns = by_entry(at_level(summary, own, index))
                title = ", ".join(filter(None, [name, level(grid, grid.snr_db[index])]))
                rows = ["-" if math.isnan(at) else spelled(at) for at in entries]
                yield sheet(title=title, corner=metric.over or "entry", rows=rows, columns=columns)
        elif summary.target is not None:
            rows, columns = by_scenario(curves)
            yield sheet(title="", corner="scenario", rows=rows, columns=columns)
        elif not grid.has_snr or (scenarios > 1 and len(levels) == 1):
            rows, columns = by_scenario(curves)
            title = level(grid, levels[0])
            yield sheet(title=title, corner="scenario", rows=rows, columns=columns)
        else:
            rows = list(map(spelled, levels))
            for title, columns in _side_by_side(curves):
                yield sheet(title=title, corner=axis, rows=rows, columns=columns)


def _side_by_side(curves: list[Column]) -> list[tuple[str, list[Column]]]:
    """The title and the columns of a sheet for each scenario, or of one for all if they fit."""
    scenarios = len({curve.scenario for curve in curves})
    together = scenarios > 1 and fit_together(scenarios, len(curves))
    by_title = defaultdict(list)
    for curve in curves:
        title, heading = ("", curve.scenario) if together else (curve.scenario, "")
        by_title[title].append(curve._replace(scenario=heading))
    return list(by_title.items())


class Marks(NamedTuple):
    """Which of the marks some cells have."""

    spread: bool
    ends: bool
    capped: bool
    notes: list[str]  # on the marks that every format writes alike


def marks_of(cells: list[Cell], sheets: list[Sheet]) -> Marks:
    """What a reader of these cells, which are of these sheets, must be told."""
    notes = {
        "(n/N) over n of N draws; the others are infeasible or failed": any(
            re.match(r"\([\d,]+/[\d,]+\)", cell.remark) for cell in cells
        ),
        f"? fewer than {FEWEST_ERROR_DRAWS} draws have errors; if errors come in bursts, the "
        "interval is too narrow": any(cell.doubtful for cell in cells),
        "unconverged: draws on which the method reached max_iterations, or stalled": any(
            cell.unconverged for cell in cells
        ),
        "skipped: the curve fell below seeds.floor": any(c.value == "skipped" for c in cells),
        "stale: its code or its inputs have changed since it was computed": any(
            p["stale"] or p.get("baseline_stale")
            for sheet in sheets
            for column in sheet.columns
            for p in column.present
        ),
    }
    ends = any(cell.ends for cell in cells)
    return Marks(
        spread=not ends or any(cell.spread for cell in cells),
        ends=ends,
        capped=any(cell.capped for cell in cells),
        notes=[*compress(notes, notes.values()), *_behind_crossings(sheets), *_unfinished(sheets)],
    )


def _behind_crossings(sheets: list[Sheet]) -> Iterator[str]:
    """Notes on curves that differ in their draws, for a table of crossings, which counts none."""
    points = [(c, p) for s in sheets if s.target is not None for c in s.columns for p in c.present]
    caps = [f"{p['_cap']:,} for {column.name}" for column, p in points if p["_cap"]]
    if caps:
        yield f"Draws per point, at most: {first_few(caps, 5)}"
    if any("gain_db" in p and (p["_cap"] or p["draws"] < p["_due"]) for _, p in points):
        yield "A gain is on the draws that a curve shares with the baseline"


def _unfinished(sheets: list[Sheet]) -> Iterator[str]:
    """The one note on the draws that have no row yet, if there are any."""
    points = {p["_point"]: p for s in sheets for c in s.columns for p in c.present}.values()
    if missing := sum(p["missing"] for p in points):
        short = list(dict.fromkeys(p["algorithm"] for p in points if p["missing"]))
        is_of_all = len(short) == len({p["algorithm"] for p in points})
        whose = "" if is_of_all else f", all of {first_few(short, 5)}"
        due = sum(p["_due"] for p in points)
        yield f"Unfinished: {missing:,} of {due:,} draws are missing{whose}"


def stop_in_words(grid: Grid) -> str:
    """What a capped point fell short of."""
    stops = (seeds for seeds in grid.curve_seeds if seeds.errors or seeds.precision)
    words = dict.fromkeys(f"{s.errors:,} errors" if s.errors else "the precision" for s in stops)
    return " or ".join(words) or "the precision"


def best_in_words(sheets: list[Sheet]) -> str:
    """What the mark of the best stands for. Empty if no cell has it."""
    marked = set()
    for sheet in sheets:
        words = "lowest mean" if sheet.metric.better == "lower" else "highest mean"
        if words not in marked and any(
            c.best for r in next(sheet.sections()).rows for c in r.cells
        ):
            marked.add(words)
    points = (p for s in sheets for c in s.columns for p in c.present)
    lossy = any(p["draws"] < p["_due"] or p["_cap"] for p in points)
    words = "best mean" if len(marked) > 1 else "".join(marked)
    return words + " on the shared draws" * bool(words and lossy)


def left_out(summary: Summary) -> str:
    """A line on the curves that no sheet shows. Mostly empty."""
    if not summary.lacking.any() or summary.lacking.all():
        return ""
    curves = compress(summary.grid.curves, summary.lacking)
    names = (f"{algorithm.label} in {scenario.name}" for scenario, algorithm in curves)
    return f"Left out, as they lack the metric: {first_few(names, 3, '; ')}"


def _won(point: Point) -> Cell:
    if point["won"] is None:
        return Cell()
    wins = round(point["won"] * point["contests"])
    share = f"{point['won']:.0%}"
    if 0 < wins < point["contests"]:
        share = {"0%": "<1%", "100%": ">99%"}.get(share, share)
    return _compared(Cell(f"{wins:,} of {point['contests']:,}", remark=f"({share})"), point)


def _draws(point: Point) -> Cell:
    if point["skipped"]:
        return Cell()
    lost = notation.counts_in_words({kind: point[kind] for kind in LOSSES})
    return Cell(f"{point['draws']:,}").noting(notation.in_brackets(lost).strip())


def _counts(point: Point) -> Cell:
    if point["error_draws"] is None:
        return Cell()
    return Cell(f"{point['numerator']:,.0f} / {point['denominator']:,.0f}")


def _marked(cell: Cell, point: Point) -> Cell:
    """With what a reader must know of the draws behind it."""
    cell = cell.noting(_share_of_draws(point["draws"], point["_due"] - point["missing"]))
    cell = cell.noting("(identical draws)" * point["_identical"])
    return cell._replace(doubtful=point["_doubtful"], unconverged=point["unconverged"])


def _compared(cell: Cell, point: Point) -> Cell:
    return cell.noting("(stale baseline)" * point["baseline_stale"])


def _share_of_draws(draws: int, due: int) -> str:
    return f"({draws:,}/{due:,})" if draws < due else ""


def _total(key: str, points: list[Point]) -> str:
    return f"{total(key, points):,}"


def total(key: str, points: list[Point]) -> int:
    """The sum of a count of draws. The entries of one vector share theirs."""
    return sum({point["_point"]: point[key] for point in points}.values())


def span(counts: list[int]) -> str:
    """Such as "500" and "20 to 2,000"."""
    least, most = min(counts, default=0), max(counts, default=0)
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def _per_draw(key: str, scale: float, points: list[Point]) -> str:
    points = [point for point in points if point[key] is not None and point["draws"]]
    if not points:
        return "-"
    mean = scale * sum(p[key] * p["draws"] for p in points) / sum(p["draws"] for p in points)
    return f"{mean:,.0f}" if mean >= 99.9 or not mean else f"{mean:#.3g}"
