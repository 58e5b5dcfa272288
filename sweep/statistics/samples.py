"""One value per draw, grouped by point, and the means that follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.results import Real, Results
from sweep.statistics.columns import has_status
from sweep.statistics.intervals import Estimate, half_width, wilson
from sweep.statistics.ratios import Ratios
from sweep.statistics.selection import shown_metrics

Whole = NDArray[np.int64]


class Kinds(NamedTuple):
    """Per point, what its values are."""

    is_ratio: NDArray[np.bool_]  # numerators, each with a denominator
    is_share: NDArray[np.bool_]  # 1 for a feasible draw and 0 for an infeasible one
    is_cost: NDArray[np.bool_]  # seconds or iterations
    in_db: NDArray[np.bool_]  # to be shown in dB, once the mean is taken


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """Values in order of point, then seed. Each statistic has an entry per point, NaN if empty."""

    point: Whole
    seed: Whole
    value: Real
    denominator: Real | None = None  # 1 at the points that are no ratio
    kinds: Kinds

    @property
    def points(self) -> int:
        """The grid's points, or a multiple of them for the entries of a vector."""
        return len(self.kinds.is_ratio)

    @cached_property
    def draws(self) -> Whole:
        """How many values each point has."""
        return np.bincount(self.point, minlength=self.points)

    @cached_property
    def ratios(self) -> Ratios:
        """The sums of the values and of their denominators."""
        ones = np.ones(len(self.value)) if self.denominator is None else self.denominator
        return Ratios(self.point, self.points, self.value, ones)

    @cached_property
    def mean(self) -> Real:
        """In the unit of the rows."""
        if self.denominator is None:
            return means(self.point, self.value, self.points)
        return self.ratios.value

    @cached_property
    def is_unresolved(self) -> NDArray[np.bool_]:
        """Per point, whether all draws are 0 or all are 1: an event that has not happened yet."""
        ones = 1 if self.denominator is None else self.denominator
        others = [np.bincount(self.point, self.value != x, self.points) for x in (0, ones)]
        return (np.minimum(*others) == 0) & (self.draws > 1) & ~self.kinds.is_cost

    def estimate(self, failed: Whole | int = 0) -> Estimate:
        """The mean in its interval, as it is shown. Failed draws widen that of a share."""
        kinds, estimate = self.kinds, student(self.point, self.value, self.points)
        if (bare := self.is_unresolved).any():
            share = np.clip(estimate.value, 0, 1)
            estimate = estimate.where(bare, Estimate(share, *wilson(share, self.draws)))
        if kinds.is_ratio.any():
            estimate = estimate.where(kinds.is_ratio, self.ratios.estimate())
        if kinds.is_share.any():
            shares = share_of(self.ratios.numerator, self.draws, failed)
            estimate = estimate.where(kinds.is_share, shares)
        return Estimate._make(shown(part, kinds.in_db) for part in estimate)

    def chosen(self, which: Whole | NDArray[np.bool_]) -> "Sample":
        """The sample of some values, which must stay in order."""
        return Sample(
            point=self.point[which],
            seed=self.seed[which],
            value=self.value[which],
            denominator=None if self.denominator is None else self.denominator[which],
            kinds=self.kinds,
        )

    def weights_of(self, point: Whole, seed: Whole) -> Real:
        """What these draws weigh in their means: each its denominator, or else 1."""
        if self.denominator is None:
            return np.ones(len(point))
        stride = max(self.seed.max(initial=0), seed.max(initial=0)) + 1
        found = find_keys(self.point * stride + self.seed, point * stride + seed)
        return np.append(self.denominator, 0)[found]

    def per_draw(self) -> Real:
        """Each value over its denominator; NaN where that is zero."""
        if self.denominator is None:
            return self.value
        return self.value / np.where(self.denominator != 0, self.denominator, np.nan)


def find_keys(keys: Whole, wanted: Whole) -> Whole:
    """The index of each wanted key among ascending `keys`, or -1."""
    at = np.searchsorted(keys, wanted)
    return np.where(np.searchsorted(keys, wanted, "right") > at, at, -1)


def means(point: Whole, value: Real, points: int) -> Real:
    """Per point, the mean of its values that are not NaN."""
    present = ~np.isnan(value)
    count = np.bincount(point, present, points)
    return np.bincount(point[present], value[present], points) / np.where(count > 0, count, np.nan)


@np.errstate(invalid="ignore")  # an infinite mean has no interval
def student(point: Whole, value: Real, points: int) -> Estimate:
    """Per point, the mean in Student's interval. The values are in order of point."""
    draws, mean = np.bincount(point, minlength=points), means(point, value, points)
    # Squares of a diverged 1e200, or of 1e-200, leave the range. A power of two is exact.
    deviation, filled = value - mean[point], draws > 0
    largest = np.zeros(points)
    largest[filled] = np.maximum.reduceat(np.abs(deviation), (np.cumsum(draws) - draws)[filled])
    exponent = np.frexp(largest)[1]
    squares = np.bincount(point, np.ldexp(deviation, -exponent[point]) ** 2, points)
    half = np.ldexp(half_width(squares / np.where(draws > 1, draws - 1, np.nan), draws), exponent)
    return Estimate(mean, mean - half, mean + half)


def share_of(count: Real, draws: Whole, unknown: Whole | int) -> Estimate:
    """Wilson's interval, from none of the `unknown` further draws counting to all of them."""
    known, total = (np.where(draws > 0, n, np.nan) for n in (draws, draws + unknown))
    low, high = wilson(count / total, total)[0], wilson((count + unknown) / total, total)[1]
    return Estimate(count / known, low, high)


def shown(values: Real, in_db: NDArray[np.bool_] | bool) -> Real:
    """In dB where that is asked for. What is not positive has no such value, and is NaN."""
    if not np.any(in_db):
        return values
    return np.where(in_db, 10 * np.log10(np.where(values > 0, values, np.nan)), values)


class Losses(NamedTuple):
    """Per point, the draws that are due but enter no mean."""

    failed: Whole  # timeouts included
    missing: Whole
    infeasible: Whole


def losses(results: Results) -> Losses:
    """Count them."""
    ok, infeasible, stored = (
        np.bincount(results.point[chosen], minlength=results.grid.points)
        for chosen in (has_status(results.rows, "ok"), has_status(results.rows, "infeasible"), ...)
    )
    return Losses(stored - ok - infeasible, results.wanted - stored, infeasible)


def unconverged(results: Results) -> Whole:
    """Per point, the draws whose method reached its limit of iterations, or stalled."""
    ended_early = pc.is_in(results.rows["stop_reason"], pa.array(["max_iterations", "stalled"]))
    return np.bincount(results.point[np.asarray(ended_early, bool)], minlength=results.grid.points)


def lacking(results: Results, sample: Sample) -> NDArray[np.bool_]:
    """Per curve, whether it has successful draws, but none with a value in the sample."""
    curves, levels = len(results.grid.curves), len(results.grid.snr_db)
    succeeded = np.bincount(results.point[has_status(results.rows, "ok")] // levels, None, curves)
    return (succeeded > 0) & (sample.draws.reshape(curves, levels).sum(axis=1) == 0)


def directions(results: Results) -> Real:
    """Per point, 1 if its headline is better when higher, −1 if when lower, and else NaN."""
    metrics, signs = shown_metrics(results), {"higher": 1.0, "lower": -1.0, None: np.nan}
    per_curve = [signs[metrics[scenario.name].better] for scenario, _ in results.grid.curves]
    return np.repeat(per_curve, len(results.grid.snr_db))
