"""Metrics: the numbers and vectors that a tuple is scored in. Each is a column of the rows."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from sweep.errors import BadAnswerError, InputError
from sweep.keys.ranges import number_axis
from sweep.wording import quoted

if TYPE_CHECKING:  # `import sweep` does not wait for NumPy
    import numpy as np
    from numpy.typing import NDArray

Value: TypeAlias = "float | list[float] | NDArray[np.float64]"  # of one metric in one row

MOST_METRICS = 100  # of a row, and of a run
MOST_ENTRIES = 10_000  # of a vector
USER_RATES = "user_rates"  # the one metric that has a column in every run
# No metric may have these names. That of `cpu_seconds` is free: see `store.schema.cpu_name`.
FIXED_COLUMNS = (
    *("scenario", "snr_db", "seed", "algorithm", "status", USER_RATES),
    *("iterations", "stop_reason", "seconds", "violation", "error"),
)

Direction: TypeAlias = Literal["higher", "lower"]
# The names that sweep defines. Any other metric has a direction only if someone states it.
_DIRECTIONS: dict[str, Direction] = {
    **dict.fromkeys(("sum_rate", "min_rate", USER_RATES, "weighted_sum_rate"), "higher"),
    **dict.fromkeys(("energy_efficiency", "rate", "feasible"), "higher"),
    **dict.fromkeys(("seconds", "iterations"), "lower"),
}

_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")  # MATLAB's rule, the strictest
_ENTRY = re.compile(r"\s*(\w+)\[\s*(\d{1,9})\s*\]\s*")
_CHOICES = {"better": ("higher", "lower"), "scale": ("linear", "log", "db")}
_ROUNDING = 1e-9  # an imaginary part below this share of the magnitude is dropped


@dataclass(frozen=True, kw_only=True)
class Metric:
    """How a metric is averaged and shown. Without a label, reports show its name.

    Without `better`, nothing is ranked by it or optimized for it, unless sweep defines its name.
    `ratio=("bit_errors", "bits")` makes it the sum of one metric over the sum of another.
    For a vector, `over` names the axis of its entries, and `at` gives their positions on it, as
    numbers or as a range such as "-90:1:90".

    >>> ber = sweep.Metric(ratio=("bit_errors", "bits"), better="lower", scale="log")
    >>> sweep.Metric(label="Gain", over="Angle (deg)", at="-90:90:90").at
    (-90.0, 0.0, 90.0)
    """

    label: str = ""  # with its unit, such as "Sum rate (bit/s/Hz)"
    better: Direction | None = None
    scale: Literal["linear", "log", "db"] = "linear"
    ratio: Sequence[str] | None = None
    over: str = ""
    at: Any = None  # becomes a tuple of floats

    def __post_init__(self) -> None:
        for key in ("label", "over"):
            if not isinstance(text := getattr(self, key), str) or len(text) > 200:
                raise InputError(f"{key}: needs text of up to 200 characters, not {quoted(text)}")
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) not in choices and (key, value) != ("better", None):
                *others, last = (f'"{choice}"' for choice in choices)
                raise InputError(f"{key}: is {', '.join(others)} or {last}, not {quoted(value)}")
        for key, read in (("ratio", _read_ratio), ("at", _read_positions)):
            if (value := getattr(self, key)) is not None:
                try:
                    object.__setattr__(self, key, read(value))
                except ValueError as error:
                    raise InputError(f"{key}: {error}") from None


def direction(name: str, metric: Metric | None = None) -> Direction | None:
    """Which way a metric or an entry is better: as stated, or as sweep defines that name."""
    return (metric and metric.better) or _DIRECTIONS.get(split_entry(name)[0])


def how_to_state_direction(name: str) -> str:
    """The end of a message that refuses a metric without a direction."""
    line = f"metrics.{split_entry(name)[0]}.better"
    return f'add {line} = "lower" or {line} = "higher" at the top of the grid'


def _read_ratio(names: Any) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or len(names) != 2 or names[0] == names[1]:
        raise ValueError(
            f'needs the names of two metrics, such as ["bit_errors", "bits"], not {quoted(names)}'
        )
    for name in names:
        check_metric_names([split_entry(name)[0] if isinstance(name, str) else str(name)])
    return tuple(names)


def _read_positions(value: Any) -> tuple[float, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(
        map(float, number_axis(list(value) if isinstance(value, tuple | range) else value))
    )


def split_entry(name: str) -> tuple[str, int | None]:
    """Split "pattern[3]" into the column "pattern" and the index 2. A plain name has no index."""
    if (match := _ENTRY.fullmatch(name)) is None:
        return name, None
    if not 1 <= int(match[2]) <= MOST_ENTRIES:
        raise InputError(f"{quoted(name)}: entries count from 1, up to {MOST_ENTRIES:,}")
    return match[1], int(match[2]) - 1


class Formula(NamedTuple):
    """How a named quantity follows from a row: a metric, an entry of a vector, or a ratio."""

    name: str
    ratio: Sequence[str] | None = None

    @property
    def terms(self) -> Sequence[str]:
        """The numerator and the denominator of a ratio; otherwise the name alone."""
        return self.ratio or (self.name,)

    def __str__(self) -> str:
        return f"{self.name} = {' / '.join(self.ratio)}" if self.ratio else self.name

    def absent(self, metrics: Collection[str]) -> list[str]:
        """The columns that it needs and that are not among these."""
        columns = (split_entry(term)[0] for term in self.terms)
        return [column for column in columns if column not in metrics]

    def of(self, metrics: Mapping[str, Value]) -> float:
        """Its value in one row. NaN if the row has none; see `term_of` for whole vectors."""
        if not self.ratio:
            return term_of(metrics, self.name)
        numerator, denominator = (term_of(metrics, term) for term in self.ratio)
        return numerator / denominator if denominator else math.nan


def term_of(metrics: Mapping[str, Value], term: str) -> float:
    """One number of a row, or NaN if it has none. A whole vector gives the mean of its entries."""
    value: Any = metrics.get(term)
    if isinstance(value, float):
        return value
    column, index = split_entry(term)
    value = metrics.get(column, ())
    entries = value if hasattr(value, "__len__") else [value]
    if index is not None:
        entries = entries[index : index + 1]
    return math.fsum(entries) / len(entries) if len(entries) else math.nan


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
    names = tuple(name for name in names if name != USER_RATES)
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


def read_metrics(returned: object, source: str) -> dict[str, Value]:
    """What a user's function gave as metrics, in its order. Raises BadAnswerError."""
    if not isinstance(returned, (dict, Mapping)) or not returned:
        what = "an empty dict" if isinstance(returned, Mapping) else type(returned).__name__
        raise BadAnswerError(
            f'{source} returned {what}; return a dict of numbers, such as {{"ber": 0.01}}'
        )
    try:
        _check_metric_names(tuple(returned))
    except ValueError as error:
        raise BadAnswerError(f"{source} returned a bad metric: {error}") from None
    return {name: _read_value(name, value) for name, value in returned.items()}


def _read_value(name: str, value: Any) -> Value:
    """A finite number, or a vector of them. An array of one entry is a number."""
    if isinstance(value, (float, int)) and -1e308 < value < 1e308:
        return float(value)
    import numpy as np

    if isinstance(value, (np.integer, np.bool_)) and not isinstance(value, np.timedelta64):
        return float(value)
    if np.ma.is_masked(value):
        raise BadAnswerError(f"the metric {name} is masked, so it has no value; see np.ma.filled")
    array = _as_array(name, value)
    if array.size != max(array.shape, default=1) or not 0 < array.size <= MOST_ENTRIES:
        raise BadAnswerError(
            f"the metric {name} is an array of shape {array.shape}; return one number, such as "
            f"its mean, or a vector of 1 to {MOST_ENTRIES:,}"
        )
    if not np.isfinite(array).all():
        fault = "NaN" if np.isnan(array).any() else "infinite"
        where = f"[{np.argmin(np.isfinite(array)) + 1}]" * (array.size > 1)
        raise BadAnswerError(f"the metric {name}{where} is {fault}")
    if array.dtype.kind == "c":
        rounding = max(_ROUNDING, 100 * float(np.finfo(array.dtype).eps))
        if np.abs(array.imag).max() > rounding * np.abs(array).max():
            raise BadAnswerError(f"the metric {name} is complex; return its .real or its abs()")
    entries = np.array(array.real, np.float64).ravel()
    return float(entries[0]) if len(entries) == 1 else entries


def _as_array(name: str, value: Any) -> "NDArray[Any]":
    import numpy as np

    if hasattr(value, "detach"):  # a tensor may be on a GPU, or carry a gradient
        value = value.tolist()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(hasattr(x, "__float__") for x in array.flat):
            array = array.astype(np.float64)  # such as fractions
        if array.dtype.kind in "biufc":
            return array
    except OverflowError:
        raise BadAnswerError(f"the metric {name} is infinite") from None
    except (TypeError, ValueError, RuntimeError):
        if hasattr(value, "tolist"):  # an array that NumPy cannot reach, as CuPy's
            return _as_array(name, value.tolist())
    raise BadAnswerError(
        f"the metric {name} is {type(value).__name__}; return a number or a vector of numbers"
    )
