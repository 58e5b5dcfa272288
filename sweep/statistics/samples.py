"""One number per successful draw, grouped by point, and what follows from such numbers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.results import Real, Results
from sweep.statistics.intervals import half_width, wilson
from sweep.statistics.selection import shown_metrics

Whole = NDArray[np.int64]


class Estimate(NamedTuple):
    """Per point, a statistic with the ends of its 95% interval. NaN where draws are too few."""

    value: Real
    low: Real
    high: Real


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """Values in order of point, then seed. Each statistic has an entry per point, NaN if empty."""

    points: int
    point: Whole
    seed: Whole
    value: Real

    @cached_property
    def draws(self) -> Whole:
        """How many values each point has."""
        return np.bincount(self.point, minlength=self.points)

    @cached_property
    def mean(self) -> Real:
        """The mean."""
        return self._average(self.value, self.draws)

    def estimate(self) -> Estimate:
        """The mean in Student's interval."""
        # Squares of a diverged 1e200, or of 1e-200, leave the range. A power of two is exact.
        deviation, filled = self.value - self.mean[self.point], self.draws > 0
        largest = np.zeros(self.points)
        largest[filled] = np.maximum.reduceat(np.abs(deviation), self._first[filled])
        exponent = np.frexp(largest)[1]
        variance = self._average(np.ldexp(deviation, -exponent[self.point]) ** 2, self.draws - 1)
        half = np.ldexp(half_width(variance, self.draws), exponent)
        return Estimate(self.mean, self.mean - half, self.mean + half)

    def share(self, chosen: NDArray[np.bool_]) -> Estimate:
        """The share of the values that are chosen, in Wilson's interval."""
        share = self._average(chosen.astype(np.float64), self.draws)
        return Estimate(share, *wilson(share, self.draws))

    def percentile(self, percent: float) -> Real:
        """Linear between the order statistics, as in `numpy.percentile`."""
        filled = self.draws > 0
        rank = (self.draws[filled] - 1) * (percent / 100)
        below = self._ascending[self._first[filled] + np.floor(rank).astype(np.int64)]
        above = self._ascending[self._first[filled] + np.ceil(rank).astype(np.int64)]
        percentile = np.full(self.points, np.nan)
        percentile[filled] = below + (above - below) * (rank % 1)
        return percentile

    def ascending(self, point: int) -> Real:
        """The values of one point, sorted."""
        return self._ascending[self._first[point] :][: self.draws[point]]

    @cached_property
    def _ascending(self) -> Real:
        return self.value[np.lexsort((self.value, self.point))]

    @cached_property
    def _first(self) -> Whole:
        return np.cumsum(self.draws) - self.draws

    def _average(self, values: Real, count: Whole) -> Real:
        total = np.bincount(self.point, values, minlength=self.points)
        return total / np.where(count > 0, count, np.nan)


class Losses(NamedTuple):
    """Per point, the draws that are due but enter no statistic."""

    failed: Whole  # timeouts included
    missing: Whole


def losses(results: Results) -> Losses:
    """Count the failed and the missing draws."""
    points = results.grid.points
    failed = np.bincount(results.point[~_succeeded(results)], minlength=points)
    return Losses(failed, results.wanted - np.bincount(results.point, minlength=points))


def sample_of(results: Results, values: pa.ChunkedArray | Real) -> Sample:
    """From one value per row, without failed rows and rows that have no such value."""
    value = np.asarray(values, np.float64)
    kept = _succeeded(results) & ~np.isnan(value)
    return Sample(
        points=results.grid.points,
        point=results.point[kept],
        seed=np.asarray(results.rows["seed"], np.int64)[kept],
        value=value[kept],
    )


def headline_sample(results: Results) -> Sample:
    """Of each scenario's own headline."""
    headlines = [results.headlines.get(scenario.name) for scenario, _ in results.grid.curves]
    curve = results.point // len(results.grid.snr_db)
    values = np.full(len(curve), np.nan)
    for name in set(headlines).intersection(results.rows.column_names):
        own = np.array([headline == name for headline in headlines])[curve]
        values[own] = np.asarray(results.rows[name], np.float64)[own]
    return sample_of(results, values)


def lacking(results: Results, sample: Sample) -> NDArray[np.bool_]:
    """Per curve, whether it has successful draws, but none with a value in the sample."""
    succeeded = np.bincount(results.point[_succeeded(results)], minlength=sample.points)
    shape = (len(results.grid.curves), -1)
    return (succeeded.reshape(shape).sum(axis=1) > 0) & (
        sample.draws.reshape(shape).sum(axis=1) == 0
    )


def directions(results: Results) -> Real:
    """Per point, 1 if its headline is better when higher, and else −1."""
    metrics = shown_metrics(results)
    lower = [metrics[scenario.name].better == "lower" for scenario, _ in results.grid.curves]
    return np.repeat(np.where(lower, -1.0, 1.0), len(results.grid.snr_db))


def outage_of(results: Results, sample: Sample, threshold: float) -> Estimate:
    """The share of draws that are strictly worse than the threshold."""
    if not math.isfinite(threshold):
        raise InputError(f"--outage needs a finite value of the metric, such as 2, not {threshold}")
    return sample.share(directions(results)[sample.point] * (sample.value - threshold) < 0)


def paired_differences(sample: Sample, grid: Grid, baseline: str) -> Sample:
    """Each value minus the baseline's for the same scenario, SNR and seed, where it has one."""
    curve_of = {
        s.name: i for i, (s, algorithm) in enumerate(grid.curves) if algorithm.label == baseline
    }
    partner_curve = np.array([curve_of.get(scenario.name, -1) for scenario, _ in grid.curves])
    curve, snr = np.divmod(sample.point, len(grid.snr_db))
    stride = sample.seed.max(initial=0) + 1
    keys = sample.point * stride + sample.seed
    # Curve −1, for a scenario without the baseline, gives negative keys, which match nothing.
    partner_keys = (partner_curve[curve] * len(grid.snr_db) + snr) * stride + sample.seed
    partner = np.minimum(np.searchsorted(keys, partner_keys), len(keys) - 1)
    paired = keys[partner] == partner_keys
    return replace(
        sample,
        point=sample.point[paired],
        seed=sample.seed[paired],
        value=sample.value[paired] - sample.value[partner[paired]],
    )


def _succeeded(results: Results) -> NDArray[np.bool_]:
    return np.asarray(pc.equal(results.rows["status"], "ok"), bool)
