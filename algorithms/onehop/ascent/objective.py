"""The objective and its gradient, with the power limits built into the variables.

In the units of `scaling` every limit is one. The rows of U that a group of antennas sends are
u / √(‖those rows of u‖² + |slack|²), so every point is feasible. The objective is

    (a weighted sum of the rates, or a mean that nears their minimum) / (the power consumed)

where the denominator is one for all but `efficiency`. The gradient of a complex entry is
∂/∂(real part) + i·∂/∂(imaginary part). No effective channel is formed, so the work is linear in
the antennas, and in the elements of a diagonal surface.
"""

import math

from algorithms.numerics.ascent.lbfgs import TINY
from algorithms.numerics.ascent.receivers import receive
from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.arithmetic import multiply, scale
from algorithms.numerics.linalg.lanes import (
    Lanes,
    if_above,
    lane,
    real_lanes,
    real_product,
    sqrt,
)
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.numerics.linalg.simd import fused
from algorithms.onehop.ascent.surfaces import reflect, reflect_back
from algorithms.onehop.ascent.terms import Sizes, Terms, parts


@routine
def evaluate(sizes: Sizes, t: Terms, point: Matrix) -> Lanes:
    """The objective, with rates in nats. Leaves in `t` what the gradient needs."""
    K, M, N, d, S, L, J, _, _ = sizes
    u, w, slacks = parts(sizes, point)
    for j in range(J):
        t.powers[j, 0] = real_lanes(0.0)
    for row in range(K * M):
        for i in range(d):
            t.powers[t.group[row], 0] += real_product(u[row, i], u[row, i])
    for j in range(J):
        gain = 1.0 / sqrt(t.powers[j, 0].real + real_product(slacks[j, 0], slacks[j, 0]) + TINY)
        t.gains[j, 0], t.powers[j, 0] = gain, gain * gain * t.powers[j, 0].real
    for row in range(K * M):
        for i in range(d):
            t.U[row, i] = t.gains[t.group[row], 0].real * u[row, i]
    for k in range(K):
        U_k = tile(t.U, k, 0, M, d)
        multiply(tile(t.T, 0, k, K * N, d), tile(t.D, 0, t.serving[k], K * N, M), U_k)
        multiply(tile(t.B, 0, k, S * L, d), tile(t.G, 0, t.serving[k], S * L, M), U_k)
    reflect(sizes, t, w, slacks)
    _add_product(t.T, t.H, t.X)
    receive(t, K, N, d)
    return _utility(t)


@routine
def differentiate(sizes: Sizes, t: Terms, point: Matrix, gradient: Matrix) -> None:
    """The gradient at the point that `evaluate` saw last."""
    K, M, N, d, S, L, J, _, _ = sizes
    u_bar, w_bar, slacks_bar = parts(sizes, gradient)
    _, w, slacks = parts(sizes, point)
    for k in range(K):
        scale(t.V, -t.rate_derivatives[k, 0].real, tile(t.Y, k, 0, d, N).H)
        multiply(tile(t.T, k, 0, N, K * d), t.V, tile(t.errors, k, 0, d, K * d))
    multiply(t.X_bar, t.H.H, t.T)
    reflect_back(sizes, t, w, w_bar)
    for k in range(K):
        U_bar, D_k = tile(u_bar, k, 0, M, d), tile(t.D, 0, t.serving[k], K * N, M)
        multiply(U_bar, D_k.H, tile(t.T, 0, k, K * N, d))
        G_k = tile(t.G, 0, t.serving[k], S * L, M)
        _add_product(U_bar, G_k.H, tile(t.X, 0, k, S * L, d))

    for j in range(J):
        t.multipliers[j, 0] = -t.charges[j, 0].real * t.powers[j, 0].real
    for row in range(K * M):
        for i in range(d):
            t.multipliers[t.group[row], 0] += real_product(t.U[row, i], u_bar[row, i])
    for row in range(K * M):
        j = t.group[row]
        cost = t.charges[j, 0].real + t.multipliers[j, 0].real
        for i in range(d):
            u_bar[row, i] = t.gains[j, 0].real * (u_bar[row, i] - cost * t.U[row, i])
    for j in range(J + S):
        gain = t.gains[j, 0].real
        slacks_bar[j, 0] = (-t.multipliers[j, 0].real * gain * gain) * slacks[j, 0]


@routine
def _utility(t: Terms) -> Lanes:
    """The objective of the SINRs and powers, and its derivatives in the rates and the powers."""
    K, limits, squarings = t.rates.rows, t.powers.rows, int(lane(t.sharpness[0, 0].real, 0))
    value, least = real_lanes(0.0), real_lanes(math.inf)
    for k in range(K):
        rate, weight = real_lanes(TINY), t.weights[k, 0].real
        for i in range(t.pivots.cols):
            rate += _log1p(t.pivots[k, i].real)
        t.rates[k, 0], t.rate_derivatives[k, 0] = rate, weight
        value += weight * rate
        least = if_above(weight, 0.0, if_above(least, rate, rate, least), least)

    if squarings:  # (Σ weight · rate⁻ᵖ)^(−1/p), in ratios to the least rate lest it overflow
        total = real_lanes(0.0)
        for k in range(K):
            share = if_above(t.weights[k, 0].real, 0.0, least / t.rates[k, 0].real, 0.0)
            for _ in range(squarings):
                share = if_above(share, 1e-50, share * share, 0.0)  # subnormal numbers are slow
            t.rate_derivatives[k, 0] *= share
            total += t.rate_derivatives[k, 0].real
        root = total
        for _ in range(squarings):
            root = sqrt(root)
        value = least / root
        for k in range(K):
            t.rate_derivatives[k, 0] *= value / t.rates[k, 0].real / total

    consumed = t.costs[limits, 0].real + TINY
    for j in range(limits):
        consumed += t.costs[j, 0].real * t.powers[j, 0].real
    twice = 2.0 / consumed
    value = value / consumed
    for k in range(K):
        t.rate_derivatives[k, 0] *= twice
    for j in range(limits):
        t.charges[j, 0] = twice * value * t.costs[j, 0].real
    return value


@routine
def _log1p(x: Lanes) -> Lanes:
    """ln(1 + x) for 0 ≤ x < 2¹²⁷, to rounding. The C library would take one lane at a time."""
    inline_in_callers()
    y, halvings = 1.0 + x, real_lanes(0.0)
    for n, power in _POWERS_OF_TWO:
        halvings = if_above(y, power * _ROOT_HALF, halvings + n, halvings)
        y = if_above(y, power * _ROOT_HALF, y * (1.0 / power), y)
    excess = if_above(halvings, 0.0, y - 1.0, x)
    z, series = excess / (2.0 + excess), real_lanes(0.0)
    for coefficient in _ARTANH:  # ln y = 2 artanh z, with |z| < 0.172
        series = series * (z * z) + coefficient
    return math.log(2.0) * halvings + z * series


_ROOT_HALF = math.sqrt(0.5)
_POWERS_OF_TWO = tuple((float(n), 2.0**n) for n in (64, 32, 16, 8, 4, 2, 1))
_ARTANH = tuple(2 / n for n in range(19, 0, -2))


@routine
def _add_product(out: Matrix, A: Matrix, B: Matrix) -> None:
    """out += A B, in one pass over the rows of B, which may be too many for the cache."""
    inline_in_callers()
    for k in range(B.rows):
        for j in range(out.cols):
            entry = B[k, j]
            for i in range(out.rows):
                out[i, j] = fused(A[i, k], entry, out[i, j])
