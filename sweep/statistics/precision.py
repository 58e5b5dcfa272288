"""How many draws a point gets when `seeds` asks for a precision or for a number of errors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.grid.values import Seeds
from sweep.statistics.intervals import differ, quantile
from sweep.statistics.ratios import Ratios

# Stands for a draw that succeeded but has no headline, as with some bounds. More would not help.
NO_VALUE = math.inf
# Cochran's rule trusts Student's interval from 25 × skewness² draws. That would double the draws
# of a saturated link, so the factor is lower.
_DRAWS_PER_SQUARED_SKEWNESS = 10
_CHANCE_SQUARED_SKEWNESS = 2  # which a handful of normal draws may show


class Decision(NamedTuple):
    """The draws that a point is due. It is finished once its prefix is that long."""

    draws: int
    capped: bool  # it has all `max` draws and is still short of the precision or the errors


def stages(seeds: Seeds) -> Iterator[int]:
    """The draw counts at which a point may stop: `min`, a quarter more each time, then `max`."""
    draws = seeds.minimum
    while draws < seeds.maximum:
        yield draws
        draws += (draws + 3) // 4
    yield seeds.maximum


def decide(seeds: Seeds, values: NDArray[np.float64], reached: int = 0) -> Decision:
    """The first stage that is enough or not yet reached, or else the last.

    `values` are one point's headline for its first n draws, with NaN for a failed or infeasible
    draw. For a ratio they have two columns, the numerator and the denominator. A stage is judged
    on its own draws alone, so the answer depends neither on order nor on later rows. Stages below
    `reached` are known to fall short, and are not judged again.
    """
    if seeds.precision is None and seeds.errors is None:
        return Decision(seeds.maximum, capped=False)
    for draws in stages(seeds):
        if draws < reached:
            continue
        if draws > len(values) or _is_enough(_present(values[:draws]), seeds):
            return Decision(draws, capped=False)
    return Decision(seeds.maximum, capped=True)


def expected_draws(seeds: Seeds, values: NDArray[np.float64]) -> int:
    """About where a point will stop that these draws leave short, or 0 if they cannot tell."""
    present = _present(values)
    if len(present) < 2 or (present == NO_VALUE).any():
        return 0
    if seeds.errors is not None:
        have, need = (present if present.ndim == 1 else present[:, 0]).sum(), seeds.errors
    elif seeds.precision is None or _are_equal(present):
        return seeds.maximum
    else:
        need, have = np.square(_half_widths(present, seeds))  # an interval shrinks as 1/√n
    draws = len(values) * need / have if have > 0 else math.inf
    return next((stage for stage in stages(seeds) if stage >= draws), seeds.maximum)


def is_below_floor(seeds: Seeds, values: NDArray[np.float64]) -> bool:
    """Whether a point that has stopped at these values ends its curve."""
    values = _present(values)
    if seeds.floor is None or (values == NO_VALUE).any():
        return False
    total, count = values.sum(axis=0) if values.ndim == 2 else (values.sum(), len(values))
    return bool(count and total / count < seeds.floor)


def _present(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return values[~np.isnan(values if values.ndim == 1 else values.sum(axis=1))]


def _is_enough(values: NDArray[np.float64], seeds: Seeds) -> bool:
    draws = len(values)
    if draws and (values == NO_VALUE).any():
        return True
    if seeds.precision is None:
        return bool((values if values.ndim == 1 else values[:, 0]).sum() >= seeds.errors)
    if draws < 2 or _are_equal(values):
        return False
    if _skewness(values) ** 2 > max(draws / _DRAWS_PER_SQUARED_SKEWNESS, _CHANCE_SQUARED_SKEWNESS):
        return False
    half, wanted = _half_widths(values, seeds)
    return bool(half < wanted)


def _half_widths(values: NDArray[np.float64], seeds: Seeds) -> tuple[float, float]:
    """Return the interval's half-width, and the one that the precision asks for."""
    draws = len(values)
    if values.ndim == 2:
        estimate = Ratios(np.zeros(draws, np.int64), 1, *values.T).estimate()
        mean, half = estimate.value[0], (estimate.high[0] - estimate.low[0]) / 2
    else:
        mean, half = values.mean(), quantile(draws) * math.sqrt(values.var(ddof=1) / draws)
    return half, (seeds.precision or 0) * (abs(mean) if seeds.relative else 1)


def _are_equal(values: NDArray[np.float64]) -> bool:
    """Whether all draws have one value, so that a rare event may be yet to show its variance."""
    if values.ndim == 2:
        numerators, denominators = values[values[:, 1] != 0].T
        values = numerators / denominators
    return not differ(values, values[:1]).any()


def _skewness(values: NDArray[np.float64]) -> float:
    """The sample skewness of unequal draws; for a ratio, that of the delta method's residuals.

    On a saturated link its square is near the number of draws, as the worst draw so far gives
    nearly all the variance, and says nothing of the deeper fades to come.
    """
    if values.ndim == 2:
        numerators, denominators = values.T
        deviations = numerators * denominators.mean() - denominators * numerators.mean()
    else:
        deviations = values - values.mean()
    deviations = deviations / np.abs(deviations).max()  # so that the cubes stay in range
    return float((deviations**3).mean() / (deviations**2).mean() ** 1.5)
