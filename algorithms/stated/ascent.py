"""The local search: from some starts up to the nearest maxima."""

from typing import NamedTuple

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import row_units, sqp, stages
from algorithms.stated.functions import Functions
from algorithms.stated.lanes import Lanes

_EXACTLY = 1e-10  # a violation that only rounding explains
_HORIZON = 20  # windows in which a start must be able to catch up with the best, at its pace


class End(NamedTuple):
    """Where a start ended: at its best feasible point, if it met one."""

    point: Real
    value: float  # the least goal
    violation: float  # zero if it is feasible
    is_settled: bool = False  # whether its steps became small
    iterations: int = 0
    weights: Real | None = None  # the multipliers of the rows
    settings: np.void | None = None  # the units and the smoothing that they belong to
    negligible: float = 0.0  # a gain that the ascent could not see, in those units
    spreads: row_units.Spreads | None = None


class Ascent:
    """The local search on one problem."""

    def __init__(self, functions: Functions, limit: int, tolerance: float, feasible: float) -> None:
        """`limit` counts the iterations of a start. A violation up to `feasible` counts as none."""
        self.functions = functions
        self.limit, self.tolerance, self.feasible = limit, tolerance, feasible
        self.has_stages = functions.program.is_merged or bool(functions.rows.kinks)
        # Without stages, the last digits of feasibility take only a step or two.
        self.lanes = Lanes(functions, feasible if self.has_stages else min(feasible, _EXACTLY))
        self.first_strength = stages.FIRST_STRENGTH
        self.is_auxiliary = False  # whether the lanes work on another problem than the stated one

    def scale(self, points: Real, origin: Real, is_local: bool = False) -> None:
        """Choose the units of the rows, for ascents near these points, or near the first alone."""
        self._spreads = row_units.scale_rows(self.functions, points, origin, is_local)
        self.lanes.shared["scale"] = self._spreads.scale

    def feasible_near(self, start: Real, units: Real) -> Real | None:
        """A feasible point near a start, if there are merged constraints and they lead to one."""
        self.lanes.place(start[None], units)
        stages.enter(self.lanes, range(1), self.limit)
        is_feasible = self.lanes.states["best_value"][0] > -np.inf
        return self.lanes.vectors[0, sqp.BEST].copy() if is_feasible else None

    def run(
        self,
        starts: Real,
        units: Real,
        record: float | None = None,
        *,
        limit: float = np.inf,
        tolerance: float | None = None,
        is_polishing: bool = False,
        served: Real | None = None,
        is_auxiliary: bool = False,
        basis: Real | None = None,
    ) -> list[End]:
        """Ascend from each start.

        With a `record`, a start is given up if it cannot reach that goal, or another's end.
        One that `is_polishing` has a longer memory, and stronger penalties from the start.
        With weights in `served`, it raises Σ weight · log(term) over the terms of the objective.
        One that `is_auxiliary` works on a changed problem, and so ends at its last point.
        A single start may step along the columns of a `basis`, in place of its units.
        """
        lanes, width, ends = self.lanes, self.functions.program.lanes, []
        limit, self.is_auxiliary = int(min(self.limit, limit)), is_auxiliary
        tolerance = self.tolerance if tolerance is None else tolerance
        record = self.functions.margin_of(record) if record is not None and tolerance > 0 else None
        lanes.shared["record"] = -np.inf if record is None else record
        lanes.shared["horizon"] = np.inf if record is None or self.has_stages else _HORIZON
        for at in range(0, len(starts), width):
            own = slice(at, at + width)
            chosen = range(len(starts[own]))
            lanes.place(starts[own], units[own] if units.ndim > 1 else units, is_polishing, basis)
            if self.has_stages:
                stages.enter(lanes, chosen, limit)
            if served is not None:
                self.functions.settings["served"][: len(chosen)] = served[own]
            if self.has_stages:
                strengths = [self._strength(at + lane, is_polishing) for lane in chosen]
                loops = [
                    stages.OuterLoop(lanes, lane, self._spreads, strengths[lane], tolerance)
                    for lane in chosen
                ]
                ends += self._in_stages(loops, limit, record)
            else:
                ends += self._at_once(chosen, limit, tolerance)
        return ends

    def _strength(self, start: int, is_polishing: bool) -> float:
        """Wide smoothing may lead all starts to one maximum, so every second has it narrow."""
        is_narrow = start % 2 == 1 and bool(self.functions.rows.kinks)
        return self.first_strength * (20 if is_narrow else 10 if is_polishing else 1)

    def resume(
        self, end: End, start: Real, units: Real, limit: int, tolerance: float, basis: Real | None
    ) -> End:
        """Go on from an end of stages, or from near it, with its multipliers and units."""
        assert end.settings is not None and end.spreads is not None
        exact, self._spreads, self.is_auxiliary = self.functions.exact, end.spreads, False
        for name in exact.dtype.names:
            if name.startswith(("offsets", "units", "least_sizes", "scaling")):
                exact[name] = end.settings[name]
        self.lanes.place(start[None], units, remembers_more=True, basis=basis)
        self.lanes.shared["scale"], self.functions.settings[0] = end.spreads.scale, end.settings
        loop = stages.OuterLoop(self.lanes, 0, end.spreads, self.first_strength, tolerance)
        return self._in_stages([loop], limit, None)[0]

    def _at_once(self, chosen: range, limit: int, tolerance: float) -> list[End]:
        states = self.lanes.states
        states["limit"], states["tolerance"], states["aim"] = limit, tolerance, 1e-9
        self.lanes.run(chosen)
        settings = [self.functions.exact.copy()] * len(chosen)
        return self._ends(states["settled"].tolist(), self._weights(chosen), settings)

    def _in_stages(
        self, loops: list[stages.OuterLoop], limit: int, record: float | None
    ) -> list[End]:
        lanes, functions, chosen = self.lanes, self.functions, range(len(loops))
        stages.run_stages(lanes, loops, limit, record)
        settings = list(functions.settings[: len(chosen)].copy())
        if functions.program.is_merged:
            weights = [loop.multipliers.weights for loop in loops]
        else:
            weights = self._weights(chosen)
        violations = functions.goals_and_violations(lanes.vectors[chosen, sqp.POINT])[1]
        hopeful = [loop for loop in loops if record is None or loop.upper_estimate >= record]
        outside = [loop for loop in hopeful if violations[loop.lane] > self.feasible]
        stages.restore(lanes, {loop.lane: loop.progress.violation for loop in outside})
        return self._ends([each.is_settled for each in loops], weights, settings)

    def _weights(self, chosen: range) -> list[Real]:
        """The multipliers of rows that are not merged. That of an equality has either sign."""
        rows, weights = self.functions.rows, self.lanes.numbers[: len(chosen), sqp.WEIGHTS].copy()
        if len(rows.equalities):
            weights[:, rows.equalities] -= weights[:, rows.count :]
        return list(weights[:, : rows.count])

    def _ends(self, settled: list[bool], weights: list[Real], settings: list[np.void]) -> list[End]:
        functions, states, count = self.functions, self.lanes.states, len(weights)
        points = self.lanes.vectors[:count, sqp.BEST].copy()
        values, violations = states["best_value"][:count].copy(), np.zeros(count)
        # An end that could not be made exactly feasible counts as it is, if it is nearly so.
        left = states["violation"][:count]
        is_nearly = (left > self.lanes.shared["feasible"]) & (left <= self.feasible)
        (others,) = np.nonzero((values == -np.inf) | is_nearly | self.is_auxiliary)
        if len(others):
            points[others] = self.lanes.vectors[others, sqp.POINT]
            values[others], violations[others] = functions.goals_and_violations(points[others])
            violations[violations <= self.feasible] = 0.0
        unit = float(functions.exact["units"][0])
        negligible = 1e-4 * self.tolerance * self._spreads.scale * unit
        return [
            End(
                points[lane],
                float(values[lane]),
                float(violations[lane]),
                bool(settled[lane]),
                int(states["iterations"][lane]),
                weights[lane],
                settings[lane],
                negligible,
                self._spreads,
            )
            for lane in range(count)
        ]
