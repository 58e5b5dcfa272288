"""Booktabs tabulars, to `\\input` inside a table environment."""

from collections.abc import Iterator
from itertools import groupby

import pyarrow as pa

from sweep.reports.arrangement import Sheet, arrange
from sweep.reports.escaping import latex_text
from sweep.reports.sections import Cell, Row, heading, sections, totals


def render(summary: pa.Table) -> bytes:
    """A tabular for each sheet. It needs no package but booktabs."""
    tabulars = ("\n".join(_tabular(sheet)) for sheet in arrange(summary.to_pylist()))
    return ("\n\\par\\medskip\n".join(tabulars) + "\n").encode()


def _tabular(sheet: Sheet) -> Iterator[str]:
    def across(text: str) -> str:
        return rf"\multicolumn{{{len(sheet.columns) + 1}}}{{l}}{{{text}}} \\"

    yield rf"\begin{{tabular}}{{l{'r' * len(sheet.columns)}}}"
    yield r"\toprule"
    yield from _scenario_headings(sheet)
    yield _line(sheet.corner, [latex_text(heading(column)) for column in sheet.columns])
    cells = []
    for index, (title, rows) in enumerate(sections(sheet)):
        title += f": {sheet.title}" if sheet.title and not index else ""
        yield from (r"\midrule", across(rf"\emph{{{latex_text(title)}}}"), *map(_row, rows))
        cells += [cell for row in rows for cell in row.cells]
    yield from (r"\midrule", *map(_row, totals(sheet)), r"\bottomrule")
    bold = " Bold: highest mean." if any(cell.best for cell in cells) else ""
    yield across(rf"\footnotesize $\pm$: 95\% confidence interval.{bold}")
    if any(cell.capped for cell in cells):
        yield across(r"\footnotesize $^\dagger$Ran out of draws short of the precision.")
    yield r"\end{tabular}"


def _scenario_headings(sheet: Sheet) -> Iterator[str]:
    if not sheet.columns[0].scenario:
        return
    headings, rules, first = [], [], 2
    for scenario, columns in groupby(column.scenario for column in sheet.columns):
        span = len(list(columns))
        headings.append(rf"\multicolumn{{{span}}}{{c}}{{{latex_text(scenario)}}}")
        rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
        first += span
    yield _line("", headings)
    yield " ".join(rules)


def _row(row: Row) -> str:
    return _line(row.heading, list(map(_cell, row.cells)))


def _line(first: str, others: list[str]) -> str:
    text = f"${first}$" if _is_number(first) else latex_text(first)
    return " & ".join([text, *others]) + r" \\"


def _cell(cell: Cell) -> str:
    if _is_number(cell.value):
        value = rf"\mathbf{{{cell.value}}}" if cell.best else cell.value
        spread = rf" \pm {cell.spread}" if cell.spread else ""
        mark = r"\rlap{$^\dagger$}" if cell.capped else ""
        text = f"${value}{spread}${mark}"
    else:
        text = "--" if cell.value == "-" else latex_text(cell.value)
    return f"{text} {latex_text(cell.remark)}".rstrip()


def _is_number(text: str) -> bool:
    return text.isascii() and text.lstrip("+-").replace(".", "", 1).isdigit()
