"""How numbers, metrics and labels are written, in tables and figures alike."""

import math
import re
from collections.abc import Mapping, Sequence

from sweep.grid.formulas import rendered, spelled_out
from sweep.metrics import Metric
from sweep.statistics.axes import spelled
from sweep.wording import printable

_FIXED = (1e-4, 1e7)  # sizes outside these get an exponent
_ROUNDING = 1e-12  # a relative spread below this is the arithmetic's, not the draws'


def rounded(value: float, decimals: int = 2, sign: str = "") -> str:
    """With these decimals, or as many as two digits need. Only zero itself reads as zero."""
    if value == 0:
        return "0"
    if not _FIXED[0] <= abs(value) < _FIXED[1]:
        return f"{value:{sign}.1e}"
    return f"{value:{sign}.{max(decimals, 1 - _exponent(value))}f}"


def with_spread(
    value: float, spread: float | None, *, sign: str = "", scientific: bool = False
) -> tuple[str, str]:
    """A value and its half-width. The value gets up to two more digits to reach the latter's."""
    if spread is not None and spread <= _ROUNDING * abs(value):
        spread = 0
    if value == 0 or not math.isfinite(value):
        return rounded(value), "" if spread is None else rounded(spread)
    reach = -_exponent(spread) if spread else -math.inf  # the decimals up to its first digit
    if (scientific and not 1 <= abs(value) < 1000) or not _FIXED[0] <= abs(value) < _FIXED[1]:
        digits = min(max(reach + _exponent(value), 1), 3)
        text = f"{value:{sign}.{digits}e}"
        return text, "" if spread is None else f"{spread:.1e}" if spread else "0"
    least = max(2, 1 - _exponent(value))
    decimals = int(min(max(reach, least), least + 2))
    text = f"{value:{sign}.{decimals}f}"
    if not spread:
        return text, "" if spread is None else "0"
    if reach > decimals or spread >= _FIXED[1]:
        return text, f"{spread:.1e}"
    return text, f"{spread:.{min(decimals, max(2, reach + 1))}f}"


def significant(
    value: float, spread: float | None, digits: int, *, sign: str = "", scientific: bool = False
) -> tuple[str, str]:
    """A value with this many digits, and its half-width to the same place or its first digit."""
    if value == 0 or not math.isfinite(value):
        return with_spread(value, spread)
    text = f"{value:{sign}.{digits - 1}e}"
    decimals = digits - 1 - int(text.partition("e")[2])  # after rounding, as 9.996 becomes 10.0
    is_fixed = 1 <= abs(value) < 1000 if scientific else _FIXED[0] <= abs(value) < _FIXED[1]
    if is_fixed:
        text = f"{float(text):{sign}.{max(decimals, 0)}f}"
    if spread is None or spread <= _ROUNDING * abs(value):
        return text, "" if spread is None else "0"
    first = _exponent(float(f"{spread:.0e}"))  # the place of its first digit, after rounding
    if is_fixed and _FIXED[0] <= spread < _FIXED[1]:
        return text, f"{spread:.{max(decimals, -first, 0)}f}"
    spread = round(spread, max(decimals, -first))
    return text, f"{spread:.{max(decimals + _exponent(spread), 0)}e}"


def name_and_unit(metric: Metric) -> tuple[str, str]:
    """Such as "Throughput" and " (bit/s)". The unit may be empty."""
    unit = re.search(r" \([^()]*\)$", metric.label)
    return (metric.label[: unit.start()], unit[0]) if unit else (metric.label, "")


def outage_in_words(metric: Metric, threshold: float) -> str:
    """Such as "Throughput below 2 (bit/s)"."""
    name, unit = name_and_unit(metric)
    return f"{name} {'above' if metric.better == 'lower' else 'below'} {spelled(threshold)}{unit}"


def counts_in_words(counts: Mapping[str, int]) -> list[str]:
    """Such as "2 failed" and "1 missing", for the counts that are not zero."""
    return [f"{count:,} {word}" for word, count in counts.items() if count]


def in_brackets(remarks: Sequence[str]) -> str:
    """Such as " (2 failed, stale)", to follow a name. Empty without remarks."""
    return f" ({', '.join(remarks)})" if remarks else ""


def one_line(text: str) -> str:
    """Text with line breaks and other control characters spelled out, and so are formulas."""
    return printable(rendered(text, str, spelled_out)).replace("\n", "\\n")


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if math.isfinite(value) else 0
