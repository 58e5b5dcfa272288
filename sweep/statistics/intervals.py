"""The confidence interval that every report and the precision stop use."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

CONFIDENCE = 0.95


def half_width(variance: ArrayLike, draws: ArrayLike) -> NDArray[np.float64]:
    """Half of Student's t interval for a mean, from the unbiased variance. NaN below two draws."""
    from scipy.special import stdtrit  # slow to import, and `status` seldom needs it

    counts, which = np.unique(draws, return_inverse=True)
    quantile = stdtrit(counts - 1, (1 + CONFIDENCE) / 2)[which]
    return quantile * np.sqrt(np.divide(variance, np.maximum(draws, 1)))
