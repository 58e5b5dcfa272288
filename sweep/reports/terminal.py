"""The summary as plain text."""

import shutil
import sys
from collections.abc import Iterator

from rich.cells import cell_len

from sweep.reports.notation import one_line
from sweep.reports.tables import (
    Cell,
    Row,
    Sheet,
    best_in_words,
    left_out,
    marks_of,
    sheets_of,
    stop_in_words,
)
from sweep.statistics.summary import Summary

_GAP = "   "
_WIDTH_OF_A_FILE = 120


def print_summary(summary: Summary) -> None:
    """Print the table to stdout, at the width of the terminal."""
    width = shutil.get_terminal_size((_WIDTH_OF_A_FILE, 0)).columns
    print_text(summary_text(summary, width))


def print_text(text: str) -> None:
    """Print to stdout, whatever its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "~")
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def summary_text(summary: Summary, width: int = _WIDTH_OF_A_FILE) -> str:
    """Columns that do not fit in `width` continue below; nothing is cut."""
    lines: list[str] = []
    sheets, cells = list(sheets_of(summary)), []
    for sheet in sheets:
        for index, (title, rows, _) in enumerate(sheet.sections()):
            lines.append(one_line(f"{title}: {sheet.title}" if sheet.title else title))
            lines += _table(sheet, rows, [] if index else sheet.totals(), width)
            cells += [cell for row in rows for cell in row.cells]
    used, best = marks_of(cells, sheets), best_in_words(sheets)
    marks = ["± half-width of the 95% interval"] * used.spread
    lines.append(_GAP.join(marks + ["[ ] 95% interval"] * used.ends + [f"* {best}"] * bool(best)))
    lines += [f"! reached seeds.max short of {stop_in_words(summary.grid)}"] * used.capped
    lines += used.notes
    if note := left_out(summary):
        lines.append(one_line(note))
    return "\n".join(lines) + "\n"


def listing_text(rows: list[list[str]]) -> str:
    """A plain table, whose first row has the headings."""
    columns = (_aligned(list(map(one_line, texts))) for texts in zip(*rows, strict=True))
    return "".join(line + "\n" for line in _side_by_side(*columns, gap=_GAP))


def _table(sheet: Sheet, rows: list[Row], footer: list[Row], width: int) -> Iterator[str]:
    two_headings = bool(sheet.columns[0].scenario)
    headings = (
        [""] * two_headings
        + [one_line(sheet.corner)]
        + [one_line(r.heading) for r in rows + footer]
    )
    margin = _aligned(headings, left=sheet.corner == "scenario")
    blocks: list[list[list[str]]] = []
    room = 0
    for index, column in enumerate(sheet.columns):
        names = [one_line(column.scenario)] * two_headings + [one_line(column.heading)]
        cells = [row.cells[index] for row in rows]
        marks = [cell.marks("*", "!") for cell in cells]
        texts = _side_by_side(
            _aligned(names + _numbers(cells) + [row.cells[index].value for row in footer]),
            _aligned([""] * len(names) + marks + [""] * len(footer), left=True),
        )
        needed = len(_GAP) + cell_len(texts[0])
        if needed > room:
            blocks.append([margin])
            room = width - cell_len(margin[0])
        blocks[-1].append(texts)
        room -= needed
    for block in blocks:
        lines = [line.rstrip() for line in _side_by_side(*block, gap=_GAP)]
        rule = "-" * max(map(cell_len, lines))
        if footer:
            lines.insert(-len(footer), rule)
        lines.insert(1 + two_headings, rule)
        yield from [*lines, ""]


def _numbers(cells: list[Cell]) -> list[str]:
    """One column, lined up at the end of the values."""
    longest = max(len(cell.tail) for cell in cells)
    return [cell.value + cell.tail.ljust(longest) for cell in cells]


def _side_by_side(*columns: list[str], gap: str = "") -> list[str]:
    return [gap.join(texts) for texts in zip(*columns, strict=True)]


def _aligned(texts: list[str], *, left: bool = False) -> list[str]:
    lengths = [len(text) if text.isascii() else cell_len(text) for text in texts]
    longest = max(lengths)
    pads = (" " * (longest - length) for length in lengths)
    return [text + pad if left else pad + text for text, pad in zip(texts, pads, strict=True)]
