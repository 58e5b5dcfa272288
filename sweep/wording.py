"""Phrases that messages share."""

import difflib
import json
from collections.abc import Iterable


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for an unknown word: the nearest choice, or else the choices themselves."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {quoted(by_folded[nearest[0]])}?"
    names = list(by_folded.values())
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(names[:24]) + (", ..." if len(names) > 24 else "")


def quoted(value: object) -> str:
    """A value as a grid file would spell it, cut short if it is long."""
    text = printable(json.dumps(value, ensure_ascii=False, default=str))
    return text if len(text) <= 120 else text[:117] + "..."


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot drive a terminal."""
    return "".join(
        c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text
    )


def counted(count: int, noun: str) -> str:
    """Such as "1 tuple" and "3,300 tuples"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """Such as "8.2 s", "3 min 20 s" and "2 h 5 min"."""
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def first_few(items: Iterable[str], most: int, joint: str = ", ") -> str:
    """Such as "a, b, and 3 more". Each is listed once."""
    distinct = list(dict.fromkeys(items))
    if len(distinct) > most:
        distinct[most:] = [f"and {len(distinct) - most:,} more"]
    return joint.join(distinct)


def joined(words: Iterable[str]) -> str:
    """Such as "G and H" and "D, G and H"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
