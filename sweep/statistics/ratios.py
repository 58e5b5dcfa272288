"""A ratio of sums, Σ numerator / Σ denominator, and its interval.

Draws are independent, but the trials within a draw need not be. So the variance is always taken
between draws, by the delta method. Counts then get a binomial interval at the sample size that
would give this variance (Korn and Graubard, 1998), which also holds with few errors or none.
"""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweep.results import Real
from sweep.statistics.intervals import CONFIDENCE, Estimate, clopper_pearson, quantiles

FEWEST_ERROR_DRAWS = 20  # with fewer, bursts of errors may make the interval too narrow


class Ratios:
    """Draws in groups, one for each point. Every statistic has an entry per group."""

    def __init__(
        self, group: NDArray[np.int64], groups: int, numerator: Real, denominator: Real
    ) -> None:
        self._group, self._groups = group, groups
        self.draws = np.bincount(group, minlength=groups)
        self.numerator, self.denominator = self._sum(numerator), self._sum(denominator)
        divisor = np.where(self.denominator != 0, self.denominator, np.nan)
        self.value = self.numerator / divisor
        # What each draw adds to the ratio's error, to first order. These sum to zero.
        self.influence = (numerator - self.value[group] * denominator) / divisor[group]
        counts = _is_whole(numerator) & _is_whole(denominator)
        counts &= (numerator >= 0) & (numerator <= denominator)
        self.is_count = self._sum(~counts) == 0
        self.error_draws = self._sum(numerator > 0).astype(np.int64)

    def estimate(self, trials_if_constant: Real | None = None) -> Estimate:
        """The ratio in its 95% interval, which needs two draws.

        Draws that all have the same ratio do not show how their trials depend on each other. Each
        trial then counts, unless `trials_if_constant` gives another number.
        """
        spare = np.where(self.draws > 1, self.draws - 1, np.nan)
        variance = self._sum(self.influence**2) * self.draws / spare
        half = quantiles(self.draws) * np.sqrt(variance)
        half[self.error_draws + np.abs(self.numerator) == 0] = np.nan  # all zero: no scale
        low, high = self.value - half, self.value + half

        chosen = self.is_count & ~np.isnan(variance)
        share, trials, width = self.value[chosen], self.denominator[chosen], half[chosen]
        # The binomial sample whose normal interval is as wide as Student's between draws.
        z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
        size = (trials if trials_if_constant is None else trials_if_constant[chosen]).copy()
        np.divide(z**2 * share * (1 - share), width**2, out=size, where=width > 0)
        size = np.minimum(size, trials)
        low[chosen], high[chosen] = clopper_pearson(share * size, size)
        return Estimate(self.value, low, high)

    def _sum(self, values: NDArray[np.generic]) -> Real:
        weights = np.asarray(values, np.float64)
        return np.bincount(self._group, weights, minlength=self._groups).astype(np.float64)


def has_few_bursts(error_draws: Any, trials: Any, draws: Any) -> Any:
    """Whether an interval for counts is in doubt. With one trial a draw, there are no bursts."""
    return (error_draws < FEWEST_ERROR_DRAWS) & (trials > draws)


def _is_whole(values: Real) -> NDArray[np.bool_]:
    """Up to rounding, since a count may have been computed as a rate times a length."""
    return np.asarray(np.abs(values - np.round(values)) <= 1e-12 * np.abs(values))
