"""Scan bounded variables in which the objective oscillates, one entry or one position at a time.

A gradient sees one lobe of such an objective. A scan sees them all, and ascents then start from the
best other lobes, even if those are lower while the other variables have not followed.
"""

import numpy as np

from algorithms import arrays
from algorithms.stated.incumbent import is_better
from algorithms.stated.search_state import SearchState
from algorithms.stated.variables import Real

_LEAST_POINTS, _MOST_POINTS = 64, 4096  # of one scan
_LOBES = 4  # that ascents start from
_MOST_AXES = 3  # of a position
_PATIENCE = 8  # sweeps without a gain, for each unit of effort
_MOST_BUDGETS = 8  # budgets that sweeps may take, for as long as each gains
_NOISE = 0.3  # on the other variables, so that a user who is switched off may come back


def explore(state: SearchState) -> None:
    """Scan each group of coordinates in turn, until some sweeps in a row gain nothing."""
    groups, idle, most_seconds = _groups(state), 0, _MOST_BUDGETS * state.budget
    points = sum(_count(state, group) for group in groups)
    if state.best.violation or points * state.functions.program.value_seconds > most_seconds:
        return
    while idle < _PATIENCE * len(groups) * state.effort:
        for group in groups:
            is_gaining = idle < len(groups) and state.functions.seconds < most_seconds
            if not (is_gaining or state.affordable(_LOBES)):
                return
            before = state.best
            state.ascend(_lobes(state, group))
            idle = 0 if is_better(state.best, before, state.precision) else idle + 1


def _groups(state: SearchState) -> list[arrays.Indices]:
    """The coordinates that are scanned together: a short last axis is taken for a position."""
    space, groups = state.space, []
    for name, variable in space.variables.items():
        own = np.arange(len(space.sizes))[space.slices[name]]
        if type(variable) is Real and not variable.scalable and _oscillates(state, own):
            axes = variable.shape[-1] if variable.shape and variable.shape[-1] <= _MOST_AXES else 1
            groups += list(own.reshape(-1, axes))
    return groups


def _oscillates(state: SearchState, coordinates: arrays.Indices) -> bool:
    """Whether the objective has several peaks along one of the first of these coordinates."""
    for coordinate in coordinates[:2]:
        shares = np.linspace(0, min(1, 100 * state.space.reaches[coordinate]), 32)
        goals = _scan(state, coordinate, shares)[1]
        rises = np.diff(goals, prepend=-np.inf, append=-np.inf) > 1e-9 * abs(goals).max()
        if (rises[:-1] & ~rises[1:]).sum() > 1:
            return True
    return False


def _count(state: SearchState, group: arrays.Indices) -> int:
    """The points of a scan. One entry gets several in each lobe, and a position a random sample."""
    fine = np.clip(2 / state.space.reaches[group[0]], _LEAST_POINTS, _MOST_POINTS)
    return int(fine) if len(group) == 1 else _LEAST_POINTS


def _scan(
    state: SearchState, coordinates: arrays.Indices, shares: arrays.Real
) -> tuple[arrays.Real, arrays.Real, arrays.Real]:
    """The best point with some entries at these shares of their range; its goals and violations."""
    points = np.tile(state.best.point, (len(shares), 1))
    points[:, coordinates] = np.arcsin(np.sqrt(shares))
    return points, *state.functions.goals_and_violations(points)


def _in_order(state: SearchState, coordinate: int, points: arrays.Real) -> arrays.Real | None:
    """The points with the coordinate's variable sorted, if it is so at the best point.

    Constraints that keep positions in order would otherwise let none pass another.
    """
    own = next(own for own in state.space.slices.values() if own.start <= coordinate < own.stop)
    signs = np.sign(np.diff(np.sin(state.best.point[own]) ** 2))
    if not (len(signs) and state.functions.rows.is_inequality.any() and np.ptp(signs) == 0):
        return None
    ordered = points.copy()
    ordered[:, own] = np.arcsin(np.sort(abs(np.sin(points[:, own])))[:, :: int(signs[0]) or 1])
    return ordered


def _lobes(state: SearchState, group: arrays.Indices) -> arrays.Real:
    """The best point with this group at its best other places."""
    space, count = state.space, _count(state, group)
    shares = state.rng.random((count, len(group)))
    shares[:, 0] = (np.arange(count) + shares[:, 0]) / count
    points, goals, violations = _scan(state, group, shares)
    if len(group) == 1 and (ordered := _in_order(state, group[0], points)) is not None:
        theirs = state.functions.goals_and_violations(ordered)
        mends = theirs[1] < violations
        points[mends], goals[mends], violations[mends] = (a[mends] for a in (ordered, *theirs))
    chosen, place = [], np.sin(state.best.point[group]) ** 2
    for lobe in range(_LOBES):
        goals[abs(shares - place).max(1) < min(8 * space.reaches[group[0]], 0.2)] = -np.inf
        # The last lobe may break constraints: the ascent then pushes what is in the way.
        is_allowed = (violations < 0.1) | (lobe == _LOBES - 1)
        chosen.append(np.where(is_allowed, goals, -np.inf).argmax())
        place = shares[chosen[-1]]
    return space.disturbed(points[chosen], _NOISE * space.sizes * ~space.is_plain_real, state.rng)
