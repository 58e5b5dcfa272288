"""The confidence intervals that every report and the precision stop use."""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """Per point, a statistic with the ends of its 95% interval. NaN where draws are too few."""

    value: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    def where(self, chosen: NDArray[np.bool_], other: "Estimate") -> "Estimate":
        """With the other's numbers at the chosen points."""
        return Estimate._make(np.where(chosen, *pair) for pair in zip(other, self, strict=True))


@cache
def quantile(draws: int) -> float:
    """The half-width of the interval, in standard errors."""
    from scipy.special import stdtrit  # slow to import, and `status` seldom needs it

    return float(stdtrit(draws - 1, (1 + CONFIDENCE) / 2))


def quantiles(draws: ArrayLike) -> NDArray[np.float64]:
    """`quantile` of each count."""
    counts, which = np.unique(draws, return_inverse=True)
    return np.array([quantile(count) for count in counts.tolist()])[which]


def half_width(variance: ArrayLike, draws: ArrayLike) -> NDArray[np.float64]:
    """Half of Student's t interval for a mean, from the unbiased variance. NaN below two draws."""
    return quantiles(draws) * np.sqrt(np.divide(variance, np.maximum(draws, 1)))


def wilson(share: NDArray[np.float64], draws: ArrayLike) -> tuple[NDArray[np.float64], ...]:
    """The ends of Wilson's score interval for a share, which holds up at shares of 0 and 1."""
    # The ends p solve (share − p)² = w p (1 − p). Their product gives the lower one without
    # cancellation, and exactly 0 at a share of 0.
    w = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) ** 2 / np.maximum(draws, 1)
    low, rest = (
        s**2 / (s + w / 2 + np.sqrt(w * s * (1 - s) + w**2 / 4)) for s in (share, 1 - share)
    )
    return low, 1 - rest


def clopper_pearson(
    errors: NDArray[np.float64], trials: NDArray[np.float64]
) -> tuple[NDArray[np.float64], ...]:
    """The ends of the exact binomial interval. The counts need not be whole."""
    from scipy.special import betaincinv

    tail, rest = (1 - CONFIDENCE) / 2, trials - errors
    low = np.where(errors > 0, betaincinv(errors, rest + 1, tail), 0.0)
    return low, np.where(rest > 0, betaincinv(errors + 1, rest, 1 - tail), 1.0)
