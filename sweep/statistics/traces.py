"""The mean of a point's traces, over iterations or over time."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweep.results import Real, Results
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


@dataclass(eq=False)
class MeanTrace:
    """Welford's running mean and sum of squares, at each moment."""

    mean: Real
    squares: Real
    begun: Real  # the draws that have a value by then
    iterated: Real  # those of them that are past their start
    is_cpu_time: bool = False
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
        """The mean in Student's interval. NaN until half the draws have begun."""
        draws = np.full(len(self.mean), self.draws)
        half = half_width(self.squares / max(self.draws - 1, 1), draws)
        half[np.isinf(half)] = np.nan  # a draw has diverged
        mean = np.where(2 * self.begun >= self.draws, self.mean, np.nan)
        return Estimate(mean, mean - half, mean + half)


def mean_traces(results: Results, along: str) -> dict[int, MeanTrace]:
    """By point. A trace holds each value until its next, and its last for good.

    Over time it also has its first value beforehand, so that a line need not wait for its slowest
    draw. The time is CPU time, if that is the run time of all traces.
    """
    if along == "time" and not needs_wall_time(results.grid):
        return _mean_traces(results, along, "cpu_time") or _mean_traces(results, along, along)
    return _mean_traces(results, along, along)


def _mean_traces(results: Results, along: str, column: str) -> dict[int, MeanTrace]:
    """Empty if any trace lacks the column."""
    moments = MOMENTS[along]
    means: dict[int, MeanTrace] = {}
    for table in results.traces():
        if table[column].null_count:
            return {}
        point, seed = np.asarray(table["point"]), np.asarray(table["seed"])
        x, value = np.asarray(table[column], np.float64), np.asarray(table["value"], np.float64)
        is_start = np.asarray(table["iteration"]) == 0
        starts = np.flatnonzero(np.diff(point, prepend=-1) | np.diff(seed, prepend=-1))
        for start, stop in pairwise([*starts, len(table)]):
            own = int(point[start])
            if own not in means:
                mean, squares, begun, iterated = np.zeros((4, len(moments)))
                means[own] = MeanTrace(mean, squares, begun, iterated, column == "cpu_time")
            reached = np.searchsorted(x[start:stop], moments, side="right")
            before = value[start] if along == "time" else np.nan
            means[own].add(np.append(before, value[start:stop])[reached], x[stop - 1])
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
