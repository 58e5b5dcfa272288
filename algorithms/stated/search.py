"""Which starts are tried, and for how long.

If the opening starts all end alike, at a point that passes the test of optimality, that is the
answer. Otherwise rounds of other starts follow, while they gain and the budget lasts.
"""

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import homotopy, scaling, scans, starts
from algorithms.stated.incumbent import is_better
from algorithms.stated.search_state import ROUND, SearchState

_FEW = 10  # coordinates, up to which further starts side by side cost next to nothing
_LONG_START = 0.02  # estimated seconds for a start
_MOST_RESIZED = 64  # coordinates, up to which each entry may get a size of its own
# For each unit of effort:
_QUORUM = 6  # independent starts that agree with the best
_PATIENCE = 2  # rounds without a gain
_MOST_ROUNDS = 12


def search(state: SearchState, given: Real) -> None:
    """Search from the `given` starts, and from random ones. The answer is the incumbent's."""
    state.ascend(*starts.with_own_units(state.space, given))
    count = state.affordable(_opening(state)) or int(not len(given))
    stated = starts.in_stated_units(state.space, state.random_starts[-1]) if count > 1 else None
    opening = state.random_starts.copy()
    opening[0] = starts.centred(state.space, opening[0])
    state.ascend_from_random(opening[:count], stated)
    state.polish()
    if state.effort == 0 and not state.best.violation:
        return

    homotopy.explore(state)
    state.polish()
    if not state.is_unanimous:
        scans.explore(state)
        _rounds(state)
    state.polish()


def _opening(state: SearchState) -> int:
    """How many starts must agree for the search to end at once."""
    if state.seconds_per_start > _LONG_START:
        return 2
    return ROUND - 1 if len(state.space.sizes) <= _FEW else 4


def _rounds(state: SearchState) -> None:
    effort, idle, doubts = state.effort or 1, 0, 0
    for number in range(max(1, round(effort * _MOST_ROUNDS))):
        # Before a draw is called infeasible, it gets further starts whatever they cost.
        count = state.affordable(ROUND) or int(state.best.violation > 0 and number < 3)
        has_quorum = state.agreeing >= effort * _QUORUM and not state.is_in_doubt
        if not count or has_quorum or idle >= effort * _PATIENCE * (1 + state.is_in_doubt):
            return
        before = state.best
        if state.is_in_doubt and number % 2 == 0:
            _in_other_units(state, count, doubts)
            doubts += 1
        else:
            _plain_round(state, count)
        idle = 0 if is_better(state.best, before, state.precision) else idle + 1
        if state.best is not before:
            state.polish()


def _plain_round(state: SearchState, count: int) -> None:
    """Half of the starts are random, and the others are near the best point or near zero."""
    space, rng, fresh = state.space, state.rng, (count + 1) // 2
    points = starts.perturbed(space, state.best.point, rng, count - fresh)
    units = np.tile(space.units(), (len(points), 1))
    if len(points) > 1 and space.is_plain_real.any():
        points[-1:], units[-1:] = starts.shrunk(space, space.draw(rng, 1), rng)
    state.ascend_from_random(scaling.defined(space, space.draw(rng, fresh), rng), (points, units))


def _in_other_units(state: SearchState, count: int, attempt: int) -> None:
    """Ascend in other units: each entry's own, the statement's, or smaller ones."""
    space, usual, before = state.space, state.space.sizes, state.best
    space.sizes = usual.copy() if attempt % 3 == 1 else np.ones_like(usual)
    if attempt % 3 != 2 and len(usual) <= _MOST_RESIZED:
        scaling.size_entries(space, space.draw(state.rng, 1)[0] / space.sizes, state.rng)
    points, units = space.draw(state.rng, ROUND), np.tile(space.units(), (ROUND, 1))
    points[1::2], units[1::2] = starts.shrunk(space, points[1::2], state.rng)
    state.ascent.scale(points, space.origin(points[0]))
    points[2], units[2] = starts.impulse(space, state.random_starts[attempt % ROUND], usual)
    state.ascent.first_strength *= 2  # from now on: weak penalties may be at fault too
    state.ascend(points[:count], units[:count])
    if is_better(state.best, before):
        state.random_starts = points
    else:
        space.sizes = usual
        state.ascent.scale(state.random_starts, space.origin(state.random_starts[0]))
