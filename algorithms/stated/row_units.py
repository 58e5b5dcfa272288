"""Choose the unit of each row's margin, from its two sides at some points."""

from typing import NamedTuple

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import feasibility
from algorithms.stated.functions import Functions, Values
from algorithms.stated.rows import Rows


class Spreads(NamedTuple):
    """How much things vary among some points."""

    scale: float  # ten times the range of the least goal's margin; at most one
    kinks: list[Real]  # the entries of each kink


def scale_rows(functions: Functions, points: Real, origin: Real, is_local: bool) -> Spreads:
    """Set the units for ascents near these points. If it `is_local`, the first counts most."""
    rows, exact = functions.rows, functions.exact
    exact["offsets"] = 0.0
    values = functions.values(np.vstack([points, origin]))
    exact["offsets"] = _offsets(rows, values)
    if rows.matrices or exact["offsets"].any():
        _scale_matrices(functions, values)
        values = functions.values(np.vstack([points, origin]))
    sides = np.stack([values.larger, values.smaller], axis=1)
    sizes = abs(sides)
    if len(rows.equalities):
        sizes = np.maximum(sizes, sizes[..., rows.partners])
    exact["least_sizes"] = feasibility.least_sizes(sizes[:-1], sizes[-1])
    floors = 1e-3 * exact["least_sizes"] if is_local else None
    exact["units"] = _units(rows, sides[:-1], sizes[:-1], floors)
    for matrices in rows.matrices:
        exact["units"][matrices.rows] = exact["least_sizes"][matrices.rows] = 1.0
    return _spreads(functions, values)


def _offsets(rows: Rows, values: Values) -> Real:
    """What both sides of a constraint have in common, where that is nearly all of them."""
    middle = (len(values.smaller) - 1) // 2
    centre = np.sort(values.smaller[:-1], axis=0)[middle]
    distances = abs(values.larger[:-1] - centre) + abs(values.smaller[:-1] - centre)
    spread = np.sort(distances, axis=0)[middle]
    is_offset = (spread > 1e-13 * abs(centre)) & (spread < 0.01 * abs(centre))
    is_offset[: rows.goals] = False
    return np.where(is_offset, centre - 10 * spread, 0.0)


def _units(rows: Rows, sides: Real, sizes: Real, local_floors: Real | None) -> Real:
    """From the sides (points, 2, rows) and their magnitudes.

    Sides that are positive, as a power or an SINR is, get a small unit, so that their logarithms
    are compared. Others get a unit of their own size, in which the margin is nearly linear.
    """
    known = np.isfinite(sides)
    sizes = np.where(known, sizes, 0.0)
    typical = np.sort(sizes, axis=0)[len(sides) // 2]
    positive = np.asarray(((sides > 0) | ~known).all(0))
    lesser, greater, largest = typical.min(0), typical.max(0), sizes.max((0, 1))
    # Where the sides meet is known if one is constant. Otherwise it may be far from the lesser.
    is_constant = (sides[0] == sides).all(0).any(0)
    meeting = np.where(is_constant, lesser, np.clip(0.01 * greater, lesser, 100 * lesser))
    linear = np.where(largest > 0, np.maximum(greater, 1e-6 * largest), 1.0)
    linear = np.where(lesser > 0, np.minimum(linear, 1e3 * lesser), linear)
    units = np.where(positive.all(0) & (lesser > 0), 0.1 * meeting, linear)

    # The goals are compared with each other, so they share one unit.
    goals, constraints = slice(rows.goals), slice(rows.goals, None)
    side, worst = (0, np.min) if rows.sign > 0 else (1, np.max)
    level = worst(typical[side, goals])
    is_positive = positive[side, goals].all() and level > 0
    units[goals] = 0.01 * level if is_positive else linear[goals].max()

    if local_floors is not None:  # where a row is steep, the other points say little of the first
        at_first = abs(sides[0, 0, goals] - sides[0, 1, goals]).min()
        units[goals] = min(units[0], at_first * (0.01 if is_positive else 100)) or units[0]
        near = np.maximum(sizes[0].max(0), local_floors)
        units[constraints] = np.where(near > 0, np.minimum(units, 1e3 * near), units)[constraints]
    return units


def _spreads(functions: Functions, values: Values) -> Spreads:
    """Among all of these values but the last, which is that at zero."""
    goals = functions.margins(values)[:-1, : functions.rows.goals].min(1)
    goals = goals[np.isfinite(goals)]
    spread = 10 * float(goals.max() - goals.min()) if len(goals) else 0.0
    pairs = zip(functions.rows.kinks, values.entries, strict=True)
    kinks = [kink.spread(entries[:-1]) for kink, entries in pairs]
    return Spreads(spread if 1e-12 < spread < 1 else 1.0, kinks)


def _scale_matrices(functions: Functions, values: Values) -> None:
    """Scale the diagonal of each matrix inequality to about one."""
    for at, diagonals in enumerate(values.diagonals):
        typical = np.median(np.nan_to_num(abs(diagonals[:-1]), posinf=0.0), axis=0)
        typical = np.where(typical > 0, typical, typical.max() or 1.0)
        functions.exact[f"scaling{at}"] = typical**-0.5
