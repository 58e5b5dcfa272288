"""What a grid varies, under the names and in the words that reports give it."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from sweep.grid.values import Curve, Grid
from sweep.wording import quoted

# Whatever the flags, so that a varied key's column always has the same name. Never add to these:
# that would rename a user's column. Any other column of the aggregate yields, in `with_keys`.
_AGGREGATE_COLUMN = re.compile(
    r"scenario|snr_db|power_dbm|algorithm|metric|mean|ci_low|ci_high|draws|failed|missing|seconds"
    r"|iterations|bound|capped|baseline|pairs|won|(difference|outage)(_low|_high)?"
    r"|p\d+(_\d+)?|user_\d+|fairness"
)
_UNITS = {"_db": "dB", "_dbm": "dBm", "_dbi": "dBi", "_hz": "Hz", "_ghz": "GHz"}


class Axis(NamedTuple):
    """A varied key of scenarios, or a varied option of algorithms."""

    key: str
    is_option: bool

    def varied(self, curve: Curve) -> Mapping[str, Any]:
        """All that is varied in the curve's scenario, or else in its algorithm."""
        return (curve.algorithm if self.is_option else curve.scenario).varied

    def column(self, grid: Grid) -> pa.Array:
        """A value for each curve: numbers if all are, else text. Null where it is not varied."""
        values = [self.varied(curve).get(self.key) for curve in grid.curves]
        given = [value for value in values if value is not None]
        if all(
            is_number(value) and isinstance(value, int) and abs(value) < 2**63 for value in given
        ):
            return pa.array(values, pa.int64())
        are_numbers = all(is_number(value) and not math.isnan(value) for value in given)
        convert = float if are_numbers else spelled
        return pa.array([None if value is None else convert(value) for value in values])


def varied_axes(grid: Grid) -> dict[str, Axis]:
    """By column. It is named as the key, with `vary_` or `option_` in front if that is taken."""
    found = [Axis(key, False) for scenario in grid.scenarios for key in scenario.varied]
    found += [Axis(key, True) for algorithm in grid.algorithms.values() for key in algorithm.varied]
    keys = {axis.key for axis in found}
    axes: dict[str, Axis] = {}
    for axis in dict.fromkeys(found):
        name = axis.key
        while name in axes or _AGGREGATE_COLUMN.fullmatch(name) or name in keys - {axis.key}:
            name = ("option_" if axis.is_option else "vary_") + name
        axes[name] = axis
    return axes


def is_number(value: Any) -> bool:
    """True and false are words here."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def spelled(value: Any) -> str:
    """Such as `4`, `0.5`, `total`, `true` and `[1, 2]`."""
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(spelled, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def in_words(key: str) -> str:
    """Such as "SNR (dB)", "Power (dBm)", "Max iterations" and "Geometry surfaces x"."""
    suffix = next(filter(key.endswith, _UNITS), "")
    words = re.sub(r"\bsnr\b", "SNR", re.sub(r"[._]", " ", key.removesuffix(suffix))).strip()
    if len(words) > 1:  # a symbol's case is part of it
        words = words[0].upper() + words[1:]
    return f"{words} ({_UNITS[suffix]})" if suffix else words or key


def axis_label(grid: Grid, key: str) -> str:
    """What the grid's `[labels]` call a key, or else the key in words."""
    label = in_words(key)
    if key == grid.snr_key:  # `--x snr_db` names a power axis too
        label = grid.presentation.label("snr_db", label)
    return grid.presentation.label(key, label)


def level(grid: Grid, snr_db: float) -> str:
    """Such as "10 dB" or "10 dBm". Empty in a grid without SNRs."""
    return f"{spelled(snr_db)} {grid.snr_unit}" if grid.has_snr else ""


def point_in_words(grid: Grid, point: int) -> str:
    """Such as `"zf" in "cell" at 10 dB`."""
    scenario, snr_db, algorithm = grid.point(point)
    at = f" at {level(grid, snr_db)}" * grid.has_snr
    return f"{quoted(algorithm.label)} in {quoted(scenario.name)}{at}"
