"""Run the local search from several starts at once: XLA differentiates, and `sqp` steps."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import curvature, sqp, subproblem
from algorithms.stated.program import Functions

_HORIZON = 20  # windows in which a start must be able to catch up with the best, at its pace


class End(NamedTuple):
    """Where a start ended."""

    point: Real
    value: float  # the least margin of the objective
    violation: float  # zero if it is feasible
    weights: Real  # the rows' multipliers
    iterations: int
    converged: bool
    start: Real
    units: Real


class Ascent:
    """The local search on one problem."""

    def __init__(
        self, functions: Functions, spread: float, limit: int, tolerance: float, feasible: float
    ) -> None:
        """`spread` is how much the objective's margin varies, and `limit` counts iterations."""
        program = functions.program
        lanes, rows, size = program.lanes, program.rows, program.size
        self.functions, self.spread, self.limit = functions, spread, limit
        self.tolerance, self.feasible = tolerance, feasible
        self.evaluations = 0
        self._vectors = np.zeros((lanes, sqp.VECTORS, size))
        self._numbers = np.zeros((lanes, sqp.NUMBERS, rows))
        self._room = (
            np.empty((lanes, rows, size)),
            np.empty((lanes, *curvature.memory_shape(size))),
            *subproblem.scratch_for(rows, size),
        )

    def run(
        self,
        starts: Real,
        units: Real,
        record: float = -np.inf,
        *,
        rivals: bool = True,
        served: Real | None = None,
        limit: float = np.inf,
        tolerance: float | None = None,
        watch: Callable[[Real], None] | None = None,
    ) -> list[End]:
        """Ascend from each start.

        If they are `rivals`, one that cannot reach `record` or another's end is given up.
        `served` has each start's weights, if the logarithms of the objective's terms are to be
        raised in its place. `watch` gets the first start's point after each iteration.
        """
        functions, vectors, ends = self.functions, self._vectors, []
        tolerance = self.tolerance if tolerance is None else tolerance
        horizon = _HORIZON if rivals and tolerance > 0 else np.inf
        goals, width = functions.program.goals, functions.program.lanes
        settings = np.array([goals, tolerance, self.feasible, self.spread, record, horizon])
        units = np.broadcast_to(units, starts.shape)
        for at in range(0, len(starts), width):
            batch = starts[at : at + width]
            functions.count[0] = live = len(batch)
            lanes = np.zeros(live, sqp.LANE)
            lanes["limit"] = min(self.limit, limit)
            vectors[:live, sqp.UNIT] = units[at : at + width]
            vectors[:live, sqp.TRIAL] = vectors[:live, sqp.POINT] = batch
            functions.points[:live, :-1], functions.points[:live, -1] = batch, range(live)
            functions.served[:live] = 0 if served is None else served[at : at + width]
            state: list[Any] = [functions.points, functions.count, settings, lanes, vectors]
            state += [self._numbers, *self._room]
            seen = 0
            while live:
                self.evaluations += live
                live = sqp.advance(functions.derivatives(), *state)
                if watch and lanes[0]["iterations"] > seen:
                    seen += 1
                    watch(vectors[0, sqp.POINT].copy())
            outcomes = lanes[["value", "violation", "iterations", "converged"]].tolist()
            for k, (value, violation, iterations, converged) in enumerate(outcomes):
                point, weights = vectors[k, sqp.POINT].copy(), self._numbers[k, sqp.WEIGHTS].copy()
                violation = violation if violation > self.feasible else 0.0
                found = value, violation, weights, iterations, bool(converged)
                ends.append(End(point, *found, batch[k], units[at + k]))
        return ends


@functools.cache
def load_kernel() -> None:
    """Compile `sqp.advance`, or load it, by a call without lanes."""
    results, cube = np.zeros((1, 1, 1)), np.zeros((1, 1, 1))
    results.flags.writeable = False  # as XLA's are
    state = cube[0], cube[0, 0], cube[0, 0], np.zeros(0, sqp.LANE), cube, cube, cube, cube
    sqp.advance(results, *state, *subproblem.scratch_for(1, 1))
