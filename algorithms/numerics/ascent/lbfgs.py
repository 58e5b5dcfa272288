"""Preconditioned L-BFGS, in every lane at once.

Lanes cannot wait for each other's line searches, so there are none. An iteration tries one step,
keeps it if the value rose, and learns the curvature along it either way.
"""

from typing import Any, NamedTuple

from algorithms.arrays import Real
from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.arithmetic import copy, dot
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
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.numerics.linalg.simd import fused

MEMORY = 6  # the steps that are remembered
WINDOW = 8  # progress is measured, and the preconditioner renewed, over this many iterations
TINY = 1e-200  # keeps quotients finite where a node is silent or unheard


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
    progress: Stored  # the value at `point`, the next step's length, and the size of the metric


def state_shapes(variables: int) -> list[tuple[int, int]]:
    """The shapes of the fields of `State`, for points of this many complex entries."""
    return [(1, variables)] * 6 + [(MEMORY, variables)] * 2 + [(MEMORY, 2), (1, 3)]


@routine
def maximize(
    objective: Any,
    sizes: Any,
    t: Any,
    s: State,
    trace: Real,
    done: int,
    stop: tuple[float, float, float],
) -> int:
    """Move `s.point` uphill, filling the rows of `trace` (iterations, LANES) from `done` on.

    `objective` is three routines. `evaluate(sizes, t, point)` returns the value, which is never
    negative. `differentiate(sizes, t, point, gradient)` and then `precondition(sizes, t, point,
    metric)` may use what it left in `t`.

    Returns the number of rows filled, and leaves `t` at the last point. With `done` above zero it
    goes on exactly as if it had never returned. `stop` is the tolerance, record and horizon: it
    ends early once no lane both gains over the tolerance in a window, relatively, and at that
    pace would pass the other lanes and the record within that many windows.
    """
    evaluate, differentiate, precondition = objective
    if done == 0 and len(trace):
        s.progress[0, 0] = evaluate(sizes, t, s.point)
        s.progress[0, 1] = s.progress[0, 2] = real_lanes(1.0)
        differentiate(sizes, t, s.point, s.gradient)
        precondition(sizes, t, s.point, s.metric)
    value, length, size = s.progress[0, 0].real, s.progress[0, 1].real, s.progress[0, 2].real
    while done < len(trace) and not _settled(trace, done - 1, stop):
        slope = _choose_direction(s, done, size)
        longest = 0.5 * sqrt(dot(s.point, s.point) / (dot(s.direction, s.direction) + TINY))
        length = if_above(length, longest, longest, length)
        for i in range(s.point.cols):
            s.trial[0, i] = s.point[0, i] + length * s.direction[0, i]
        trial_value = evaluate(sizes, t, s.trial)
        differentiate(sizes, t, s.trial, s.trial_gradient)
        if (done + 1) % WINDOW == 0:
            precondition(sizes, t, s.trial, s.metric)

        slot, rise = done % MEMORY, trial_value - value
        sy, yy = _take_step(s, slot, length, rise)
        least = 1e-3 * length * slope + TINY  # below this the value is flat or curves upward
        s.weights[slot, 0] = if_above(sy, least, 1.0 / sy, 0.0)
        size = if_above(sy, least, sy / yy, size)
        longer = if_above(sy, least, if_above(length, 0.25, 1.0, 4.0 * length), 4.0 * length)
        length = if_above(rise, 0.0, longer, if_above(length, 1.0, 1.0, 0.5 * length))
        value = if_above(rise, 0.0, trial_value, value)

        for index in range(LANES):
            trace[done, index] = lane(value, index)
        done += 1
    s.progress[0, 0], s.progress[0, 1], s.progress[0, 2] = value, length, size
    t.value[0, 0] = evaluate(sizes, t, s.point)
    return done


@routine
def _choose_direction(s: State, done: int, size: Lanes) -> Lanes:
    """The two-loop recursion, from the inverse Hessian size·metric. Returns the slope."""
    q, n = s.direction, s.direction.cols
    slots = min(done, MEMORY)
    copy(q, s.gradient)
    # Each update of q is put off until the pass that takes the next inner product.
    amount, pending = real_lanes(0.0), s.gradient
    for age in range(slots):
        slot = (done - 1 - age) % MEMORY
        product = _add_and_dot(q, amount, pending, tile(s.steps, slot, 0, 1, n))
        alpha = s.weights[slot, 0].real * product
        s.weights[slot, 1] = alpha
        amount, pending = -alpha, tile(s.changes, slot, 0, 1, n)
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
        entry = fused(amount, added[0, i], q[0, i])
        q[0, i] = entry
        total += real_product(entry, other[0, i])
    return total


@routine
def _take_step(s: State, slot: int, length: Lanes, rise: Lanes) -> tuple[Lanes, Lanes]:
    """Remember the step, and move in the lanes where the value rose. Returns s·y and y·metric·y."""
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
def _settled(trace: Real, now: int, stop: tuple[float, float, float]) -> bool:
    tolerance, best, horizon = stop
    if tolerance == 0 or now < WINDOW:
        return False
    for index in range(LANES):
        best = max(best, trace[now, index])
    for index in range(LANES):
        value = trace[now, index]
        gain = value - trace[now - WINDOW, index]
        if gain > tolerance * value and value + horizon * gain > best:
            return False
    return True
