"""How numbers, metrics and labels are written, in tables and figures alike."""

import math
import re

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


def name_and_unit(metric: Metric) -> tuple[str, str]:
    """Such as "Throughput" and " (bit/s)". The unit may be empty."""
    unit = re.search(r" \([^()]*\)$", metric.label)
    return (metric.label[: unit.start()], unit[0]) if unit else (metric.label, "")


def outage_in_words(metric: Metric, threshold: float) -> str:
    """Such as "Throughput below 2 (bit/s)"."""
    name, unit = name_and_unit(metric)
    return f"{name} {'above' if metric.better == 'lower' else 'below'} {spelled(threshold)}{unit}"


def losses_in_words(failed: int, missing: int, infeasible: int = 0) -> str:
    """Such as " (2 failed, 1 missing)". Empty if nothing was lost."""
    lost = {"infeasible": infeasible, "failed": failed, "missing": missing}
    counts = [f"{count:,} {word}" for word, count in lost.items() if count]
    return f" ({', '.join(counts)})" if counts else ""


def one_line(text: str) -> str:
    """Text with line breaks and other control characters spelled out, and so are formulas."""
    return printable(rendered(text, str, spelled_out)).replace("\n", "\\n")


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if math.isfinite(value) else 0
