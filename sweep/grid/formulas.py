"""Text with mathematics in it, from a grid's `[figures]`, `[styles]` and `[labels]`.

Anywhere else a dollar is a dollar. So that the two kinds of text can be joined like any strings,
a formula is held between two control characters, which no name may contain. Each medium turns
those into its own notation when it writes the text.
"""

import re
import unicodedata
from collections.abc import Callable

from sweep.wording import quoted

_OPEN, _CLOSE = "\x02", "\x03"
_FORMULA = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_FONT = re.compile(r"\\(?:math[a-z]+|text|boldsymbol|operatorname)\s*\{([^{}]*)\}|\\(?:rm|bf|it)\b")


def marked(written: str) -> str:
    r"""The text with each `$...$` as a formula, and each `\$` as a dollar."""
    parts = re.split(r"(?<!\\)\$", written)
    if len(parts) % 2 == 0:
        raise ValueError(
            f"{quoted(written)} has a $ without a partner; close the formula, or write \\$ for a "
            "dollar"
        )
    if not all(formula.strip() for formula in parts[1::2]):
        raise ValueError(f"{quoted(written)} has an empty formula; use single dollars, as in $N$")
    return "".join(
        _OPEN + part + _CLOSE if index % 2 else part.replace(r"\$", "$")
        for index, part in enumerate(parts)
    )


def formulas_in(text: str) -> list[str]:
    """Its formulas, without their dollars."""
    return _FORMULA.findall(text)


def rendered(text: str, words: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """The text with one function applied to its formulas, and another to what lies between."""
    parts = _FORMULA.split(text)
    return "".join((formula if index % 2 else words)(part) for index, part in enumerate(parts))


def spelled_out(formula: str) -> str:
    r"""A formula for a medium without mathematics: `\alpha_\mathrm{max}` becomes α_max."""

    def letter(command: re.Match[str]) -> str:
        name = command[1].upper().replace("LAMBDA", "LAMDA")  # as Unicode spells it
        case = "CAPITAL" if command[1][0].isupper() else "SMALL"
        try:
            return unicodedata.lookup(f"GREEK {case} LETTER {name}")
        except KeyError:
            return command[0]

    formula = _FONT.sub(lambda font: font[1] or "", formula)
    return re.sub(r"\\[,;: ]", " ", re.sub(r"\\([A-Za-z]+)", letter, formula))
