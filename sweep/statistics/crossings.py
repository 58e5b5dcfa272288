"""The SNR at which a curve reaches a target, such as a bit error rate of 1e-3."""

import numpy as np

from sweep.results import Real
from sweep.statistics.intervals import Estimate


def crossing(
    snr_db: Real, curve: Estimate, target: float, *, logarithmic: bool
) -> tuple[float, float, float]:
    """Where the curve first crosses the target, and the first and last SNR at which its band does.

    Between neighbouring SNRs, each is a straight line on the metric's scale. A result is NaN if
    it would lie outside the SNRs that have a mean.
    """
    present = ~np.isnan(curve.value)
    snr_db, (value, low, high) = snr_db[present], (part[present] for part in curve)
    # Zero lies infinitely far down a log axis, so no line leads to it.
    drawn = value > 0 if logarithmic else np.ones(len(value), bool)
    middle = _crossings(snr_db[drawn], value[drawn], target, logarithmic)
    if not len(middle):
        return np.nan, np.nan, np.nan
    # An end that is unknown rules nothing out.
    low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
    covers = (low <= target) & (target <= high)
    edges = [_crossings(snr_db, edge, target, logarithmic) for edge in (low, high)]
    reached = np.concatenate([middle, *edges, snr_db[covers]])
    is_open = covers & (low < high)
    return (
        middle[0],
        np.nan if is_open[0] else reached.min(),
        np.nan if is_open[-1] else reached.max(),
    )


def _crossings(x: Real, y: Real, target: float, logarithmic: bool) -> Real:
    """Each x at which the line through the points meets the target, ascending."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gap = np.log(np.maximum(y, 0)) - np.log(target) if logarithmic else y - target
    gap = np.clip(gap, -1e300, 1e300)  # a line to infinity crosses at its finite end
    before = np.flatnonzero(np.sign(gap[:-1]) * np.sign(gap[1:]) < 0)
    share = gap[before] / (gap[before] - gap[before + 1])
    return np.sort(np.append(x[gap == 0], x[before] + share * (x[before + 1] - x[before])))
