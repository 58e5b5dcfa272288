"""Find a basis in which the Lagrangian curves alike in all directions. Steps in it are Newton's.

The Hessian comes from differences of gradients, and is measured again in each new basis. So a pass
need only resolve a few decades of curvature, and the condition number may exceed 1e16.
"""

from typing import NamedTuple

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import optimality, sqp
from algorithms.stated.ascent import End
from algorithms.stated.functions import Functions

MOST_COORDINATES = 512
_MOST_PASSES = 8
_STEP = 1e-3  # of a difference, along a column
_LONGEST = 10  # units, of a column
_ROUND = 30.0  # the factor by which a curvature may differ from one
_DIGITS = 1e-11  # units, of a column that only rounding explains


class Whitened(NamedTuple):
    """A basis, and what Newton's method expects in it."""

    basis: Real  # (coordinates, coordinates)
    gain: float  # of a full step, as a share of the objective


def whiten(functions: Functions, end: End, point: Real, units: Real) -> Whitened:
    """At a point, with the multipliers of an end. A unit of zero holds a coordinate still."""
    end = end._replace(weights=optimality.multipliers(functions, end))
    whole = optimality.whole_goal(end)
    scaled = np.eye(len(point))  # the basis, in units
    for _ in range(_MOST_PASSES):
        basis = units[:, None] * scaled
        steps = np.vstack([_STEP * basis.T, -_STEP * basis.T])
        ahead, behind = np.split(_gradients(functions, end, point + steps) @ basis, 2)
        hessian = (ahead - behind) / (2 * _STEP * whole)
        is_defined = np.isfinite(hessian).all(1)
        hessian = np.where(np.outer(is_defined, is_defined), hessian, np.diag(1e4 * ~is_defined))
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        metric = vectors * abs(values) @ vectors.T + scaled.T @ scaled / _LONGEST**2
        values, vectors = np.linalg.eigh(metric)
        scaled = scaled @ (vectors / np.sqrt(np.maximum(values, max(1e-4, 1e-13 * values[-1]))))
        if 1 / _ROUND < values[0] <= values[-1] < _ROUND:
            break
    basis = units[:, None] * scaled
    slopes = _gradients(functions, end, point[None])[0] @ basis / whole
    # An objective that tends to zero has all of itself to gain, until the point has all its digits.
    has_digits_left = np.linalg.norm(scaled, axis=0).min() > _DIGITS
    return Whitened(basis, float(slopes @ slopes / 2) * has_digits_left)


def _gradients(functions: Functions, end: End, points: Real) -> Real:
    """Of the end's Lagrangian, which is the augmented one if the rows are merged."""
    assert end.weights is not None
    program, found = functions.program, []
    weights = np.ones(1) if program.is_merged else end.weights
    used = np.flatnonzero(weights)
    functions.settings[0], functions.points[:, -1] = end.settings, 0
    for at in range(0, len(points), program.lanes):
        functions.count[0] = count = min(program.lanes, len(points) - at)
        functions.points[:count, :-1] = points[at : at + count]
        found.append(weights[used] @ functions.gradients()[:count, used, : sqp.MARGIN])
    functions.seconds += len(points) * program.gradient_seconds
    return np.concatenate(found)
