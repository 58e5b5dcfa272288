"""How far an answer breaks the constraints. One rule judges `optimize` and all of its rivals."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.arrays import Real, adjoint
from algorithms.stated.constraints import Constraint, Relation
from algorithms.stated.margins import relative_slack
from algorithms.stated.variables import Answer, Variable

Constraints = Mapping[str, Constraint]

_NEIGHBOURS = 5
_VANISHING = 1e-3  # two sides are near zero under this share of their usual size
_NUDGE = 0.1  # the relative change of the variables by which a constraint's response is found
_RESPONSES = 10  # a side is mostly an offset if it is more than so many times its response
_ROUNDING = 1e-14  # a share of a side that is no breach, however weak the response


class Slack(NamedTuple):
    """By how much each entry of a constraint holds, relatively. Below zero it is broken."""

    shares: Real
    larger: NDArray[np.number]  # of a matrix inequality, the least eigenvalue
    smaller: NDArray[np.number]
    relation: Relation


def slacks(
    x: Answer,
    variables: Mapping[str, Variable],
    constraints: Callable[[Answer], Constraints],
    tolerance: float,
) -> dict[str, Slack]:
    """The slack of each constraint that has entries.

    It is relative to the greater side, with two exceptions. Both sides may be mere rounding errors
    of zero, and `least_sizes` then gives a size to compare with. Or they may be mostly an offset,
    as in a reliability of 1 − 1e-9, and the size is then by how much they respond to the variables.
    """
    found, nearby = {}, _Nearby(x, variables, constraints)
    with np.errstate(all="ignore"):
        for name, constraint in constraints(x).items():
            if not np.broadcast(constraint.larger, constraint.smaller).size:
                continue
            found[name] = plain = _slack(constraint, np.zeros(()))
            if plain.shares.min() < -tolerance:
                found[name] = _slack(constraint, nearby.least_sizes(name))
            if plain.shares.min() < -_ROUNDING and plain.relation != "semidefinite":
                share = _RESPONSES * nearby.response(name, plain)
                without = (plain.shares / np.maximum(share, _ROUNDING / tolerance)).clip(-1, 1)
                shares = np.where((share > 0) & (share < 1), without, found[name].shares)
                found[name] = plain._replace(shares=shares)
    return found


def least_sizes(usual: Real, at_zero: Real) -> Real:
    """What each entry's breach is measured against at least.

    `usual` (points, 2, ...) has the magnitudes of the two sides at some answers, and `at_zero`
    those where all variables are zero. Beside a bound of zero the size is the other side's usual
    one, and otherwise a thousandth of the lesser's. It never exceeds a constant term, as a noise.
    """
    typical = np.sort(np.where(np.isfinite(usual), usual, 0.0), axis=0)[len(usual) // 2]
    lesser, constant = typical.min(0), np.where(np.isfinite(at_zero), at_zero, 0.0).max(0)
    size = np.where(lesser > 0, _VANISHING * lesser, typical.max(0))
    return np.where(constant > 1e-12 * size, np.minimum(size, constant), size)


def _slack(constraint: Constraint, least: Real) -> Slack:
    if constraint.relation == "semidefinite":
        return _matrix_slack(np.asarray(constraint.larger), least)
    larger, smaller = np.broadcast_arrays(*(1.0 * np.asarray(side) for side in constraint[:2]))
    shares = relative_slack(np, larger, smaller, least)
    shares = -abs(shares) if constraint.relation == "=" else shares
    return Slack(np.where(np.isfinite(shares), shares, -1.0), larger, smaller, constraint.relation)


def _matrix_slack(M: np.ndarray, least: Real) -> Slack:
    """The least eigenvalue once the diagonal is scaled to one, whatever each row's unit."""
    is_finite = np.isfinite(M).all((-2, -1))
    M = np.where(is_finite[..., None, None], M, 0.0)
    size = np.maximum(abs(np.diagonal(M, 0, -2, -1)), least)
    root = np.sqrt(np.where(size > 0, size, 1e-16 * abs(M).max() or 1.0))
    scaled = M / (root[..., None] * root[..., None, :])
    shares = np.linalg.eigvalsh(scaled + adjoint(scaled))[..., 0] / 2
    skew = abs(scaled - adjoint(scaled)).max((-2, -1))
    shares = np.where(skew > 1e-9, np.minimum(shares, -skew), shares)
    eigenvalue = np.linalg.eigvalsh(M + adjoint(M))[..., 0] / 2
    return Slack(
        np.where(is_finite, shares.clip(-1), -1.0),
        eigenvalue,
        np.zeros_like(eigenvalue),
        "semidefinite",
    )


class _Nearby:
    """The constraints at random answers of about this one's size, close to it, and at zero."""

    def __init__(
        self,
        x: Answer,
        variables: Mapping[str, Variable],
        constraints: Callable[[Answer], Constraints],
    ) -> None:
        self._x, self._variables, self._constraints = x, variables, constraints

    def least_sizes(self, name: str) -> Real:
        magnitudes = np.array([_magnitudes(stated[name]) for stated in self._stated])
        return least_sizes(magnitudes[:-1], magnitudes[-1])

    def response(self, name: str, here: Slack) -> Real:
        """The change of the sides' difference over the greater side, per relative change of x."""
        changes = [
            abs(np.subtract(*stated[name][:2], dtype=complex) - (here.larger - here.smaller))
            for stated in self._nudged
        ]
        size = np.maximum(np.abs(here.larger), np.abs(here.smaller))
        return np.max(changes, axis=0) / (_NUDGE * size)

    @cached_property
    def _nudged(self) -> list[Constraints]:
        rng, kinds = np.random.default_rng(0), self._variables.items()
        return [
            self._constraints({n: kind.nudged(self._x[n], _NUDGE, rng) for n, kind in kinds})
            for _ in range(2)
        ]

    @cached_property
    def _stated(self) -> list[Constraints]:
        rng, x = np.random.default_rng(0), self._x
        # A variable that is zero throughout has no size of its own.
        least = 1e-6 * min(1.0, max(abs(value).max() for value in x.values()))
        answers = [
            {name: kind.like(x[name], least, rng) for name, kind in self._variables.items()}
            for _ in range(_NEIGHBOURS)
        ]
        answers.append({name: np.zeros_like(value) for name, value in x.items()})
        return [self._constraints(answer) for answer in answers]


def _magnitudes(constraint: Constraint) -> Real:
    larger = np.asarray(constraint.larger)
    if constraint.relation == "semidefinite":
        larger = np.diagonal(larger, 0, -2, -1)
    return abs(np.array(np.broadcast_arrays(larger, constraint.smaller))) * 1.0
