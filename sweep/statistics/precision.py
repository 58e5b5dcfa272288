"""How many draws a point gets under `seeds = { min, max, precision }`, or `relative_precision`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.grid.values import Seeds
from sweep.statistics.intervals import quantile


class Decision(NamedTuple):
    """The draws that a point is due. It is finished once its prefix is that long."""

    draws: int
    capped: bool  # it has all `max` draws and is still short of the precision


def stages(seeds: Seeds) -> Iterator[int]:
    """The draw counts at which a point may stop: `min`, a quarter more each time, then `max`."""
    draws = seeds.minimum
    while draws < seeds.maximum:
        yield draws
        draws += (draws + 3) // 4
    yield seeds.maximum


def decide(seeds: Seeds, values: NDArray[np.float64], reached: int = 0) -> Decision:
    """The first stage that is precise enough or not yet reached, or else the last.

    `values` are one point's headline for seeds 0 to n − 1, with NaN for a failed draw. A stage is
    judged on its own draws alone, so the answer depends neither on order nor on later rows.
    Stages below `reached` are known to fall short, and are not judged again.
    """
    if seeds.precision is None:
        return Decision(seeds.maximum, capped=False)
    for draws in stages(seeds):
        if draws < reached:
            continue
        if draws > len(values) or _is_precise(values[:draws], seeds.precision, seeds.relative):
            return Decision(draws, capped=False)
    return Decision(seeds.maximum, capped=True)


def _is_precise(values: NDArray[np.float64], precision: float, relative: bool) -> bool:
    values = values[~np.isnan(values)]
    draws = len(values)
    if draws < 2:
        return False
    # Strictly below, so a point that has seen no error yet has not reached a share of its mean.
    wanted = precision * abs(values.mean()) if relative else precision
    return bool(quantile(draws) * math.sqrt(values.var(ddof=1) / draws) < wanted)
