"""Find the units of a problem, so that the search is the same in watts as in noise powers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from algorithms.arrays import Real
from algorithms.stated.program import Functions, margin
from algorithms.stated.variables import Variable

_DECADES = np.arange(-24.0, 25.0)  # the sizes that are tried for a variable without bounds
_MOST_REDRAWS = 8
_FAR = 2  # decades from its size, at which a variable was sized wrongly


class Space:
    """The coordinates of the free variables, side by side, and how large each typically is."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.variables, self.slices, at = variables, {}, 0
        for name, variable in variables.items():
            self.slices[name] = slice(at, at := at + variable.size)
        self.sizes = np.ones(at)

    def draw(self, rng: np.random.Generator, count: int) -> Real:
        """Random points."""
        parts = [variable.draw(rng, count) for variable in self.variables.values()]
        return self.sizes * np.concatenate(parts, axis=1)

    def units(self) -> Real:
        """Each coordinate's unit: a step of length one changes a variable by about its own norm."""
        counts = [variable.size for variable in self.variables.values()]
        return self.sizes * np.repeat(np.sqrt(counts), counts)

    def resize(self, point: Real) -> bool:
        """Give the variables without bounds their sizes at this point, if those are far off.

        That happens where they took their sizes from each other, as t and p do in t ≤ rate(p).
        One alone that is small at the point is just switched off.
        """
        ratios = {}
        for name, variable in self.variables.items():
            if variable.scalable:
                own = self.slices[name]
                powers = np.broadcast_to(np.log10(variable.stretch(10.0)), variable.size)
                found = abs(point[own] / self.sizes[own])[powers > 0] ** (1 / powers[powers > 0])
                ratios[name] = found.max() or 1.0
        decades = np.log10([*ratios.values()])
        if not ((decades > _FAR).any() or (decades < -_FAR).sum() > 1):
            return False
        for name, ratio in ratios.items():
            self.sizes[self.slices[name]] *= self.variables[name].stretch(ratio)
        return True

    def values(self, point: Real) -> dict[str, Real]:
        """The variables at a point."""
        return {
            name: variable.tidy(variable.value(np, point[self.slices[name]], *variable.bounds))
            for name, variable in self.variables.items()
        }


def size_variables(functions: Functions, space: Space, point: Real) -> None:
    """Give each variable without bounds the size at which the statement responds to it."""
    unbounded = [name for name, variable in space.variables.items() if variable.scalable]
    goals = functions.program.goals
    for name in unbounded * min(len(unbounded), 2):  # one's size may depend on another's
        variable, own = space.variables[name], space.slices[name]
        points = np.tile(space.sizes * point, (len(_DECADES), 1))
        points[:, own] = point[own] * variable.stretch(10.0 ** _DECADES[:, None])
        differences = np.subtract(*functions.sides(points))
        decade = _knee(differences[:, goals:])
        if decade is None:
            decade = _peak(differences[:, :goals].min(1))
        if decade is None:
            decade = _knee(differences[:, :goals])
        space.sizes[own] = variable.stretch(10.0 ** (decade or 0.0))


def defined_starts(
    functions: Functions, space: Space, starts: Real, rng: np.random.Generator
) -> Real:
    """As many starts, with new ones in place of those at which a function is NaN, if it can."""
    points = starts
    for _ in range(_MOST_REDRAWS):
        defined = (np.subtract(*functions.sides(points)) > -np.inf).all(1)
        if defined.sum() >= len(starts):
            return points[defined][: len(starts)]
        points = np.vstack([points[defined], space.draw(rng, 8 * len(starts))])
    return points[: len(starts)]


def scale_rows(functions: Functions, points: Real) -> float:
    """Choose each row's scale from its sides at random points. Returns the objective's spread.

    A row whose sides are positive, as a power or an SINR is, is compared by logarithms.
    """
    sides, goals = np.array(functions.sides(points)), functions.program.goals
    known = np.isfinite(sides)
    sizes = np.where(known, abs(sides), 0.0)
    typical = np.sort(sizes, axis=1)[:, len(points) // 2]
    positive: Any = ((sides > 0) | ~known).all(1)

    unit, logarithmic = functions.scales
    lesser, greater, largest = typical.min(0), typical.max(0), sizes.max((0, 1))
    logarithmic[:] = positive.all(0) & (lesser > 0)
    # Where the sides meet is known if one is constant. Otherwise it may be far from the lesser.
    constant = (np.ptp(sides, axis=1) == 0).any(0)
    meeting = np.where(constant, lesser, np.maximum(lesser, 0.01 * greater))
    linear = np.where(largest > 0, np.maximum(greater, 1e-6 * largest), 1.0)
    unit[:] = np.where(logarithmic, 0.1 * meeting, linear)
    # The objective's entries are compared with each other, so they share one scale.
    side, worst = (0, np.min) if functions.program.maximize else (1, np.max)
    level = worst(typical[side, :goals])
    logarithmic[:goals] = positive[side, :goals].all() and level > 0
    unit[:goals] = 0.01 * level if logarithmic[0] else linear[:goals].max()

    values = margin(np, sides[0, :, :goals], sides[1, :, :goals], unit[0], logarithmic[0]).min(1)
    values = values[np.isfinite(values)]
    spread = 10 * float(np.ptp(values)) if len(values) else 0.0
    return spread if spread > 1e-12 else 1.0


def _knee(differences: Real) -> float | None:
    """The first decade at which a typical row leaves its power law, if any does."""
    logs = np.log10(abs(differences))
    bends = abs(logs[2:] - 2 * logs[1:-1] + logs[:-2])
    bends[~np.isfinite(bends)] = 0.0
    strongest = bends.max(0, initial=0.0)
    bends, strongest = bends[:, strongest > 1e-9], strongest[strongest > 1e-9]
    if not len(strongest):
        return None
    first = (bends >= 0.5 * np.minimum(strongest, 0.3)).argmax(0)
    decades = _DECADES[1:-1, None]
    near = bends * (abs(decades - decades[first, 0] - 0.5) < 2)
    knees = np.sort((near * decades).sum(0) / near.sum(0))
    return float(knees[len(knees) // 2])


def _peak(values: Real) -> float | None:
    """The decade of the best value, if that is clearly better than very small and very large."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return None
    best = known[values[known].argmax()]
    ends = max(values[known[0]], values[known[-1]])
    return None if math.isclose(values[best], ends, rel_tol=1e-3) else float(_DECADES[best])
