"""Two columns of numbers from a CSV file, as a spreadsheet or a plot digitizer saves it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from sweep.grid.decoding import decode
from sweep.wording import quoted, suggest

Column = str | int | None  # a heading, or a number from 1

_DELIMITERS = ("\t", ";", "|", ",", " ")  # a comma may be a decimal mark, so it comes late
_NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?%?|inf|infinity)")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"  # such as 1,024, with a mark between thousands
_BLANKS = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_columns(data: bytes, x: Column, y: Column) -> tuple[list[tuple[float, float]], list[int]]:
    """The points, and the lines of text after them that were passed over.

    A row in which either cell is blank has no point. Raises ValueError with the line and the fix.
    """
    delimiter, rows = _rows(_text_of(data))
    first = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise ValueError("it has no row with two numbers; save the curve as two columns, x and y")
    header = _header(rows[:first], rows[first], [name for name in (x, y) if isinstance(name, str)])
    if header is None and _heads_with_numbers(*rows[first : first + 2]):
        header, first = rows[first], first + 1
    body = rows[first:]
    while first and rows[first - 1] is not header and _has_only_numbers(rows[first - 1]):
        first -= 1  # a row with a blank cell, or with a mistake
    columns = _columns(header, body, x, y)
    body = [row for row in rows[first:] if header is None or row.cells != header.cells]

    last = max((i for i, row in enumerate(body) if _is_number(row.cell(columns[0]))), default=-1)
    notes = [row.line for row in body[last + 1 :] if row.cell(columns[0]) or row.cell(columns[1])]
    body = [row for row in body[: last + 1] if not row.cells[0].startswith(("#", "%"))]
    mark = _decimal_mark([_cleaned(cell) for row in body for cell in row.cells], delimiter)
    points = []
    for row in body:
        if header and delimiter == "," and len(row.cells) > len(header.cells) > 1:
            raise ValueError(
                f"line {row.line} has more cells than the heading; write numbers with decimal "
                "points, and without commas"
            )
        texts = [row.cell(column) for column in columns]
        if not any(_cleaned(text) in _BLANKS for text in texts):
            points.append((_number(texts[0], mark, row), _number(texts[1], mark, row)))
    if not points:
        raise ValueError("no row has a number in both columns; choose others with x and y")
    return points, notes


def _text_of(data: bytes) -> str:
    text = None if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")) else decode(data)
    if text is None:
        raise ValueError("it is not a text file; save the sheet as CSV")
    if re.search("[\udc80-\udcff]", text):  # not UTF-8
        text = data.decode("cp1252", "replace")
    return re.sub(r"\r\r?\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def _rows(text: str) -> tuple[str, list[_Row]]:
    """The delimiter that gives rows of numbers, and the rows that are not empty."""
    if text.startswith(("sep=", '"sep=')):  # Excel's hint, which the numbers make needless
        text = "\n" + text.partition("\n")[2]
    readings = {delimiter: _split(text, delimiter) for delimiter in _DELIMITERS}
    counts = {delimiter: sum(map(_is_data, rows)) for delimiter, rows in readings.items()}
    delimiter = next(d for d, count in counts.items() if 2 * count >= max(counts.values()))
    return delimiter, readings[delimiter]


def _split(text: str, delimiter: str) -> list[_Row]:
    lines = io.StringIO(re.sub(r"(?m)^ +", "", text) if delimiter == " " else text)
    reader, rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), []
    try:
        for written in reader:
            cells = [" ".join(unicodedata.normalize("NFKC", cell).split()) for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(_Row(reader.line_num, cells))
    except csv.Error:  # a cell of over 100 kB
        return []
    return rows


def _header(above: list[_Row], first: _Row, names: list[str]) -> _Row | None:
    """The row above the numbers that has these names, or else the last that is as wide."""
    rows = []
    for row in above:
        if row.cells[0].startswith(("#", "%")):  # as numpy.savetxt writes a heading
            cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
            row = _Row(row.line, cells if cells[0] or len(cells) <= len(first.cells) else cells[1:])
        if not _has_only_numbers(row):
            rows.append(row)
    wanted = set(map(_folded, names))
    named = [row for row in rows if wanted and wanted <= set(map(_folded, row.cells))]
    wide = [row for row in rows if len(row.cells) > 1]
    return next(reversed(named or wide), None)


def _heads_with_numbers(row: _Row, below: _Row | None = None) -> bool:
    """Whether it is a heading such as "SNR,4,8", or the ",0,1" that pandas writes by default."""
    corner, *others = row.cells
    if below is None or not _is_number(below.cell(0)):
        return False
    return not _has_only_numbers(_Row(0, [corner, "0"])) or (
        not corner and others == list(map(str, range(len(others))))
    )


def _columns(header: _Row | None, body: list[_Row], x: Column, y: Column) -> tuple[int, int]:
    """Without x it is the first column of numbers, and without y the only other one."""
    headings = header.cells if header else []
    width = max(len(row.cells) for row in body)
    numeric = [c for c in range(width) if any(_is_number(row.cell(c)) for row in body)]
    if header and len(numeric) > 2:  # a column without a heading numbers the rows
        numeric = [column for column in numeric if header.cell(column)] or numeric

    def find(key: str, written: str | int) -> int:
        if isinstance(written, int):
            if written > width:
                raise ValueError(f"{key}: it has no column {written}, only {width}")
            return written - 1
        found = [c for c, heading in enumerate(headings) if heading == written] or [
            c for c, heading in enumerate(headings) if _folded(heading) == _folded(written)
        ]
        if len(found) == 1:
            return found[0]
        fix = suggest(written, filter(None, headings))
        if found or not headings:
            fix = f"give the column's number, as in {key} = {(found or [int(key == 'y')])[0] + 1}"
        raise ValueError(f"{key}: it has {len(found) or 'no'} columns {quoted(written)}; {fix}")

    across = None if x is None else find("x", x)
    up = None if y is None else find("y", y)
    others = [column for column in numeric if column not in (across, up)]
    if across is None and others:
        across = others.pop(0)
    if up is None and len(others) == 1:
        up = others[0]
    if across is None or up is None:
        choices = [quoted(header.cell(c)) if header else str(c + 1) for c in numeric[:12]]
        raise ValueError(f"name its two columns with x and y; choose from {', '.join(choices)}")
    return across, up


def _folded(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())


def _cleaned(cell: str) -> str:
    """A cell without the ways in which a spreadsheet dresses a number up."""
    text = re.sub("[−–—]", "-", cell.casefold()).replace("∞", "inf").removeprefix("'")
    text = re.sub(r'^="(.*)"$', r"\1", text).replace(" %", "%")
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_cleaned(cell)))


def _is_data(row: _Row) -> bool:
    return sum(map(_is_number, row.cells)) > 1 and not row.cells[0].startswith(("#", "%"))


def _has_only_numbers(row: _Row) -> bool:
    """Or cells that are blank, or that begin as a number does."""
    texts = [_cleaned(cell) for cell in row.cells]
    begun = all(text in _BLANKS or re.match(r"[+-]?[\d.,]|#\w", text) for text in texts)
    return begun and any(map(_is_number, row.cells))


def _decimal_mark(cells: Sequence[str], delimiter: str) -> str | None:
    """The mark of the first number that leaves no doubt. None if 1,024 could be read two ways."""
    for cell in filter(_NUMBER.fullmatch, cells):
        if marks := re.findall("[.,]", cell):
            if len(marks) > 1 and len(set(marks)) == 1:
                return "." if marks[0] == "," else ","
            if not re.fullmatch(_GROUPED.format(f"[{marks[-1]}]") + "%?", cell):
                return marks[-1]
    return "," if delimiter == ";" and not any("." in cell for cell in cells) else None


def _number(cell: str, mark: str | None, row: _Row) -> float:
    text = _cleaned(cell)
    if mark is None and "," in text and _NUMBER.fullmatch(text):
        raise ValueError(
            f"line {row.line}: the comma of {quoted(cell)} may mark decimals or thousands; write "
            "numbers with decimal points, and without commas"
        )
    thousands = "." if mark == "," else ","
    if grouped := re.match(_GROUPED.format(f"[{thousands}]") + r"(?!\d)", text):
        text = grouped[0].replace(thousands, "") + text[grouped.end() :]
    try:
        number = float(text.replace(",", ".").removesuffix("%")) if _is_number(cell) else math.nan
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"line {row.line}: {quoted(cell)} is not a number; correct or empty it")
    return number / 100 if text.endswith("%") else number
