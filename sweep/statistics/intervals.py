"""The confidence interval that every report and the precision stop use."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

CONFIDENCE = 0.95


@cache
def quantile(draws: int) -> float:
    """The half-width of the interval, in standard errors."""
    from scipy.special import stdtrit  # slow to import, and `status` seldom needs it

    return float(stdtrit(draws - 1, (1 + CONFIDENCE) / 2))


def half_width(variance: ArrayLike, draws: ArrayLike) -> NDArray[np.float64]:
    """Half of Student's t interval for a mean, from the unbiased variance. NaN below two draws."""
    counts, which = np.unique(draws, return_inverse=True)
    quantiles = np.array([quantile(count) for count in counts.tolist()])
    return quantiles[which] * np.sqrt(np.divide(variance, np.maximum(draws, 1)))
