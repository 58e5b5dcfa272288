"""Metrics: the numbers that a tuple is scored in. Each is a column of the rows."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from sweep.errors import BadAnswerError, InputError
from sweep.wording import quoted

MOST_METRICS = 100  # of a row, and of a run
FIXED_COLUMNS = (
    *("scenario", "snr_db", "seed", "algorithm", "status", "user_rates"),
    *("iterations", "stop_reason", "seconds", "violation", "error"),
)

_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # MATLAB's rule, the strictest
_CHOICES = {"better": ("higher", "lower"), "scale": ("linear", "log")}


@dataclass(frozen=True, kw_only=True)
class Metric:
    """How reports show a metric. Without a label they show its name."""

    label: str = ""  # with its unit, such as "Sum rate (bit/s/Hz)"
    better: Literal["higher", "lower"] = "higher"
    scale: Literal["linear", "log"] = "linear"

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or len(self.label) > 200:
            raise InputError(f"label: needs text of up to 200 characters, not {quoted(self.label)}")
        for key, (first, second) in _CHOICES.items():
            if (value := getattr(self, key)) not in (first, second):
                raise InputError(f'{key}: is "{first}" or "{second}", not {quoted(value)}')


def check_plain_name(name: object, noun: str) -> None:
    """Raise ValueError unless CSV, LaTeX and MATLAB can all take this as the name of a column."""
    if not (isinstance(name, str) and _PLAIN_NAME.fullmatch(name)):
        near = "_".join(re.findall(r"[A-Za-z0-9]+", str(name)))
        example = f", such as {near}" if _PLAIN_NAME.fullmatch(near) else ""
        raise ValueError(
            f"{quoted(name)} cannot name a {noun}; start with a letter, and use at most 63 of "
            f"A-Z, a-z, 0-9 and _{example}"
        )


def check_metric_names(names: Iterable[Any]) -> None:
    """Raise ValueError unless these can be the metrics of one row."""
    _check_metric_names(tuple(names))


@lru_cache(maxsize=256)
def _check_metric_names(names: tuple[Any, ...]) -> None:
    if len(names) > MOST_METRICS:
        raise ValueError(f"{len(names):,} metrics are past the limit of {MOST_METRICS}; drop some")
    folded: dict[str, str] = {}
    for name in names:
        check_plain_name(name, "metric")
        if name.lower() in FIXED_COLUMNS:
            raise ValueError(
                f"the metric {quoted(name)} is named like a column that every row has; "
                f"rename it, such as my_{name}"
            )
        if folded.setdefault(name.lower(), name) != name:  # SQL would take them for one column
            raise ValueError(
                f"the metrics {folded[name.lower()]} and {name} differ only in case; rename one"
            )


def read_metrics(returned: object, source: str) -> dict[str, float]:
    """What a user's function gave as metrics, in its order. Raises BadAnswerError."""
    if not isinstance(returned, Mapping) or not returned:
        what = "an empty dict" if isinstance(returned, Mapping) else type(returned).__name__
        raise BadAnswerError(
            f'{source} returned {what}; return a dict of numbers, such as {{"ber": 0.01}}'
        )
    try:
        check_metric_names(returned)
    except ValueError as error:
        raise BadAnswerError(f"{source} returned a bad metric: {error}") from None
    return {name: _number(name, value) for name, value in returned.items()}


def _number(name: str, value: Any) -> float:
    if math.prod(shape := getattr(value, "shape", ())) != 1:
        raise BadAnswerError(
            f"the metric {name} is an array of shape {tuple(shape)}; return one number, such as "
            "its mean"
        )
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, complex):
        raise BadAnswerError(f"the metric {name} is complex; return its .real or its abs()")
    if not hasattr(value, "__float__"):
        raise BadAnswerError(f"the metric {name} is {type(value).__name__}; return a number")
    if not math.isfinite(number := float(value)):
        raise BadAnswerError(f"the metric {name} is {'NaN' if number != number else 'infinite'}")
    return number
