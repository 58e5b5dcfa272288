"""Step several starts side by side: XLA differentiates, and `sqp` steps."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import curvature, sqp, subproblem

if TYPE_CHECKING:
    from algorithms.stated.functions import Functions


class Lanes:
    """The state of the starts that ascend together. Each has a record in `states`."""

    def __init__(self, functions: "Functions", feasible: float) -> None:
        """A violation up to `feasible` counts as none."""
        program, rows = functions.program, functions.rows
        lanes, count, size = program.lanes, program.step_rows, program.size
        self.functions = functions
        self.states, self.shared = np.zeros(lanes, sqp.LANE), np.zeros(1, sqp.SHARED)
        self.shared["goals"] = 1 if program.is_merged else rows.goals
        self.shared["feasible"] = feasible
        self.vectors = np.zeros((lanes, sqp.VECTORS, size))
        self.numbers = np.zeros((lanes, sqp.NUMBERS, count))
        self.steps = self.evaluations = 0  # of all starts together, and of each
        self.after_step: Callable[[], None] | None = None

        twins = np.arange(count)  # an equality is two rows, each the twin of the other
        if not program.is_merged:
            twins[rows.equalities] = np.arange(rows.count, count)
            twins[rows.count :] = rows.equalities
        # As long a memory as costs no more than a gradient.
        pairs = int(np.clip(max(2e4, 5e8 * program.gradient_seconds) / size, 5, 40))
        # Fitted to timings of `sqp.advance`.
        self._step_seconds = 3e-6 + size * (2e-9 + 3e-10 * pairs) * min(count, size) ** 0.7
        self._twins, self._jacobians = twins, np.empty((lanes, count, size))
        self._all_memories = np.empty((lanes, *curvature.memory_shape(size, pairs)))
        self._scratch = subproblem.scratch_for(count, size)

    @property
    def seconds_per_step(self) -> float:
        """The estimated cost of one start's gradients and step."""
        return self.functions.program.gradient_seconds + self._step_seconds

    def place(
        self, starts: Real, units: Real, remembers_more: bool = False, basis: Real | None = None
    ) -> None:
        """Begin anew, with a lane for each start.

        One start alone may have the memory of all, and may step along the columns of a `basis`.
        """
        self._memories, self._basis = self._all_memories, basis
        if remembers_more:
            rows = self._all_memories.reshape(1, -1, self._all_memories.shape[-1])
            self._memories = rows
        self.states.view(np.uint8)[:] = 0
        self.numbers[:] = 0.0
        self.states["phase"], self.states["best_value"] = sqp.DONE, -np.inf
        self.vectors[: len(starts), sqp.POINT] = starts
        self.vectors[: len(starts), sqp.UNIT] = units if basis is None else 1.0
        self.functions.reset_lanes(len(starts))

    def run(self, chosen: Sequence[int]) -> None:
        """Step these lanes from their points, until each is done."""
        functions, chosen = self.functions, list(chosen)
        self.states["phase"][chosen], self.states["settled"][chosen] = sqp.NEW, 0
        functions.count[0] = live = len(chosen)
        points = self.vectors[chosen, sqp.POINT]
        self.vectors[chosen, sqp.TRIAL] = functions.points[:live, :-1] = points
        functions.points[:live, -1] = chosen
        state = functions.points, functions.count, self.shared, self._twins, self.states
        room = self.vectors, self.numbers, self._jacobians, self._memories, *self._scratch
        arguments, evaluations = (*state, *room), 0
        while live:
            evaluations += live
            results = functions.gradients()
            if self._basis is None:
                live = sqp.advance(results, *arguments)
            else:
                live = self._advance_in(self._basis, results, arguments)
            self.count_step()
        self.evaluations += evaluations
        functions.seconds += evaluations * self.seconds_per_step

    def count_step(self) -> None:
        """Count a step of the search, and tell whoever watches it."""
        self.steps += 1
        if self.after_step:
            self.after_step()

    def _advance_in(self, basis: Real, results: Real, arguments: tuple) -> int:
        """A step of the first lane, whose gradients and direction are in the basis."""
        results, own = results.copy(), self.vectors[0]
        results[0, :, : sqp.MARGIN] = results[0, :, : sqp.MARGIN] @ basis
        results.flags.writeable = False  # or the step would compile again
        live = sqp.advance(results, *arguments)
        own[sqp.TRIAL] = self.functions.points[0, :-1] = own[sqp.POINT] + basis @ own[sqp.STEP]
        return live


@functools.cache
def load_kernel() -> None:
    """Compile `sqp.advance`, or load it, by a call without lanes."""
    results, cube = np.zeros((1, 1, 1)), np.zeros((1, 1, 1))
    results.flags.writeable = False  # as XLA's are
    shared = np.zeros(1, sqp.SHARED), np.zeros(1, np.intp), np.zeros(0, sqp.LANE)
    state = cube[0], cube[0, 0], *shared, cube, cube, cube, cube
    sqp.advance(results, *state, *subproblem.scratch_for(1, 1))
