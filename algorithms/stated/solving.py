"""Solve one problem: put the parts of the search together, and say how it ended."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import optimality, sqp
from algorithms.stated.ascent import Ascent
from algorithms.stated.discrete import DiscreteSearch
from algorithms.stated.errors import StatementError
from algorithms.stated.functions import Functions
from algorithms.stated.incumbent import Incumbent, Judgement
from algorithms.stated.optimizer import Options
from algorithms.stated.optimum import Optimum, StopReason
from algorithms.stated.relaxation import Variables
from algorithms.stated.search import search
from algorithms.stated.search_state import SearchState
from algorithms.stated.space import Space
from algorithms.stated.starts import with_own_units
from algorithms.stated.variables import Answer

if TYPE_CHECKING:
    from algorithms.stated.linear import Polytope

_UNBOUNDED = 1e30  # a variable that the search takes past this size is held by nothing
_UNDEFINED = "is not finite at any start or end; look for 0/0, log(0) or a singular matrix"
_MOST_CROSSINGS = 4
_NUDGE = 1e-3  # of a given start, relatively, since a symmetric one may be a saddle


class Solver:
    """Searches one problem, once."""

    def __init__(
        self, functions: Functions, stated: Variables, free: Variables, options: Options
    ) -> None:
        allowed = options.feasibility_tolerance
        self._functions, self._free, self._options = functions, free, options
        self._space = Space(functions, free)
        feasible = max(min(0.1 * allowed, 1e-6), 1e-13)
        self._ascent = Ascent(functions, options.max_iterations, options.tolerance, feasible)
        self._incumbent = Incumbent(self._space, stated, allowed)
        self._sign = 1 if functions.rows.maximize else -1
        self._kept: tuple[float, Answer | None] = -np.inf, None  # the best given start
        self._shown: tuple[float, Answer | None] = self._kept  # the best that `so_far` has given
        self._shown_goal = -np.inf

    def watch(self, after_step: Callable[[], None]) -> None:
        """Have a function called after each step."""
        self._ascent.lanes.after_step = after_step

    def so_far(self) -> Answer | None:
        """The best feasible answer that the search has met."""
        lanes, best = self._ascent.lanes, self._incumbent.best
        goal, point = self._incumbent.record, best.point
        lane = lanes.states["best_value"].argmax()
        if not self._ascent.is_auxiliary and lanes.states["best_value"][lane] > goal:
            goal, point = lanes.states["best_value"][lane], lanes.vectors[lane, sqp.BEST]
        if goal > self._shown_goal:
            self._shown_goal = goal
            self._shown = self._better(self._shown, self._space.values(point))
        return max(self._shown, self._kept, key=lambda pair: pair[0])[1]

    def _merit(self, x: Answer) -> float:
        """The objective, signed so that higher is better; minus infinity if x is not feasible."""
        value, breach, _ = self._incumbent.judge(x)
        return (
            np.fmax(self._sign * value, -np.inf) if breach <= self._incumbent.allowed else -np.inf
        )

    def _better(self, kept: tuple[float, Answer | None], x: Answer) -> tuple[float, Answer | None]:
        return max(kept, (self._merit(x), x), key=lambda pair: pair[0])

    def solve(self, starts: Sequence[Answer], rng: np.random.Generator) -> Optimum:
        """Search from these starts, and from random ones. The answer has the free variables."""
        space, ascent, incumbent = self._space, self._ascent, self._incumbent
        space.read_bounds(rng)
        outcome = "unproved"
        if self._functions.program.is_linear:
            found, outcome = self._polytope.best()
            outcome = "inexact" if found and self._merit(found) == -np.inf else outcome
            if found and outcome == "optimal":
                self._kept = self._merit(found), found
                ascent.lanes.count_step()
                return self._optimum(found, incumbent.judge(found), "converged")
            starts = [*starts, *filter(None, [found])]
        space.find_angles(rng)
        state = SearchState(ascent, space, incumbent, rng, self._options.effort)
        random = state.random_starts
        given = np.reshape([self._placed(x, random[-1], rng) for x in starts], (-1, len(random[0])))
        if space.is_continuous.all():
            search(state, given)
        else:
            DiscreteSearch(state).run(given)
        self._cross_the_polytope(state)

        best = incumbent.best
        if best.violation == np.inf:
            raise StatementError(self._why_undefined(random))
        reason: StopReason = "converged"
        if self._functions.rows.has_own_derivatives or not state.is_stationary:
            optimality.check_gradient(space, random[:2], rng)
        if not state.is_stationary or outcome == "inexact":
            reason = "max_iterations" if best.iterations >= ascent.limit else "stalled"
        x, (value, breach, worst) = incumbent.judge_point(best.point)
        kept_value, kept = self._kept
        if kept is not None and (breach > incumbent.allowed or kept_value > self._sign * value):
            is_near = kept_value - self._sign * value < 10 * self._options.tolerance * abs(value)
            if not is_near or breach > incumbent.allowed:
                reason = "stalled"  # the test of optimality was of another point
            x, (value, breach, worst) = kept, incumbent.judge(kept)
        return self._optimum(x, Judgement(value, breach, worst), reason)

    @cached_property
    def _polytope(self) -> "Polytope":
        from algorithms.stated.linear import Polytope  # SciPy's optimizers are slow to import

        return Polytope(self._space, self._options.effort, self._options.tolerance)

    def _cross_the_polytope(self, state: SearchState) -> None:
        """Under linear constraints, let HiGHS find a feasible point or a way on from the best.

        Many equalities whose sides differ by decades may hold an ascent still, and pass its test.
        """
        program, incumbent, rows = self._functions.program, self._incumbent, self._functions.rows
        if program.is_linear or not program.has_linear_constraints or rows.count == rows.goals:
            return
        for number in range(_MOST_CROSSINGS):
            if state.is_stationary and not program.is_merged:
                return
            reached = incumbent.judge_point(state.best.point)[0]
            x = self._polytope.best()[0] if state.best.violation else reached
            if x and self._space.is_continuous.all():
                x = self._polytope.improved(x, self._merit)
            if not x or x is reached:
                return
            start = self._placed(x, state.best.point, state.rng)[None]
            if number + 1 < _MOST_CROSSINGS and self._space.is_continuous.all():
                state.ascend(*with_own_units(self._space, start))
                state.polish()

    def _optimum(self, x: Answer, judged: Judgement, reason: StopReason) -> Optimum:
        (value, breach, worst), lanes = judged, self._ascent.lanes
        if breach <= self._incumbent.allowed:
            self._check_bounded(x)
            if not self._sign * value > -np.inf:  # the search saw it without its last logarithm
                raise StatementError(f"the objective {_UNDEFINED}")
        broken = worst if breach > self._incumbent.allowed else None
        return Optimum(
            x=x,
            value=value,
            violation=breach,
            iterations=lanes.steps,
            stop_reason=reason,
            evaluations=lanes.evaluations,
            broken=broken,
        )

    def _placed(self, start: Answer, random: Real, rng: np.random.Generator) -> Real:
        """Keep a given start, and give its coordinates. Variables that it lacks are fitted."""
        space, point, units = self._space, random.copy(), self._space.units()
        for name, x in start.items():
            point[space.slices[name]] = space.variables[name].coordinates(x)
            units[space.slices[name]] = 0
        units *= space.is_continuous
        if units.any():
            ends = self._ascent.run(point[None], units, tolerance=1e-3, limit=100)
            point = self._incumbent.offer(ends)[0].point
        self._incumbent.offer_points(point[None])
        inside = {
            n: x for n, x in start.items() if self._free[n].breach(x) <= self._incumbent.allowed
        }
        self._kept = self._better(self._kept, space.values(point) | inside)
        sizes = np.minimum(abs(point), space.sizes * space.reaches)
        return space.disturbed(point[None], _NUDGE * np.where(point, sizes, space.sizes), rng)[0]

    def _check_bounded(self, x: Answer) -> None:
        for name, value in x.items():
            if abs(value).max() > _UNBOUNDED:
                done, other = ("maximized", "lower") if self._sign > 0 else ("minimized", "higher")
                raise StatementError(
                    f"the objective is {done}, and improves without end as {name} grows; limit "
                    f'{name}, or give the objective better="{other}"'
                )

    def _why_undefined(self, starts: Real) -> str:
        """Why no start could move."""
        undefined = (self._functions.margins(self._functions.values(starts)) == -np.inf).all(0)
        if not undefined.any():
            return f"the statement {_UNDEFINED}"
        return f"{self._functions.rows.name_of(undefined.argmax())} {_UNDEFINED}"
