"""Preconditioned L-BFGS, in every lane at once.

Lanes cannot wait for each other's line searches, so there are none. An iteration tries one step,
keeps it if the rate rose, and learns the curvature along it either way.
"""

from typing import NamedTuple

from algorithms.arrays import Real
from algorithms.numerics.compiler import inline_in_callers, kernel, routine
from algorithms.numerics.linalg.arithmetic import dot, scale
from algorithms.numerics.linalg.lanes import (
    LANES,
    Lanes,
    Stored,
    if_above,
    lane,
    real_lanes,
    real_product,
    sqrt,
)
from algorithms.numerics.linalg.matrix import Matrix, tile, views
from algorithms.relay.ascent.curvature import precondition
from algorithms.relay.ascent.gradient import differentiate
from algorithms.relay.ascent.rate import TINY, sum_rate
from algorithms.relay.ascent.terms import Sizes, Terms

MEMORY = 6  # the steps that are remembered
WINDOW = 8  # progress is measured, and the preconditioner renewed, over this many iterations


class State(NamedTuple):
    """Rows as long as a point: storage in Python, views in kernels."""

    point: Stored
    gradient: Stored
    trial: Stored
    trial_gradient: Stored
    direction: Stored
    metric: Stored  # the preconditioner
    steps: Stored  # s, one row for each remembered step
    changes: Stored  # y, the fall of the gradient along each
    weights: Stored  # for each: 1/(s·y), or zero if it is not to be used; and the recursion's α


def state_shapes(sizes: Sizes) -> list[tuple[int, int]]:
    """The shapes of the fields of `State`."""
    return [(1, sizes.variables)] * 6 + [(MEMORY, sizes.variables)] * 2 + [(MEMORY, 2)]


@kernel
def ascend(
    dimensions: tuple[int, ...],
    terms: tuple[Real, ...],
    state: tuple[Real, ...],
    trace: Real,
    tolerance: float,
    record: float,
    horizon: float,
) -> int:
    """Move `state.point` uphill, with a row of `trace` (iterations, LANES) for each iteration.

    Returns the number of iterations, and leaves `terms` at the last point. Stops early once no
    lane both gains over `tolerance` in a window, relatively, and at that pace would pass the other
    lanes and `record` within `horizon` windows.
    """
    sizes, t, s = Sizes(*dimensions), Terms(*views(terms)), State(*views(state))
    rate = sum_rate(sizes, t, s.point)
    differentiate(sizes, t, s.point, s.gradient)
    precondition(sizes, t, s.point, s.metric)
    length, size = real_lanes(1.0), real_lanes(1.0)
    done = 0
    while done < len(trace):
        slope = _choose_direction(s, done, size)
        longest = 0.5 * sqrt(dot(s.point, s.point) / (dot(s.direction, s.direction) + TINY))
        length = if_above(length, longest, longest, length)
        for i in range(s.point.cols):
            s.trial[0, i] = s.point[0, i] + length * s.direction[0, i]
        trial_rate = sum_rate(sizes, t, s.trial)
        differentiate(sizes, t, s.trial, s.trial_gradient)
        if (done + 1) % WINDOW == 0:
            precondition(sizes, t, s.trial, s.metric)

        slot, rise = done % MEMORY, trial_rate - rate
        sy, yy = _take_step(s, slot, length, rise)
        least = 1e-3 * length * slope + TINY  # below this the rate is flat or curves upward
        s.weights[slot, 0] = if_above(sy, least, 1.0 / sy, 0.0)
        size = if_above(sy, least, sy / yy, size)
        longer = if_above(sy, least, if_above(length, 0.25, 1.0, 4.0 * length), 4.0 * length)
        length = if_above(rise, 0.0, longer, if_above(length, 1.0, 1.0, 0.5 * length))
        rate = if_above(rise, 0.0, trial_rate, rate)

        for index in range(LANES):
            trace[done, index] = lane(rate, index)
        done += 1
        if (
            tolerance > 0
            and done > WINDOW
            and _settled(trace, done - 1, tolerance, record, horizon)
        ):
            break
    sum_rate(sizes, t, s.point)
    return done


@routine
def _choose_direction(s: State, done: int, size: Lanes) -> Lanes:
    """The two-loop recursion, from the inverse Hessian size·metric. Returns the slope."""
    q, n = s.direction, s.direction.cols
    slots = min(done, MEMORY)
    scale(q, real_lanes(1.0), s.gradient)
    # Each update of q is put off until the pass that takes the next inner product.
    amount, pending = real_lanes(0.0), s.gradient
    for age in range(slots):
        slot = (done - 1 - age) % MEMORY
        product = _add_and_dot(q, amount, pending, tile(s.steps, slot, 0, 1, n))
        alpha = s.weights[slot, 0].real * product
        s.weights[slot, 1] = alpha
        amount, pending = 0.0 - alpha, tile(s.changes, slot, 0, 1, n)
    for i in range(n):
        q[0, i] = (size * s.metric[0, i].real) * (q[0, i] + amount * pending[0, i])
    amount = real_lanes(0.0)
    for age in range(slots - 1, -1, -1):
        slot = (done - 1 - age) % MEMORY
        product = _add_and_dot(q, amount, pending, tile(s.changes, slot, 0, 1, n))
        amount = s.weights[slot, 1].real - s.weights[slot, 0].real * product
        pending = tile(s.steps, slot, 0, 1, n)
    return _add_and_dot(q, amount, pending, s.gradient)


@routine
def _add_and_dot(q: Matrix, amount: Lanes, added: Matrix, other: Matrix) -> Lanes:
    """q += amount·added, and return q·other."""
    inline_in_callers()
    total = real_lanes(0.0)
    for i in range(q.cols):
        entry = q[0, i] + amount * added[0, i]
        q[0, i] = entry
        total += real_product(entry, other[0, i])
    return total


@routine
def _take_step(s: State, slot: int, length: Lanes, rise: Lanes) -> tuple[Lanes, Lanes]:
    """Remember the step, and move in the lanes where the rate rose. Returns s·y and y·metric·y."""
    inline_in_callers()
    sy, yy = real_lanes(0.0), real_lanes(TINY)
    for i in range(s.point.cols):
        step, change = length * s.direction[0, i], s.gradient[0, i] - s.trial_gradient[0, i]
        s.steps[slot, i] = step
        s.changes[slot, i] = change
        sy += real_product(step, change)
        yy += s.metric[0, i].real * real_product(change, change)
        s.point[0, i] = if_above(rise, 0.0, s.trial[0, i], s.point[0, i])
        s.gradient[0, i] = if_above(rise, 0.0, s.trial_gradient[0, i], s.gradient[0, i])
    return sy, yy


@routine
def _settled(trace: Real, now: int, tolerance: float, record: float, horizon: float) -> bool:
    best = record
    for index in range(LANES):
        best = max(best, trace[now, index])
    for index in range(LANES):
        rate = trace[now, index]
        gain = rate - trace[now - WINDOW, index]
        if gain > tolerance * rate and rate + horizon * gain > best:
            return False
    return True
