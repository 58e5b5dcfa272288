"""The aggregate and the parameters as a paper prints them: in LaTeX, and as wide as a column.

Beside the numbers that were asked for, a table says only what a reader must know of its draws.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from sweep.errors import InputError
from sweep.grid.presentation import TableView
from sweep.grid.values import Grid, Scenario
from sweep.reports import latex
from sweep.reports.figures.styles import Styles, style_names
from sweep.reports.latex import GAP, POINTS_PER_INCH, Box
from sweep.reports.notation import counts_in_words, in_brackets
from sweep.reports.parameters import parameters_of
from sweep.reports.tables import (
    LOSSES,
    Column,
    Row,
    Section,
    Sheet,
    best_in_words,
    marks_of,
    sheets_of,
    span,
    stop_in_words,
    total,
)
from sweep.results import Results
from sweep.statistics.axes import axis_label, spelled
from sweep.statistics.samples import losses
from sweep.statistics.selection import family_of
from sweep.statistics.summary import Summary

_WIDEST_HEADING = 0.42  # as a share of the table's width; a longer one is broken into lines


def summary_latex(
    summary: Summary, view: TableView | None = None, notes: Sequence[str] = ()
) -> str:
    """A tabular for each sheet, with its own notes and these. It needs no package but booktabs."""
    view, styles = view or TableView(), Styles(summary.grid.presentation)
    tables = []
    for whole in filter(None, map(_without_absent_rows, sheets_of(summary))):
        sheet = replace(_styled(whole, summary.grid, styles), digits=view.digits)
        sections = [section for section in sheet.sections() if not section.is_detail]
        sections[0] = _with_ties(sheet, sections[0])
        if not view.intervals:
            sections = list(map(_without_intervals, sections))
        lines = (
            _transposed(sheet, sections, view)
            if view.transpose
            else _upright(sheet, sections, view)
        )
        tables.append(latex.with_notes(lines, [*_notes(summary, sheet, sections), *notes]))
    if not tables:
        raise InputError("none of the chosen scenarios has a chosen SNR; choose others")
    return latex.self_contained(tables)


def parameters_latex(results: Results, view: TableView, notes: Sequence[str] = ()) -> str:
    """What all scenarios share, and then for each what sets it apart."""
    width, styles = view.width * POINTS_PER_INCH, Styles(results.grid.presentation)
    groups = parameters_of(results.grid)
    keys = [key for own in groups.values() for key in own]
    first = max(latex.text(key, width / 2).width for key in ["Parameter", *keys])
    lines = [r"\begin{tabular}{ll}", r"\toprule", r"Parameter & Value \\"]
    for family, own in groups.items():
        lines.append(r"\midrule")
        if family:
            lines.append(latex.title(family, 2, width))
        for key, value in own.items():
            lines.append(
                latex.line([latex.text(key, width / 2), latex.text(value, width - first - 2 * GAP)])
            )
    failed, missing, _ = (int(counts.sum()) for counts in losses(results))
    lost = counts_in_words({"failed": failed, "missing": missing})
    stale = dict.fromkeys(results.grid.curves[index].algorithm.label for index in results.stale)
    own_notes = [f"Draws without a result: {', '.join(lost)}"] * bool(lost)
    own_notes += [f"{styles.legend(label) or label} is stale" for label in stale]
    lines += [r"\bottomrule", r"\end{tabular}"]
    sentences = [latex.text(note).source for note in own_notes]
    return latex.self_contained([latex.with_notes(lines, [*sentences, *notes])])


def _without_absent_rows(sheet: Sheet) -> Sheet | None:
    """The sheet without the rows at which no draw is due, or None if that leaves nothing."""
    kept = [
        index
        for index, points in enumerate(zip(*(c.points for c in sheet.columns), strict=True))
        if sheet.target is not None or any(p and (p["_due"] or p["skipped"]) for p in points)
    ]
    columns = [c._replace(points=[c.points[index] for index in kept]) for c in sheet.columns]
    rows = [sheet.rows[index] for index in kept]
    return replace(sheet, rows=rows, columns=[c for c in columns if c.present]) if kept else None


def _styled(sheet: Sheet, grid: Grid, styles: Styles) -> Sheet:
    """The sheet with each name as the grid's styles and labels word it."""
    scenarios = {scenario.name: scenario for scenario in grid.scenarios}
    is_alone = len({scenario.family for scenario in grid.scenarios}) == 1

    def named(name: str) -> str:
        return name and _scenario_in_words(scenarios[name], grid, styles, is_alone=is_alone)

    def styled(column: Column) -> Column:
        label, points = column.algorithm, column.points
        names = style_names(grid, [point["_point"] for point in column.present])
        legend = styles.legend_of_pair(names, [label, family_of(grid.algorithms[label])])
        legend = legend or styles.worded(label, names)
        if baseline := column.present[0].get("baseline"):
            own = {"baseline": styles.legend(baseline) or baseline}
            points = [point and point | own for point in points]
        return Column(named(column.scenario), label, points, "" if legend == label else legend)

    first = sheet.columns[0].present[0]["scenario"]
    corner, rows, title = sheet.corner, sheet.rows, sheet.title
    if f"{title}, ".startswith(f"{first}, "):  # and perhaps the SNR follows
        name = named(first) if len(scenarios) > 1 else ""  # the caption names a lone one
        title = (name + title.removeprefix(first)).removeprefix(", ")
    if corner == "scenario":
        varied = [scenarios[row].varied for row in rows]
        corner, rows = "Scenario", list(map(named, rows))
        for key in varied[0]:  # if it alone tells the rows apart, it heads them
            values = [_spelled(own.get(key)) for own in varied]
            if rows == [_setting(grid, key, value) for value in values]:
                corner, rows = axis_label(grid, key), values
    columns = list(map(styled, sheet.columns))
    return replace(sheet, title=title, corner=corner, rows=rows, columns=columns)


def _scenario_in_words(scenario: Scenario, grid: Grid, styles: Styles, *, is_alone: bool) -> str:
    """Its legend; or else what it varies, after its family's name unless that `is_alone`."""
    parts = {} if is_alone else {scenario.family: scenario.family}
    for key, value in scenario.varied.items():
        parts[f"{key}={spelled(value)}"] = _setting(grid, key, _spelled(value))
    words = (
        part if styles.legend(name) is None else styles.legend(name) for name, part in parts.items()
    )
    return styles.legend(scenario.name) or ", ".join(filter(None, words)) or scenario.name


def _spelled(value: object) -> str:
    return "∞" if value == math.inf else spelled(value)


def _setting(grid: Grid, key: str, value: str) -> str:
    return f"{axis_label(grid, key)} = {value}"


def _with_ties(sheet: Sheet, section: Section) -> Section:
    """A mean that is printed like the best is bold too, if it is of the same draws.

    Not so a bound, nor a mean with a remark. A scenario with a best of its own keeps to that.
    """
    rows = []
    for index, (heading, cells) in enumerate(section.rows):
        points = [column.points[index] for column in sheet.columns]
        printed = {
            at: (p["scenario"], (cell.value, p["_cap"], p["missing"]))
            for at, (p, cell) in enumerate(zip(points, cells, strict=True))
            if p and not p["bound"] and not cell.remark
        }
        decided = {p["scenario"] for p, cell in zip(points, cells, strict=True) if p and cell.best}
        best = [own for at, own in printed.items() if cells[at].best]
        tied = {
            at
            for at, (scenario, mean) in printed.items()
            for winner, its_mean in best
            if mean == its_mean and (scenario == winner or scenario not in decided)
        }
        marked = [cell._replace(best=cell.best or at in tied) for at, cell in enumerate(cells)]
        rows.append(Row(heading, marked))
    return section._replace(rows=rows)


def _without_intervals(section: Section) -> Section:
    rows = [
        Row(heading, [cell._replace(spread="", ends=(), doubtful=False) for cell in cells])
        for heading, cells in section.rows
    ]
    return section._replace(rows=rows)


def _upright(sheet: Sheet, sections: list[Section], view: TableView) -> list[str]:
    """A column for each algorithm."""
    headings = [(column.scenario, column.heading) for column in sheet.columns]
    return _tabular(sheet.corner, headings, _titled(sheet, sections), view.width * POINTS_PER_INCH)


def _transposed(sheet: Sheet, sections: list[Section], view: TableView) -> list[str]:
    """A line for each algorithm. One that a section has no number for is left out of it."""
    names = [": ".join(filter(None, [c.scenario, c.heading])) for c in sheet.columns]
    turned = []
    for index, section in enumerate(_titled(sheet, sections)):
        rows = [Row(name, [row.cells[i] for row in section.rows]) for i, name in enumerate(names)]
        filled = [row for row in rows if not index or any(c.value != "-" for c in row.cells)]
        turned.append(section._replace(rows=filled or rows))
    headings = [("", row) for row in sheet.rows]
    return _tabular(sheet.corner, headings, turned, view.width * POINTS_PER_INCH)


def _titled(sheet: Sheet, sections: list[Section]) -> list[Section]:
    first, *others = sections
    return [first._replace(title=": ".join(filter(None, [first.title, sheet.title]))), *others]


def _tabular(
    corner: str, headings: list[tuple[str, str]], sections: list[Section], width: float
) -> list[str]:
    """Each heading has its group, which may be empty. Columns that do not fit continue below."""
    limit = _WIDEST_HEADING * width
    head = [latex.heading(text, limit, "b") for text in (corner, *(h for _, h in headings))]
    bodies = [
        [[latex.heading(row.heading, limit), *map(latex.cell, row.cells)] for row in section.rows]
        for section in sections
    ]
    rows = [head, *(row for body in bodies for row in body)]
    margin, *widths = (max(box.width for box in column) + GAP for column in zip(*rows, strict=True))
    groups = [group for group, _ in headings]
    across = _columns_across(widths, groups, width - margin, limit)
    lines = [rf"\begin{{tabular}}{{l{'r' * across}}}", r"\toprule"]
    for first in range(0, len(widths), across):
        own = slice(1 + first, 1 + first + across)
        lines += [r"\midrule[\heavyrulewidth]"] * bool(first)
        lines += _group_headings(groups[first : first + across], limit)
        lines.append(latex.line([head[0], *head[own]]))
        for section, body in zip(sections, bodies, strict=True):
            values = {c.value for row in section.rows for c in row.cells[first : first + across]}
            if values != {"-"} or section is sections[0]:
                lines += [r"\midrule", latex.title(section.title, 1 + across, width)]
                lines += [latex.line([row[0], *row[own]]) for row in body]
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _columns_across(widths: list[float], groups: list[str], room: float, limit: float) -> int:
    """How many stand side by side: in the fewest blocks that fit, with groups whole if they can."""

    def fits(across: int) -> bool:
        needed = [max(widths[place::across]) for place in range(across)]
        for first in range(0, len(groups), across):
            end = 0
            for group, members in groupby(groups[first : first + across]):
                start, end = end, end + len(list(members))
                # TeX widens the last column under a heading that needs more room.
                lacking = latex.text(group, limit).width + GAP - sum(needed[start:end])
                needed[end - 1] += max(lacking, 0)
        return sum(needed) <= room

    count = len(widths)
    even = {math.ceil(count / blocks) for blocks in range(1, count + 1)}
    choices = [across for across in range(count, 0, -1) if across in even or groups[0]]
    whole = [n for n in choices if all(groups[i - 1] != groups[i] for i in range(n, count, n))]
    return next(filter(fits, [*whole, *choices]), 1)


def _group_headings(groups: list[str], limit: float) -> list[str]:
    if not groups[0]:
        return []
    headings, rules, first = [Box("", 0)], [], 2
    for group, members in groupby(groups):
        count, box = len(list(members)), latex.text(group, limit, "b")
        headings.append(box._replace(source=rf"\multicolumn{{{count}}}{{c}}{{{box.source}}}"))
        rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    return [latex.line(headings), " ".join(rules)]


def _notes(summary: Summary, sheet: Sheet, sections: list[Section]) -> Iterator[str]:
    """Sentences in LaTeX, without their full stops."""
    cells = [cell for section in sections for row in section.rows for cell in row.cells]
    # The count of unconverged draws is in a note here, and not in the cell.
    used = marks_of([cell._replace(unconverged=0) for cell in cells], [sheet])
    if sheet.target is None:
        yield latex.text(_draws_in_words(sheet)).source
    marks = [r"$\pm$"] * any(cell.spread for cell in cells) + [r"[\,]"] * used.ends
    if marks:
        yield rf"{' and '.join(marks)}: 95\% confidence interval"
    if best := best_in_words([sheet]):
        yield f"Bold: {best}"
    if used.capped:
        yield rf"$^\dagger$Ran out of draws short of {stop_in_words(summary.grid)}"
    if unconverged := _counted(sheet, ["unconverged"]):
        mark = r"$^\ddagger$" * any(cell.unconverged for cell in cells)
        yield f"{mark}Stopped at the limit of iterations, or stalled: {unconverged}"
    if lost := _counted(sheet, LOSSES):
        yield f"Draws without a value: {lost}"
    yield from (latex.text(note).source for note in used.notes)


def _draws_in_words(sheet: Sheet) -> str:
    """Such as "Draws per point: 500; 20 for SDP"."""
    names = defaultdict(list)
    for column in sheet.columns:
        names[span([point["_due"] for point in column.present if point["_due"]])].append(column)
    usual, *others = sorted(names, key=lambda draws: -len(names[draws]))
    parts = [f"{draws} for {', '.join(map(_full_name, names[draws]))}" for draws in others]
    return "Draws per point: " + "; ".join([usual, *parts])


def _counted(sheet: Sheet, kinds: Sequence[str]) -> str:
    """In LaTeX, each column that has draws of these kinds, with their numbers."""
    counts = ((c, counts_in_words({k: total(k, c.present) for k in kinds})) for c in sheet.columns)
    return latex.text(
        ", ".join(_full_name(c) + in_brackets(own) for c, own in counts if own)
    ).source


def _full_name(column: Column) -> str:
    return " in ".join(filter(None, [column.name, column.scenario]))
