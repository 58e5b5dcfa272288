"""Percentiles, CDFs and outage. They pool the entries of a vector over all draws."""

import math

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.results import Real
from sweep.statistics.columns import has_status
from sweep.statistics.headlines import Headlines
from sweep.statistics.intervals import Estimate
from sweep.statistics.ratios import Ratios
from sweep.statistics.samples import Whole, directions, losses, means, share_of, shown


class Distribution:
    """Each point's values in ascending order."""

    def __init__(self, values: Real, sizes: Whole, in_db: NDArray[np.bool_]) -> None:
        """`values` are in order of point, and `sizes` says how many each point has."""
        self._sizes, self._first, self._in_db = sizes, np.cumsum(sizes) - sizes, in_db
        self._sorted = values.copy()
        for first, size in zip(self._first.tolist(), sizes.tolist(), strict=True):
            self._sorted[first : first + size].sort()

    def ascending(self, point: int) -> Real:
        """The values of one point, as they are shown. Zero in dB is minus infinity."""
        values = self._sorted[self._first[point] :][: self._sizes[point]]
        if not self._in_db[point]:
            return values
        return np.where(values > 0, shown(values, True), -np.inf)

    def percentile(self, percent: float) -> Real:
        """Per point. Linear between the order statistics, as in `numpy.percentile`."""
        filled = self._sizes > 0
        rank = (self._sizes[filled] - 1) * (percent / 100)
        below = self._sorted[self._first[filled] + np.floor(rank).astype(np.int64)]
        above = self._sorted[self._first[filled] + np.ceil(rank).astype(np.int64)]
        percentile = np.full(len(filled), np.nan)
        percentile[filled] = below + (above - below) * (rank % 1)
        return shown(percentile, self._in_db)


def distribution_of(headlines: Headlines) -> Distribution:
    """Of the draws that are ok."""
    values, results = headlines.per_draw(), headlines.results
    sizes = np.bincount(results.point, values.lengths, results.grid.points).astype(np.int64)
    return Distribution(values.entries, sizes, headlines.kinds.in_db)


def outage_of(headlines: Headlines, threshold: float) -> Estimate:
    """The share of values that are strictly worse than the threshold, as it is shown.

    An infeasible draw is an outage. A failed one is unknown, and the interval covers both cases.
    """
    if not math.isfinite(threshold):
        raise InputError(f"--outage needs a finite value of the metric, such as 2, not {threshold}")
    results, values = headlines.results, headlines.per_draw()
    points, point = results.grid.points, results.point
    with np.errstate(over="ignore"):
        limit = np.where(headlines.kinds.in_db, np.power(10.0, threshold / 10), threshold)
    ends = np.cumsum(np.bincount(point, values.lengths, points)).astype(np.int64).tolist()
    is_worse = np.empty(len(values.entries), bool)
    for first, end, bound, sign in zip([0, *ends], ends, limit, directions(results), strict=False):
        worse = np.less if sign > 0 else np.greater
        worse(values.entries[first:end], bound, out=is_worse[first:end])

    # A draw without a vector weighs as much as its point's other draws do on average.
    has_values = values.lengths > 0
    usual = np.nan_to_num(means(point[has_values], values.lengths[has_values] * 1.0, points), nan=1)
    sizes = np.where(has_values, values.lengths, usual.round()[point])
    lost = has_status(results.rows, "infeasible") & ~has_values
    outages = np.where(has_values, values.counts(is_worse), sizes)
    known = has_values | lost
    draws, failed = np.bincount(point[known], minlength=points), losses(results).failed
    counts = np.bincount(point[known], outages[known], points)
    outage = share_of(np.where(headlines.is_vector, np.nan, counts), draws, failed)
    if not headlines.is_vector.any():
        return outage

    def pooled(rows: NDArray[np.bool_], counts: Real) -> Estimate:
        ratios = Ratios(point[rows], points, counts[rows], sizes[rows])
        return ratios.estimate(trials_if_constant=ratios.draws * 1.0)

    possible = known | ~has_status(results.rows, "ok")
    low, high = pooled(possible, outages * known).low, pooled(possible, outages).high
    return outage.where(
        headlines.is_vector & (draws > 0), Estimate(pooled(known, outages).value, low, high)
    )
