"""The mean of a point's traces, over iterations or over time."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweep.results import Real
from sweep.statistics.headlines import Headlines
from sweep.statistics.intervals import half_width
from sweep.statistics.samples import Estimate
from sweep.statistics.times import needs_wall_time

# Traces differ in length and are read once, so each is sampled at these: 50 a decade.
MOMENTS = {
    "iteration": np.union1d(np.arange(200.0), np.geomspace(200, 2e9, 351).round()),
    "time": np.geomspace(1e-7, 1e7, 701),
}
_LONGEST_LINEAR = 1000  # iterations
_LEAD = 15  # moments, or a factor of two, for which a start is shown before the first iteration


class MeanTrace:
    """The running weighted mean of traces, at each moment.

    A draw weighs as much as its row's denominator, so that the mean ends at the table's ratio of
    sums. It is that ratio throughout, unless the denominator changes with the iterate.
    """

    def __init__(self, moments: int, *, is_cpu_time: bool) -> None:
        self.is_cpu_time = is_cpu_time
        self.draws, self.end = 0, 0.0  # the end of the longest
        # The draws that are in the mean, that have a value by then, and that are past their start.
        self.counted, self.begun, self.iterated = np.zeros((3, moments), np.int64)
        self._sum, self._weights = np.zeros((2, moments))
        # Welford's mean and sum of squares, under the squared weights that the variance needs.
        self._centre, self._squares, self._squared_weights = np.zeros((3, moments))

    @np.errstate(over="ignore", invalid="ignore")  # a draw may diverge
    def add(self, values: Real, weight: float, end: float) -> None:
        """Count one more draw, wherever its value is not NaN."""
        self.draws += 1
        self.end = max(self.end, end)
        known = ~np.isnan(values)
        values, weights = np.where(known, values, 0), weight * known
        self.counted += known
        self._sum += weights * values
        self._weights += weights
        self._squared_weights += weights**2
        step = values - self._centre
        self._centre += step * weights**2 / np.where(weights, self._squared_weights, 1)
        self._squares += weights**2 * step * (values - self._centre)

    @np.errstate(all="ignore")
    def estimate(self) -> Estimate:
        """The mean in its interval, by the delta method. NaN until half of its draws have begun."""
        mean, draws = self._sum / self._weights, self.counted
        squares = self._squares + self._squared_weights * (self._centre - mean) ** 2
        half = half_width(squares * (draws / self._weights) ** 2 / (draws - 1), draws)
        half[np.isinf(half)] = np.nan
        mean[(2 * self.begun < draws) | np.isinf(mean)] = np.nan
        return Estimate(mean, mean - half, mean + half)


def mean_traces(headlines: Headlines, along: str) -> dict[int, MeanTrace]:
    """By point. A trace holds each value until its next, and its last for good.

    Before its first iteration with a value, a draw is left out. Over time it has that value
    beforehand, so that a line does not favour fast draws. The time is CPU time, if that is the run
    time of all traces.
    """
    if along == "time" and not needs_wall_time(headlines.results.grid):
        return _mean_traces(headlines, along, "cpu_time") or _mean_traces(headlines, along, along)
    return _mean_traces(headlines, along, along)


def _mean_traces(headlines: Headlines, along: str, column: str) -> dict[int, MeanTrace]:
    """Empty if any trace lacks the column."""
    moments, sample = MOMENTS[along], headlines.sample()
    means: dict[int, MeanTrace] = {}
    for table in headlines.results.traces():
        if table[column].null_count:
            return {}
        point, seed = np.asarray(table["point"]), np.asarray(table["seed"])
        x, value = np.asarray(table[column], np.float64), np.asarray(table["value"], np.float64)
        is_start = np.asarray(table["iteration"]) == 0
        starts = np.flatnonzero(np.diff(point, prepend=-1) | np.diff(seed, prepend=-1))
        weights = sample.weights_of(point[starts], seed[starts])
        for (start, stop), weight in zip(pairwise([*starts, len(table)]), weights, strict=True):
            own = int(point[start])
            if own not in means:
                means[own] = MeanTrace(len(moments), is_cpu_time=column == "cpu_time")
            reached = np.searchsorted(x[start:stop], moments, side="right")
            before = value[start] if along == "time" else np.nan
            means[own].add(np.append(before, value[start:stop])[reached], weight, x[stop - 1])
            means[own].begun += reached > 0
            means[own].iterated += reached > is_start[start]
    return means


class Span(NamedTuple):
    """The part of the moments that a figure shows."""

    moments: slice
    x: Real
    logarithmic: bool
    label: str


def span_of(
    means: Collection[MeanTrace], along: str, scale: str | None, limits: Sequence[float] | None
) -> Span:
    """From the earliest line to the end of the longest trace. The reader may choose the axis."""
    end = max(mean.end for mean in means)
    first = int(np.any([~np.isnan(mean.estimate().value) for mean in means], axis=0).argmax())
    if along == "time":
        iterated = np.any([2 * mean.iterated >= mean.draws for mean in means], axis=0)
        first = max(first, int(iterated.argmax()) - _LEAD)
        label = "CPU time (s)" if all(mean.is_cpu_time for mean in means) else "Wall time (s)"
        logarithmic = True
    else:
        low, high = limits or (1, end)
        is_long = low > 0 and high > _LONGEST_LINEAR
        label, logarithmic = "Iteration", scale == "log" if scale else is_long
        first = max(first, int(logarithmic))  # a log axis has no iteration 0
    moments = slice(first, int(np.searchsorted(MOMENTS[along], end)) + 1)
    return Span(moments, np.minimum(MOMENTS[along][moments], end), logarithmic, label)
