"""The summary as booktabs tabulars, to `\\input` inside a table environment."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby

from sweep.grid.formulas import rendered
from sweep.reports.notation import one_line
from sweep.reports.tables import (
    Cell,
    Row,
    Sheet,
    best_in_words,
    marks_of,
    sheets_of,
    stop_in_words,
)
from sweep.statistics.summary import Summary

_NUMBER = re.compile(r"([+-]?[0-9]+(?:\.[0-9]+)?)(?:e([+-][0-9]{2,3}))?")
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    # At the start of a row, these would be read as arguments of the line break before it.
    **{character: "{" + character + "}" for character in "[*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "{--}",
    "—": "{---}",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",  # Unicode spells its name "lamda"
    "Λ": r"$\Lambda$",
}
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~.\"rHvc", strict=True)
)


def summary_latex(summary: Summary) -> str:
    """A tabular for each sheet. It needs no package but booktabs."""
    tabulars = ("\n".join(_tabular(sheet, stop_in_words(summary))) for sheet in sheets_of(summary))
    return "\n\\par\\medskip\n".join(tabulars) + "\n"


def listing_latex(rows: list[list[str]]) -> str:
    """A plain tabular, whose first row has the headings."""
    headings, *body = (_line(first, [_cell(Cell(text)) for text in rest]) for first, *rest in rows)
    lines = [rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}", r"\toprule", headings]
    return "\n".join([*lines, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def _tabular(sheet: Sheet, stop: str) -> Iterator[str]:
    def across(text: str) -> str:
        return rf"\multicolumn{{{len(sheet.columns) + 1}}}{{l}}{{{text}}} \\"

    yield rf"\begin{{tabular}}{{l{'r' * len(sheet.columns)}}}"
    yield r"\toprule"
    yield from _scenario_headings(sheet)
    yield _line(sheet.corner, [_text(column.heading) for column in sheet.columns])
    cells = []
    for index, (title, rows) in enumerate(sheet.sections()):
        title += f": {sheet.title}" if sheet.title and not index else ""
        yield from (r"\midrule", across(rf"\emph{{{_text(title)}}}"), *map(_row, rows))
        cells += [cell for row in rows for cell in row.cells]
    if totals := sheet.totals():
        yield from (r"\midrule", *map(_row, totals))
    yield r"\bottomrule"
    used = marks_of(cells)
    bold = f" Bold: {best}." if (best := best_in_words([sheet])) else ""
    marks = " and ".join([r"$\pm$"] * used.spread + [r"[\,]"] * used.ends)
    yield across(rf"\footnotesize {marks}: 95\% confidence interval.{bold}")
    if used.capped:
        yield across(rf"\footnotesize $^\dagger$Ran out of draws short of {stop}.")
    yield from (across(rf"\footnotesize {_text(note)}.") for note in used.notes)
    yield r"\end{tabular}"


def _scenario_headings(sheet: Sheet) -> Iterator[str]:
    if not sheet.columns[0].scenario:
        return
    headings, rules, first = [], [], 2
    for scenario, columns in groupby(column.scenario for column in sheet.columns):
        span = len(list(columns))
        headings.append(rf"\multicolumn{{{span}}}{{c}}{{{_text(scenario)}}}")
        rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
        first += span
    yield _line("", headings)
    yield " ".join(rules)


def _row(row: Row) -> str:
    return _line(row.heading, list(map(_cell, row.cells)))


def _line(first: str, others: list[str]) -> str:
    text = f"${number}$" if (number := _math(first)) else _text(first)
    return " & ".join([text, *others]) + r" \\"


def _cell(cell: Cell) -> str:
    if value := _math(cell.value):
        value = rf"\mathbf{{{value}}}" if cell.best else value
        spread = rf" \pm {half}" if (half := _math(cell.spread)) else ""
        ends = rf"\ [{', '.join(_math(end) or '{-}' for end in cell.ends)}]" if cell.ends else ""
        mark = cell.marks("", r"\dagger")
        mark = mark and (
            f"$^{{{mark}}}$" if cell.doubtful or cell.remark else rf"\rlap{{$^{mark}$}}"
        )
        text = f"${value}{spread}{ends}${mark}"
    else:
        text = "--" if cell.value == "-" else _text(cell.value)
    return f"{text} {_text(cell.remark)}".rstrip()


def _math(text: str) -> str:
    """A number for math mode. Empty if the text is no number."""
    number = _NUMBER.fullmatch(text)
    if number is None:
        return ""
    return rf"{number[1]}{{\times}}10^{{{int(number[2])}}}" if number[2] else text


def _text(text: str) -> str:
    """LaTeX for a heading. A formula of the grid's `[labels]` stays one."""
    return rendered(text, _escaped, lambda formula: f"${formula}$")


def _escaped(text: str) -> str:
    """LaTeX for the text, which compiles under every engine without any package."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", one_line(text))))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # no ligatures


def _character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1]
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    parts = unicodedata.normalize("NFD", character)
    if re.match("[A-Za-z]", parts) and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    # pdfLaTeX stops at a character that it has no glyph for, so it gets the code point.
    return rf"\ifdefined\Umathchar {character}\else(U+{ord(character):04X})\fi{{}}"
