"""Call a statement's compiled code with one problem's numbers."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import packing, xla
from algorithms.stated.constraints import Constraint
from algorithms.stated.margins import margin, relative_slack, violation
from algorithms.stated.program import Program
from algorithms.stated.variables import Answer


class Values(NamedTuple):
    """The statement at some points, which are in the first axis of each array."""

    larger: Real
    smaller: Real
    terms: Real  # what the objective adds up
    diagonals: list[Real]  # of each matrix inequality
    entries: list[Real]  # of each kink


class Functions:
    """A program with one problem's numbers. Use it in `double_precision`."""

    def __init__(self, program: Program, numbers: list[np.ndarray], fixed: Answer) -> None:
        """`numbers` are the program's inputs, but for the values of the `fixed` variables."""
        self.fixed = fixed
        self.program, self.rows, self._code = program, program.rows, program.compiled
        bounds = [bound for kind in program.free.values() for bound in kind.bounds]
        spare = program.spare(max(program.lanes, program.batch))
        vector = packing.pack([*numbers, *fixed.values(), *bounds], spare)
        start = len(vector) - spare
        self._data = vector[: packing.packed_size(packing.formats(numbers))]
        self._bounds = vector[start - sum(bound.size for bound in bounds) : start]
        self._settings, self.count, self.points = program.regions(vector[start:])
        # A record for each lane. The last has no smoothing, and serves the points outside lanes.
        self.settings = self._settings.view(program.settings)[:, 0]
        self.exact = self.settings[-1]
        for at in range(len(self.rows.matrices)):
            self.exact[f"scaling{at}"] = 1.0
        self._for_gradients = xla.in_place(vector[: start + program.spare(program.lanes)])
        self._for_values = vector[: start + program.spare(program.batch)]
        self.seconds = 0.0  # the estimated cost of all calls so far

    def set_bounds(self, bounds: list[Real]) -> None:
        """Replace the numbers that map coordinates onto the variables' sets."""
        self._bounds[:] = np.concatenate([[], *bounds], axis=None)

    def reset_lanes(self, count: int) -> None:
        """Give the first lanes the settings without smoothing."""
        self._settings[:count] = self._settings[-1]

    def gradients(self) -> Real:
        """At the first `count` of `points`: each step row's gradient, and then `sqp.COLUMNS`."""
        return np.asarray(self._code.gradients(self._for_gradients))

    def values(self, points: Real, lane: int | None = None) -> Values:
        """At any points, with the settings of a lane or else without smoothing."""
        batches, program = [], self.program
        self.points[:, -1] = program.lanes if lane is None else lane
        for at in range(0, len(points), program.batch):
            self.count[0] = count = min(program.batch, len(points) - at)
            self.points[:count, :-1] = points[at : at + count]
            batches.append(np.asarray(self._code.values(self._for_values))[:count])
        self.seconds += len(points) * (program.value_seconds + 1e-6)

        values, parts, at = batches[0] if len(batches) == 1 else np.concatenate(batches), [], 0
        for shape in program.shapes:
            parts.append(values[:, at : at + math.prod(shape)].reshape(len(points), *shape))
            at += math.prod(shape)
        end = 3 + len(self.rows.matrices)
        return Values(parts[0], parts[1], parts[2], parts[3:end], parts[end:])

    def margins(self, values: Values) -> Real:
        """The margins (points, rows), with minus infinity for NaN."""
        return np.fmax(margin(np, values.larger, values.smaller, self.exact["units"]), -np.inf)

    def margin_of(self, goal: float) -> float:
        """The margin of a value of the least goal."""
        return math.asinh(goal / self.exact["units"][0])

    def goals_and_violations(self, points: Real) -> tuple[Real, Real]:
        """At each point the least goal, and the greatest relative breach of a constraint."""
        larger, smaller = self.values(points)[:2]
        goal = np.fmax((larger - smaller)[:, : self.rows.goals].min(1), -np.inf)
        slack = relative_slack(np, larger, smaller, self.exact["least_sizes"])
        return goal, np.where(goal > -np.inf, violation(np, slack, self.rows), np.inf)

    def as_stated(self, x: Answer) -> tuple[Real, dict[str, Constraint]]:
        """The objective and the constraints at an answer, as the statement has them.

        The answer may give the fixed variables other values.
        """
        nodes, rules, x = self.rows.x, self.rows.judged, self.fixed | x
        names = [*self.fixed, *(name for name in self.program.free if name in nodes)]
        arrays = [np.asarray(x[name], nodes[name].dtype) for name in names]
        objective, *sides = map(
            np.asarray, self._code.as_stated(packing.pack([self._data, *arrays]))
        )
        relations = [rule.relation for rule in rules.values()]
        constraints = map(Constraint, sides[::2], sides[1::2], relations)
        return objective, dict(zip(rules, constraints, strict=True))
