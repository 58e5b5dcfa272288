"""Find the units of a problem, so that the search is the same in watts as in noise powers."""

import math
from collections.abc import Mapping

import numpy as np

from algorithms.arrays import Real
from algorithms.stated.program import Functions, margin
from algorithms.stated.variables import Variable

_DECADES = np.arange(-24.0, 25.0)  # the sizes that are tried for a variable without bounds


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


def scale_rows(functions: Functions, points: Real) -> float:
    """Choose each row's scale from its sides at random points. Returns the objective's spread.

    A row whose sides are positive, as a power or an SINR is, is compared by logarithms.
    """
    sides, goals = np.array(functions.sides(points)), functions.program.goals
    known = np.isfinite(sides)
    sizes = np.where(known, abs(sides), 0.0)
    typical = np.sort(sizes, axis=1)[:, len(points) // 2]
    positive = ((sides > 0) | ~known).all(1)

    unit, logarithmic = functions.scales
    logarithmic[:] = positive.all(0) & (typical.min(0) > 0)
    smallest = np.maximum(typical.min(0), 0.01 * typical.max(0))
    unit[:] = np.where(logarithmic, 0.1 * smallest, typical.max(0))
    # The objective's entries are compared with each other, so they share one scale.
    side = 0 if functions.program.maximize else 1
    worst = np.min if functions.program.maximize else np.max
    logarithmic[:goals] = positive[side, :goals].all()
    unit[:goals] = (
        worst(typical[side, :goals]) * 0.01 if logarithmic[0] else typical[side, :goals].max()
    )
    unit[:] = np.where(unit > 0, unit, np.where(sizes.any((0, 1)), sizes.max((0, 1)), 1.0))
    unit[:goals] = unit[:goals].max()

    values = margin(np, *sides[:, :, :goals], unit[0], logarithmic[0]).min(1)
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
