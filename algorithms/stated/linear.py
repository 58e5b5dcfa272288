"""Solve a linear statement, in real and whole numbers, with HiGHS.

An ascent finds a vertex only slowly, and moves to neighbours seldom find the best knapsack.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from algorithms import arrays
from algorithms.stated.space import Space
from algorithms.stated.variables import Answer, Integer, Real

_WORK = 4e5  # nodes of branch and bound times the matrix's entries, for each unit of effort
_COST, _ZOOM = 1e3, 1e5  # by which the dual and the primal tolerance of HiGHS are made stricter
_PASSES = 10  # of the scaling
# A step beside which constant terms are lost in rounding; that of a whole number must not overflow.
_REAL_STEP, _WHOLE_STEP = 2.0**200, 2.0**20


def solve(space: Space, effort: float, tolerance: float) -> tuple[Answer | None, bool]:
    """The best answer that HiGHS finds, if any, and whether it has proved it optimal."""
    rows, size = space.functions.rows, len(space.sizes)
    kinds = [kind for kind in space.variables.values() if isinstance(kind, Real | Integer)]
    low = np.concatenate([*(kind.low for kind in kinds), -np.inf], axis=None)
    high = np.concatenate([*(kind.high for kind in kinds), np.inf], axis=None)
    is_whole = np.append(~space.is_continuous, False)
    # A x + b ≥ 0, where one more unknown, the last, stands under each goal and is raised.
    slopes, b = _coefficients(space)
    if not np.isfinite(slopes.data).all() or np.isnan(b).any():
        return None, False
    A = sparse.hstack([slopes, -1.0 * (np.arange(rows.count) < rows.goals)[:, None]], "coo")
    factors, units = _scaling(A, b, high - low, is_whole)
    A, b = (A * factors[:, None] * units).tocsr(), factors * b
    low, high = low / units, high / units
    is_equality = np.isin(np.arange(rows.count), rows.equalities)
    nodes = int(max(effort, 1) * _WORK / (A.nnz + 1)) + 1

    def highs(b: arrays.Real, low: arrays.Real, high: arrays.Real) -> OptimizeResult:
        return milp(
            -_COST * (np.arange(size + 1) == size),
            integrality=is_whole,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(A, -b, np.where(is_equality, -b, np.inf)),
            options={"node_limit": nodes, "mip_rel_gap": tolerance},
        )

    found = highs(b, low, high)
    if found.x is None:
        return None, False
    x, is_optimal = np.where(is_whole, np.rint(found.x), found.x), found.success
    # Iterative refinement: solve again for a magnified correction of the real unknowns.
    room = [np.where(is_whole, 0.0, _ZOOM * (bound - x)) for bound in (low, high)]
    refined = highs(_ZOOM * (A @ x + b), *room)
    if refined.success:
        x = x + refined.x / _ZOOM
        is_optimal &= not is_whole.any() or found.x[-1] - x[-1] <= 10 * tolerance * abs(x[-1])
    return {
        name: kind.tidy((x * units)[space.slices[name]].reshape(kind.shape))
        for name, kind in space.variables.items()
    }, is_optimal


def _coefficients(space: Space) -> tuple[sparse.coo_array, arrays.Real]:
    """A and b of the rows' differences A x + b, from their values at zero and along each axis."""
    functions, size = space.functions, len(space.sizes)
    reals = [kind for kind in space.variables.values() if isinstance(kind, Real)]
    functions.set_bounds([bound for kind in reals for bound in Real(kind.shape).bounds])
    steps, columns = np.where(space.is_continuous, _REAL_STEP, _WHOLE_STEP), []
    larger, smaller = functions.values(np.zeros((1, size)))[:2]
    for at in range(0, size, count := functions.program.batch):
        moved = functions.values(np.eye(min(count, size - at), size, at) * steps)
        changes = np.where(moved.larger == larger, 0.0, moved.larger - larger)
        changes -= np.where(moved.smaller == smaller, 0.0, moved.smaller - smaller)
        slopes = changes / steps[at : at + count, None]
        columns.append(sparse.coo_array(np.where(abs(slopes) < 1e-45, 0.0, slopes).T))
    space.write_bounds()
    return sparse.hstack(columns, "coo"), (larger - smaller)[0]


def _scaling(
    A: sparse.coo_array, b: arrays.Real, widths: arrays.Real, is_whole: arrays.Mask
) -> tuple[arrays.Real, arrays.Real]:
    """Factors on the rows and units of the unknowns, since the tolerances of HiGHS are absolute.

    They bring the geometric mean of each row and each column to one.
    """

    def mean(logs: arrays.Real, groups: arrays.Indices, own: arrays.Real) -> arrays.Real:
        is_known = np.isfinite(own)
        total = np.bincount(groups, logs, len(own)) + np.where(is_known, own, 0.0)
        return total / np.maximum(np.bincount(groups, minlength=len(own)) + is_known, 1)

    logs, units = np.log2(abs(A.data)), np.zeros(len(widths))
    for _ in range(_PASSES):
        factors = -mean(logs + units[A.col], A.row, np.log2(abs(b)))
        units = -mean(logs + factors[A.row], A.col, -np.log2(widths)) * ~is_whole
    return 2 ** np.rint(factors), 2 ** np.rint(units)
