"""The mean of a point's traces, over iterations or over time."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sweep.results import Real, Results
from sweep.statistics.intervals import half_width
from sweep.statistics.samples import Estimate

# Traces differ in length and are read once, so each is sampled at these: 50 a decade.
MOMENTS = {
    "iteration": np.union1d(np.arange(1.0, 200), np.geomspace(200, 2e9, 351).round()),
    "time": np.geomspace(1e-7, 1e7, 701),
}


@dataclass(eq=False)
class MeanTrace:
    """Welford's running mean and sum of squares, at each moment. NaN until every draw has begun."""

    mean: Real
    squares: Real
    draws: int = 0
    end: float = 0.0  # of the longest

    def add(self, values: Real, end: float) -> None:
        """Count one more draw."""
        self.draws += 1
        self.end = max(self.end, end)
        step = values - self.mean
        self.mean += step / self.draws
        with np.errstate(over="ignore"):
            self.squares += step * (values - self.mean)

    def estimate(self) -> Estimate:
        """The mean in Student's interval."""
        draws = np.full(len(self.mean), self.draws)
        half = half_width(self.squares / max(self.draws - 1, 1), draws)
        half[np.isinf(half)] = np.nan  # a draw has diverged
        return Estimate(self.mean, self.mean - half, self.mean + half)


def mean_traces(results: Results, along: str) -> dict[int, MeanTrace]:
    """By point. A trace holds each value until its next, and its last for good."""
    moments = MOMENTS[along]
    means: dict[int, MeanTrace] = {}
    for table in results.traces():
        point, seed = np.asarray(table["point"]), np.asarray(table["seed"])
        x, value = np.asarray(table[along], np.float64), np.asarray(table["value"], np.float64)
        starts = np.flatnonzero(np.diff(point, prepend=-1) | np.diff(seed, prepend=-1))
        for start, stop in pairwise([*starts, len(table)]):
            if (own := int(point[start])) not in means:
                means[own] = MeanTrace(np.zeros(len(moments)), np.zeros(len(moments)))
            reached = np.searchsorted(x[start:stop], moments, side="right")
            means[own].add(np.append(np.nan, value[start:stop])[reached], x[stop - 1])
    return means
