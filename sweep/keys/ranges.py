"""Axes of numbers: one number, a range or a vector as in MATLAB, or a list of these."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from sweep.keys import limits
from sweep.wording import quoted

_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?")


def snr_key(snr_db: float) -> float:
    """The one float that stands for an SNR, however it was written or computed."""
    return round(float(snr_db), 9) + 0.0  # adding zero turns -0.0 into 0.0


def snr_axis(value: Any) -> tuple[float, ...]:
    """The SNRs of `snr_db`, ascending."""
    numbers = number_axis(value)
    for number in numbers:
        if abs(number) > limits.DECIBELS:
            raise ValueError(
                f"{quoted(number)} is past the limit of ±{limits.DECIBELS} dB; "
                "give SNRs in dB, not as ratios"
            )
    keys = [snr_key(number) for number in numbers]
    refuse_duplicates(keys)
    return tuple(sorted(keys))


def number_axis(value: Any) -> list[float]:
    """The numbers that a value stands for, in its order."""
    if value == []:
        raise ValueError('the list is empty; give at least one value, or a range such as "0:5:50"')
    numbers: list[float] = []
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, str):
            for text in _split_vector(item):
                numbers += _expand_range(text)
                _check_length(len(numbers))
        elif isinstance(item, bool) or not isinstance(item, int | float):
            raise ValueError(f'needs numbers or a range such as "0:5:50", not {quoted(item)}')
        elif isinstance(item, float) and not math.isfinite(item):
            raise ValueError(f"{item} is not a finite number; remove it")
        else:
            numbers.append(item)
        _check_length(len(numbers))
    return numbers


def is_geometric(value: Any) -> bool:
    """Whether it is meant as { log = [first, last], count = 7 }, and not as further keys."""
    if not isinstance(value, Mapping) or not value.keys() <= {"log", "count"}:
        return False
    ends, count = value.get("log"), value.get("count")
    is_pair = isinstance(ends, list) and len(ends) == 2 and not any(type(e) is bool for e in ends)
    return "log" in value and (is_pair if count is None else not isinstance(count, list))


def geometric_axis(table: Mapping[str, Any]) -> list[float]:
    """Numbers with a constant ratio, rounded to three digits. A whole one, such as 1024, stays."""
    ends = table["log"] if isinstance(table["log"], list) else []
    if len(ends) != 2 or not all(type(e) in (int, float) and 0 < e < 1e300 for e in ends):
        raise ValueError(
            f"log: needs the first and the last value, both positive, such as [1e-4, 1e-1], not "
            f"{quoted(table['log'])}"
        )
    if type(count := table.get("count")) is not int or count < 2:
        raise ValueError("count: needs the number of values, 2 or more, such as count = 7")
    _check_length(count)
    first, last = map(math.log10, ends)
    numbers = []
    for index in range(count):
        exact = 10 ** (first + (last - first) * index / (count - 1))
        is_whole = exact < 1e6 and math.isclose(exact, round(exact), rel_tol=1e-12)
        numbers.append(float(round(exact) if is_whole else f"{exact:.3g}"))
    if len(set(numbers)) < count:
        raise ValueError(f"{count} values are too close for three digits; lower count")
    return numbers


def refuse_duplicates(values: Iterable[Hashable]) -> None:
    """Raise ValueError if a value occurs twice."""
    for value, count in Counter(values).items():
        if count > 1:
            raise ValueError(f"{quoted(value)} is listed twice; remove the duplicate")


def _split_vector(text: str) -> list[str]:
    """The numbers and ranges in MATLAB's brackets, as in "[0:5:20 30]". Other text stays whole."""
    vector = re.fullmatch(r"\[([^][]*)\]\s*'?\s*;?", text.strip())
    if vector is None:
        return [text]
    inside = ":".join(part.strip() for part in vector[1].split(":")).rstrip(",; ")
    if not inside:
        raise ValueError(f'{quoted(text)} is empty; give at least one value, such as "[0 10 20]"')
    rows = [row.strip() for row in inside.split(";")]
    items = [item for row in rows for item in re.split(r"\s*,\s*|\s+", row)]
    if len(items) > len(rows) > 1 or (re.search(r"\d,\d", inside) and re.search(r"\d\s", inside)):
        raise ValueError(
            f"{quoted(text)} is a matrix, or has decimal commas; write one row with decimal "
            'points, such as "[0 2.5 5]"'
        )
    return items


def _expand_range(text: str) -> list[float]:
    parts = [part.strip() for part in re.sub("[−–]", "-", text).split(":")]
    if len(parts) > 3 or not all(_NUMBER.fullmatch(part) for part in parts):
        raise ValueError(
            f'{quoted(text)} is not a range; write "start:step:stop" with finite numbers and '
            'decimal points, such as "0:2.5:50", or a list such as [0, 10, 20]'
        )
    # Exact fractions, so that "0:0.1:20" holds 0.3 and ends on 20.
    start, stop = Fraction(parts[0]), Fraction(parts[-1])
    step = Fraction(parts[1]) if len(parts) == 3 else Fraction(1)
    if step == 0:
        raise ValueError(f"{quoted(text)} has a step of zero; the order is start:step:stop")
    count = math.floor((stop - start) / step) + 1
    if count < 1:
        raise ValueError(
            f"{quoted(text)} is empty, as its step leads away from its stop; "
            "the order is start:step:stop"
        )
    if count == 1 and start != stop:  # such as Python's start:stop:step
        raise ValueError(
            f"{quoted(text)} holds its start alone, as one step is past its stop; "
            "the order is start:step:stop"
        )
    _check_length(count)
    return [float(start + index * step) for index in range(count)]


def _check_length(count: int) -> None:
    if count > limits.AXIS_VALUES:
        raise ValueError(
            f"{count:,} values are past the limit of {limits.AXIS_VALUES:,}; use a larger step"
        )
