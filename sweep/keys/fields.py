"""The kinds of value that a grid's keys take. Each check raises ValueError with the fix."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainValidator

from sweep.keys import limits
from sweep.wording import quoted, suggest


def number(value: Any, low: float, high: float) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        numeric = isinstance(value, str) and re.fullmatch(r"[+-]?[\d.]+([eE][+-]?\d+)?", value)
        fix = "; remove the quotes" if numeric else ""
        raise ValueError(f"needs a number, not {quoted(value)}{fix}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number; give one from {low:,} to {high:,}")
    if not low <= value <= high:
        raise ValueError(f"{quoted(value)} is outside the limits; give {low:,} to {high:,}")
    return float(value) + 0.0


def whole(value: Any, low: float, high: float) -> int:
    """A whole number from `low` to `high`, which may be written as 1e3."""
    if not number(value, low, high).is_integer():
        raise ValueError(f"needs a whole number, not {value}")
    return int(value)


def _name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"needs text in quotes, not {quoted(value)}")
    name = unicodedata.normalize("NFC", value).replace("\u00a0", " ").strip()
    if not 1 <= len(name) <= limits.NAME_LENGTH:
        raise ValueError(f"needs 1 to {limits.NAME_LENGTH} characters, not {len(name)}")
    if any(unicodedata.category(character) == "Cc" for character in name):
        raise ValueError(
            f"{quoted(name)} has a control character; remove it, or put text with backslashes in "
            "single quotes"
        )
    return name


def _per_node(value: Any) -> int | tuple[int, ...]:
    if value == []:
        raise ValueError("the list is empty; give one number, or one per node")
    if isinstance(value, list | tuple):
        return tuple(whole(count, 1, limits.ANTENNAS) for count in value)
    return whole(value, 1, limits.ANTENNAS)


def _power_rule(value: Any) -> str:
    rules = ("total", "individual")
    if (rule := str(value).strip().casefold()) not in rules:
        raise ValueError(f"{quoted(value)} is not a power rule; {suggest(str(value), rules)}")
    return rule


def _decibels(value: Any) -> float:
    return number(value, -limits.DECIBELS, limits.DECIBELS)


def _gain(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple):
        return _decibels(value)
    if not value or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("needs one number, or a list of rows such as [[0, -10], [-10, 0]]")
    return tuple(tuple(map(_decibels, row)) for row in value)


def _within(check: Callable[[Any, float, float], float], low: float, high: float) -> PlainValidator:
    return PlainValidator(lambda value: check(value, low, high))


Name = Annotated[str, PlainValidator(_name)]
Nodes = Annotated[int, _within(whole, 1, limits.NODES)]
Draws = Annotated[int, _within(whole, 1, limits.TUPLES)]
PerNode = Annotated[int | tuple[int, ...], PlainValidator(_per_node)]
PowerRule = Annotated[str, PlainValidator(_power_rule)]
Decibels = Annotated[float, PlainValidator(_decibels)]
Gain = Annotated[float | tuple[tuple[float, ...], ...], PlainValidator(_gain)]
Correlation = Annotated[float, _within(number, 0, 1)]
RicianFactor = Annotated[float, _within(number, 0, 1e20)]
NoisePower = Annotated[float, _within(number, 1e-20, 1e20)]
Precision = Annotated[float, _within(number, 1e-9, 1000)]
Seconds = Annotated[float, _within(number, 0.001, 1_000_000)]
