"""The work that is left in a run, from what each curve's tuples have cost so far."""

import statistics
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.grid.values import Grid

_EARLY_TASKS = 4  # of a curve, for each worker: any of them may be that worker's first
_WARMING_UP = 3  # a task this many times as slow as the others has loaded or compiled something


class _Task(NamedTuple):
    each_s: float
    tuples: int


@dataclass
class _Curve:
    early: list[_Task] = field(default_factory=list)
    seconds: float = 0.0  # of all its tasks
    tuples: int = 0


class WorkLeft(NamedTuple):
    """In seconds of one worker."""

    seconds: float
    doubtful_s: float  # of those, for algorithms that may only have warmed up so far
    has_untimed: bool  # an algorithm has no result yet, and is taken to cost the average


class Costs:
    """A worker's first tuple of a curve may take a hundred times as long, and is left out."""

    def __init__(self) -> None:
        self.workers = 1
        self._curves: defaultdict[int, _Curve] = defaultdict(_Curve)

    def observe(self, curve: int, tuples: int, seconds: float) -> None:
        """Learn what so many tuples of a curve took on their worker."""
        own = self._curves[curve]
        own.seconds += seconds
        own.tuples += tuples
        if len(own.early) < _EARLY_TASKS * self.workers:
            own.early.append(_Task(seconds / tuples, tuples))

    def work_left(self, grid: Grid, left: NDArray[np.int64]) -> WorkLeft:
        """For so many tuples of each curve. One with few results costs what its algorithm does."""
        warm: dict[int, float] = {}
        warm_by_label, cold_by_label = defaultdict(list), defaultdict(list)
        for curve, own in self._curves.items():
            label = grid.curves[curve].algorithm.label
            if len(own.early) > self.workers:
                warm[curve] = self._warm_cost(own)
                warm_by_label[label].append(warm[curve])
            else:
                cold_by_label[label].append(min(own.early).each_s)
        by_label = {label: statistics.median(costs) for label, costs in cold_by_label.items()}
        by_label |= {label: statistics.fmean(costs) for label, costs in warm_by_label.items()}
        average = statistics.fmean(by_label.values() or [0])

        seconds, doubtful_s, has_untimed = 0.0, 0.0, False
        for curve in np.flatnonzero(left).tolist():
            label = grid.curves[curve].algorithm.label
            own_s = int(left[curve]) * warm.get(curve, by_label.get(label, average))
            seconds += own_s
            doubtful_s += 0 if label in warm_by_label else own_s
            has_untimed |= label not in by_label
        return WorkLeft(seconds, doubtful_s, has_untimed)

    def _warm_cost(self, own: _Curve) -> float:
        tasks = sorted(own.early)
        usual = statistics.median(task.each_s for task in tasks[: -self.workers])
        cold = [task for task in tasks[-self.workers :] if task.each_s > _WARMING_UP * usual]
        seconds = own.seconds - sum(task.each_s * task.tuples for task in cold)
        return seconds / (own.tuples - sum(task.tuples for task in cold))
