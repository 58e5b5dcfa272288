"""Solve a linear statement with HiGHS, or improve an answer under linear constraints.

An ascent finds a vertex only slowly, and moves to neighbours seldom find the best knapsack.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from algorithms import arrays
from algorithms.stated.space import Space
from algorithms.stated.variables import Answer, Integer, Real

_WORK = 4e5  # nodes of branch and bound times the matrix's entries, for each unit of effort
_COST, _ZOOM = 1e3, 1e5  # by which the dual and the primal tolerance of HiGHS are made stricter
_PASSES, _SPAN = 30, 12  # of the scaling; the octaves under a greatest entry that count in it
_FAR = 2.0**200  # a step beside which constant terms are lost in rounding
_LOOSE = 30  # octaves
_MOST_VERTICES = 30
_SHARES = 2.0 ** -np.arange(12)  # of the way to a vertex

# An answer is inexact if it leans on the tolerances of HiGHS, as it does beside a huge "big M".
Outcome = Literal["optimal", "unproved", "inexact"]


class Polytope:
    """The rows as A x + b, in real and whole numbers. Goals that are not linear are left zero."""

    def __init__(self, space: Space, effort: float, tolerance: float) -> None:
        self._space, self._rows, self._tolerance = space, space.functions.rows, tolerance
        self._work = _WORK * max(effort, 1)
        kinds = [kind for kind in space.variables.values() if isinstance(kind, Real | Integer)]
        self._low = np.concatenate([kind.low for kind in kinds], axis=None)
        self._high = np.concatenate([kind.high for kind in kinds], axis=None)
        self._is_goal = np.arange(self._rows.count) < self._rows.goals
        steps = np.where(space.is_continuous, _FAR, 1.0)
        is_read = ~self._is_goal | space.functions.program.is_linear
        self._A, self._b = self._tangent(np.zeros(len(steps)), steps, is_read)

    def best(self) -> tuple[Answer | None, Outcome]:
        """The best answer that HiGHS finds, if any."""
        x, outcome = self._solve(self._A, self._b, self._low, self._high)
        return None if x is None else self._answer(x), outcome

    def improved(self, answer: Answer, merit: Callable[[Answer], float]) -> Answer:
        """The answer after Frank and Wolfe's steps, each toward its tangent's best vertex."""
        reached = merit(answer)
        for _ in range(_MOST_VERTICES):
            parts = [answer[name].ravel() for name in self._space.variables]
            x = np.concatenate(parts)
            reach = np.concatenate([np.full(len(part), abs(part).max()) for part in parts])
            steps = 1e-7 * np.maximum(abs(x), 1e-3 * reach) * np.where(x < self._high, 1, -1)
            A, b = self._tangent(x, steps, self._is_goal)
            room = np.maximum(self._low, x - reach), np.minimum(self._high, x + reach)
            vertex = self._solve(self._A + A, self._b + b, *room)[0]
            if vertex is None:
                break
            best = max((self._answer(x + share * (vertex - x)) for share in _SHARES), key=merit)
            if not merit(best) > reached + 10 * self._tolerance * abs(reached):
                break
            answer, reached = best, merit(best)
        return answer

    def _answer(self, x: arrays.Real) -> Answer:
        kinds, slices = self._space.variables, self._space.slices
        return {
            name: kind.tidy(x[slices[name]].reshape(kind.shape)) for name, kind in kinds.items()
        }

    def _tangent(
        self, x: arrays.Real, steps: arrays.Real, is_read: arrays.Mask
    ) -> tuple[sparse.coo_array, arrays.Real]:
        """A and b of some rows, from their sides at x and after a step along each axis."""
        functions, size, columns = self._space.functions, len(x), []
        reals = [kind for kind in self._space.variables.values() if isinstance(kind, Real)]
        functions.set_bounds([bound for kind in reals for bound in Real(kind.shape).bounds])
        sides = np.array(functions.values(x[None])[:2])
        for at in range(0, size, count := functions.program.batch):
            moved = functions.values(x + np.eye(min(count, size - at), size, at) * steps)[:2]
            changes = np.subtract(*np.where(moved == sides, 0.0, moved - sides))
            slopes = changes / np.where(steps, steps, 1.0)[at : at + count, None]
            columns.append(
                sparse.coo_array(np.where(~is_read | (abs(slopes) < 1e-45), 0, slopes).T)
            )
        self._space.write_bounds()
        A = sparse.hstack(columns, "coo")
        return A, np.where(is_read, np.subtract(*sides)[0], 0.0) - A @ x

    def _solve(
        self, slopes: sparse.sparray, b: arrays.Real, low: arrays.Real, high: arrays.Real
    ) -> tuple[arrays.Real | None, Outcome]:
        """Raise one more unknown, the last, which stands under each goal."""
        A = sparse.hstack([slopes, -1.0 * self._is_goal[:, None]], "coo")
        if not np.isfinite(A.data).all() or not (b > -np.inf).all():
            return None, "unproved"
        is_whole = np.append(~self._space.is_continuous, False)
        widths = np.append(self._high - self._low, np.inf)
        factors, units = _scaling(A, b, widths, is_whole, self._rows.is_inequality & (b > 0))
        A, b = (A * factors[:, None] * units).tocsr(), factors * b
        low, high = np.append(low, -np.inf) / units, np.append(high, np.inf) / units
        is_equality = ~(self._is_goal | self._rows.is_inequality)
        options = {"node_limit": int(self._work / A.nnz) + 1, "mip_rel_gap": self._tolerance}

        def highs(b: arrays.Real, low: arrays.Real, high: arrays.Real) -> OptimizeResult:
            return milp(
                np.append(np.zeros(len(low) - 1), -_COST),
                integrality=is_whole,
                bounds=Bounds(low, high),
                constraints=LinearConstraint(A, -b, np.where(is_equality, -b, np.inf)),
                options=dict(options),
            )

        found = highs(b, low, high)
        if found.x is None:
            return None, "unproved"
        x = np.where(is_whole, np.rint(found.x), found.x)
        # Iterative refinement: solve again for a magnified correction of the real unknowns.
        room = [np.where(is_whole, 0.0, _ZOOM * (bound - x)) for bound in (low, high)]
        refined = highs(_ZOOM * (A @ x + b), *room)
        x = x + refined.x / _ZOOM if refined.success else x
        outcome: Outcome = "optimal" if found.success else "unproved"
        is_lost = is_whole.any() and found.x[-1] - x[-1] > 10 * self._tolerance * abs(x[-1])
        return (x * units)[:-1], "inexact" if is_lost else outcome


def _scaling(
    A: sparse.coo_array,
    b: arrays.Real,
    widths: arrays.Real,
    is_whole: arrays.Mask,
    is_limit: arrays.Mask,
) -> tuple[arrays.Real, arrays.Real]:
    """Factors on the rows and units of the unknowns, since the tolerances of HiGHS are absolute.

    They bring the geometric mean of each row and each column to one. In it no entry counts as far
    less than the greatest, since a far cell's gain may be 1e-100. A range may be far wider than any
    answer, so it only limits a unit; nor does a limit count that is far looser than another.
    """

    def mean(logs: arrays.Real, groups: arrays.Indices, count: int) -> arrays.Real:
        greatest = np.full(count, -np.inf)
        np.maximum.at(greatest, groups, logs)
        totals = np.bincount(groups, np.maximum(logs, greatest[groups] - _SPAN), count)
        return totals / np.maximum(np.bincount(groups, minlength=count), 1)

    logs, constants = np.log2(abs(A.data)), np.log2(abs(b))
    units, most = np.zeros(len(widths)), np.where(widths > 0, np.log2(widths), np.inf)
    for _ in range(_PASSES):
        entries = logs + units[A.col]
        reaches = constants - mean(entries, A.row, len(b))
        is_loose = is_limit & (reaches > reaches[is_limit].min(initial=np.inf) + _LOOSE)
        (known,) = np.nonzero(np.isfinite(constants) & ~is_loose)
        factors = -mean(np.append(entries, constants[known]), np.append(A.row, known), len(b))
        units = np.minimum(-mean(logs + factors[A.row], A.col, len(widths)), most) * ~is_whole
    return 2 ** np.rint(factors), 2 ** np.rint(units)
