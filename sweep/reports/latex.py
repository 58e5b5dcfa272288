"""Text, numbers and the parts of a tabular in LaTeX, each with an estimate of its width."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from rich.cells import cell_len

from sweep.grid.formulas import rendered
from sweep.reports.notation import one_line
from sweep.reports.tables import Cell

POINTS_PER_INCH = 72
GAP = 8  # points between two columns

# In points, for Computer Modern at 8 pt. Times, the font of IEEE journals, is narrower.
_WIDTHS = {
    **dict.fromkeys(" .,:;'!|[]il", 2.6),
    **dict.fromkeys("()-fjrstI", 3.3),
    **dict.fromkeys("ABCDEFGHKLNOPQRSTUVXYZw+−±×=<>&%", 6.5),
    **dict.fromkeys("mMW…∞", 8.2),
}
_OTHER_WIDTH, _BOLD = 4.3, 1.15
_NARROWEST_NOTES = 150  # points
# They stand for the dollars of the grid's formulas, until `self_contained` has seen those.
_FORMULA_START, _FORMULA_END = "\x02", "\x03"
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
    "…": r"\dots{}",
    "∞": r"$\infty$",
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
# For the commands of amsmath, amssymb, mathrsfs and bm that labels use most.
_STAND_INS = {
    "text": r"[1]{{\mathchoice{\mbox{#1}}{\mbox{#1}}{\mbox{\scriptsize#1}}{\mbox{\tiny#1}}}}",
    **dict.fromkeys(("boldsymbol", "bm"), r"[1]{{\mbox{\boldmath$#1$}}}"),
    **dict.fromkeys(("mathbb", "mathbfit"), r"[1]{{\mathbf{#1}}}"),
    **dict.fromkeys(("mathfrak", "mathdefault", "mathregular"), r"[1]{{\mathrm{#1}}}"),
    "mathscr": r"[1]{{\mathcal{#1}}}",
    "operatorname": r"[1]{\mathop{\mathrm{#1}}\nolimits}",
    "dfrac": r"[2]{{\displaystyle\frac{#1}{#2}}}",
    "tfrac": r"[2]{{\textstyle\frac{#1}{#2}}}",
    "binom": r"[2]{{#1\choose#2}}",
    "overset": r"[2]{\stackrel{#1}{#2}}",
    "underset": r"[2]{\mathop{#2}\limits_{#1}}",
    **dict.fromkeys(("lvert", "rvert"), "{|}"),
    **dict.fromkeys(("lVert", "rVert"), r"{\|}"),
}
_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~.\"rHvc", strict=True)
)


class Box(NamedTuple):
    """The content of a tabular's cell."""

    source: str
    width: float  # in points


def listing_latex(rows: list[list[str]]) -> str:
    """A plain tabular, whose first row has the headings."""
    first, *body = (line([heading(row[0]), *(cell(Cell(x)) for x in row[1:])]) for row in rows)
    lines = [rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}", r"\toprule", first]
    return "\n".join([*lines, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def with_notes(tabular: list[str], notes: Sequence[str]) -> str:
    """The lines of a tabular, in the size that widths are estimated for, above these sentences."""
    lines = [rf"{{\footnotesize\setlength{{\tabcolsep}}{{{GAP / 2:g}pt}}%"]
    if not notes:
        return "\n".join([*lines, *tabular]) + "}"
    least = f"{_NARROWEST_NOTES}pt"
    lines += [r"\sbox0{%", *tabular[:-1], tabular[-1] + "}%"]
    lines += [rf"\parbox{{\ifdim\wd0<{least} {least}\else\wd0\fi}}{{\centerline{{\usebox0}}"]
    lines += [r"\smallskip\raggedright\scriptsize", *(f"{note}." for note in notes)]
    return "\n".join(lines) + r"\par}}"


def line(boxes: Sequence[Box]) -> str:
    """One row of a tabular."""
    return " & ".join(box.source for box in boxes) + r" \\"


def title(words: str, columns: int, width: float) -> str:
    """A row in italics across all columns of a table that may be this wide."""
    box = text(words, (width - GAP) / _BOLD)
    return rf"\multicolumn{{{columns}}}{{l}}{{\emph{{{box.source}}}}} \\"


def heading(words: str, limit: float = math.inf, align: str = "t") -> Box:
    """As `text`, but a number is set as mathematics."""
    number = _math(words)
    return Box(f"${number}$", _number_width(words)) if number else text(words, limit, align)


def text(words: str, limit: float = math.inf, align: str = "t") -> Box:
    """Text, in several lines if it is wider than `limit`. A formula of the grid's stays one.

    `align` is "t" for the text of a row, and "b" for the heading above a column of numbers.
    """
    source, width = rendered(words, _escaped, _formula), _width(one_line(words))
    if width <= limit:
        return Box(source, width)
    ragged = r"\raggedleft" if align == "b" else r"\raggedright"
    return Box(rf"\parbox[{align}]{{{limit:.0f}pt}}{{{ragged}\strut {source}\strut}}", limit)


def cell(content: Cell) -> Box:
    """A number with its interval and its marks."""
    if _math(content.value):
        source, width = _estimate(content)
    else:
        source, width = Box("--", _OTHER_WIDTH) if content.value == "-" else text(content.value)
    marks = [r"\dagger"] * content.capped + [r"\ddagger"] * bool(content.unconverged)
    marks += ["?"] * content.doubtful
    if len(marks) == 1 and not content.remark:  # it hangs in the gap, so that the numbers line up
        source += rf"\rlap{{$^{marks[0]}$}}"
    elif marks:
        source, width = source + f"$^{{{''.join(marks)}}}$", width + _OTHER_WIDTH * len(marks)
    remark = text(f" {content.remark}".rstrip())
    return Box(source + remark.source, width + remark.width)


def _estimate(content: Cell) -> Box:
    """A value with its interval. It shares a power of ten with a half-width of similar size."""
    value, spread, power = content.value, content.spread, ""
    digits, _, exponent = value.partition("e")
    if exponent and _math(spread) and (scaled := Decimal(spread).scaleb(-int(exponent))) >= 0.001:
        value, spread, power = digits, f"{scaled:f}", f"e{exponent}"
    source = rf"\mathbf{{{_math(value)}}}" if content.best else _math(value)
    width = _number_width(value) * (_BOLD if content.best else 1)
    if _math(spread):
        source, width = (
            rf"{source} \pm {_math(spread)}",
            width + _width(" ±") + _number_width(spread),
        )
    if power:
        source = rf"({source}){{\times}}10^{{{int(exponent)}}}"
        width += _width("()") + _number_width(power)
    if content.ends:
        source += rf"\ [{', '.join(_math(end) or '{-}' for end in content.ends)}]"
        width += sum(_number_width(end) + _width(", ") for end in content.ends)
    return Box(f"${source}$", width)


def self_contained(tables: Sequence[str]) -> str:
    """The tables in a group that defines each command of their formulas that the document lacks.

    A symbol without a stand-in, such as one of amssymb, is then printed as its name.
    """
    source = "\n\\par\\medskip\n".join(tables)
    formulas = re.findall(f"{_FORMULA_START}(.*?){_FORMULA_END}", source)
    commands = sorted({name for text in formulas for name in re.findall(r"\\([A-Za-z]+)", text)})
    definitions = [
        rf"\providecommand{{\{name}}}" + _STAND_INS.get(name, rf"{{{{\mathrm{{{name}}}}}}}") + "%"
        for name in commands
    ]
    source = source.replace(_FORMULA_START, "$").replace(_FORMULA_END, "$")
    return ("\n".join(["{%", *definitions, source + "}"]) if commands else source) + "\n"


def _width(words: str) -> float:
    return sum(_WIDTHS.get(character, _OTHER_WIDTH * cell_len(character)) for character in words)


def _number_width(number: str) -> float:
    digits, _, exponent = number.partition("e")
    power = _width("×10") + 0.8 * _width(str(int(exponent)).replace("-", "−")) if exponent else 0
    return _width(digits.replace("-", "−")) + power


def _math(text: str) -> str:
    """A number for math mode. Empty if the text is no number."""
    number = _NUMBER.fullmatch(text)
    if number is None:
        return ""
    return rf"{number[1]}{{\times}}10^{{{int(number[2])}}}" if number[2] else text


def _formula(formula: str) -> str:
    """A label's formula in LaTeX, with & and characters outside ASCII escaped."""
    formula = re.sub(r"(\\.)|&", lambda found: found[1] or r"\&", formula)
    source = "".join(c if c.isascii() else rf"\mbox{{{_escaped(c)}}}" for c in formula)
    return f"{_FORMULA_START}{source}{_FORMULA_END}"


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
