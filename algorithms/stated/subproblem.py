"""The quadratic program of one step, solved through its dual by an active-set method.

With margins t, gradients J and the inverse Hessian H, the step d maximizes τ − ½ dᵀH⁻¹d, where
t_i + J_i d is at least τ in the first `goals` rows, and at least 0 in the others. So d = H Jᵀλ,
and λ ≥ 0 minimizes ½ λᵀ J H Jᵀ λ + tᵀλ, with the goals' multipliers summing to one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Indices, Real
from algorithms.numerics.compiler import routine
from algorithms.stated.curvature import add, assign, dot, multiply

_RIDGE = 1e-12  # relative; it keeps dependent rows solvable


class Scratch(NamedTuple):
    """Room that the lanes share. Row k of each array belongs to the row `active[k]`."""

    active: Indices
    products: Real  # H J_i
    gram: Real  # J_i H J_jᵀ
    factor: Real
    sides: Real  # (3, rows): two right-hand sides, and the margins of a corrected step


def scratch_for(rows: int, size: int) -> Scratch:
    """Room for this many rows and coordinates."""
    squares = np.empty((rows, rows)), np.empty((rows, rows))
    return Scratch(np.empty(rows, np.intp), np.empty((rows, size)), *squares, np.empty((3, rows)))


@routine
def solve(
    lane: Any, memory: Real, goals: int, t: Real, J: Real, weights: Real, d: Real, s: Scratch
) -> None:
    """Set the step `d` and the multipliers `weights`, which begin as those of the last step."""
    count, worst, total = lane.pairs * 0, 0, 0.0
    for i in range(goals):
        total += weights[i]
        if t[i] < t[worst]:
            worst = i
    if not total > 0.5:
        weights[worst] = 1.0
    for i in range(len(t)):
        if weights[i] > 0:
            _enter(lane, memory, J, i, count, s)
            count += 1

    for _ in range(3 * len(t) + 10):
        level = _solve_active(goals, t, t[worst], count, s)
        target, share, leaving = s.sides[0], 1.0, -1
        for k in range(count):
            weight = weights[s.active[k]]
            if target[k] < 0 and weight < share * (weight - target[k]):
                share, leaving = weight / (weight - target[k]), k
        for k in range(count):
            weights[s.active[k]] += share * (target[k] - weights[s.active[k]])
        assign(d, weights[s.active[0]], s.products[0])
        for k in range(1, count):
            add(d, weights[s.active[k]], s.products[k])
        if leaving >= 0:
            weights[s.active[leaving]] = 0.0
            count -= 1
            _move(count, leaving, s)
            if share == 0 and leaving == count:  # the row that just entered, by rounding alone
                return
            continue

        entering, lowest = -1, -1e-11
        for i in range(len(t)):
            if weights[i] == 0:
                room = t[i] + dot(J[i], d) - (level if i < goals else 0.0)
                if room < lowest:
                    entering, lowest = i, room
        if entering < 0 or count == len(t):
            return
        _enter(lane, memory, J, entering, count, s)
        count += 1


@routine
def _enter(lane: Any, memory: Real, J: Real, row: int, count: int, s: Scratch) -> None:
    s.active[count] = row
    multiply(lane, memory, J[row], s.products[count])
    for k in range(count + 1):
        s.gram[count, k] = s.gram[k, count] = dot(J[s.active[k]], s.products[count])


@routine
def _move(last: int, to: int, s: Scratch) -> None:
    s.active[to] = s.active[last]
    assign(s.products[to], 1.0, s.products[last])
    for k in range(last):
        s.gram[to, k] = s.gram[k, to] = s.gram[last, last if k == to else k]


@routine
def _solve_active(goals: int, t: Real, base: float, count: int, s: Scratch) -> float:
    """Put in `s.sides[0]` the multipliers that make the active rows equalities. Returns τ."""
    # With e marking the goals, eᵀλ = 1. So adding shift·eeᵀ changes only τ, and makes the
    # matrix definite although a goal may have no gradient.
    L, u, v, shift = s.factor, s.sides[0], s.sides[1], 1e-30
    for k in range(count):
        if s.active[k] < goals:
            shift = max(shift, s.gram[k, k])
    for k in range(count):
        goal = s.active[k] < goals
        for j in range(k + 1):
            entry = s.gram[k, j] + (shift if goal and s.active[j] < goals else 0.0)
            rest = entry - dot(L[k, :j], L[j, :j])
            if j < k:
                L[k, j] = rest / L[j, j]
            else:
                L[k, k] = math.sqrt(max(rest, 0.0) + _RIDGE * entry + 1e-30)
        u[k] = ((base if goal else 0.0) - t[s.active[k]] - dot(L[k, :k], u[:k])) / L[k, k]
        v[k] = ((1.0 if goal else 0.0) - dot(L[k, :k], v[:k])) / L[k, k]
    level = (1.0 - dot(v[:count], u[:count])) / dot(v[:count], v[:count])
    add(u[:count], level, v[:count])
    for k in range(count - 1, -1, -1):
        u[k] /= L[k, k]
        add(u[:k], -u[k], L[k, :k])
    return base + level - shift
