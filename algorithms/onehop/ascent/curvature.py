"""The preconditioner: an inverse curvature for each row of U, each element, and each slack.

The curvature is the Gauss-Newton diagonal, with each channel replaced by its mean gain. Receiver k
pays ω‖Y‖² for each unit of interference, and γ/(1 + SINR) of that for a change in its own signal;
power costs its charge plus its limit's multiplier.
"""

from algorithms.numerics.ascent.lbfgs import TINY
from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.arithmetic import dot
from algorithms.numerics.linalg.lanes import (
    Lanes,
    if_above,
    real_lanes,
    real_product,
    sqrt,
)
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.onehop.ascent.terms import ACTIVE, CONNECTED, Sizes, Terms, parts


@routine
def precondition(sizes: Sizes, t: Terms, point: Matrix, metric: Matrix) -> None:
    """Fill `metric` for the point that `differentiate` saw last."""
    K, M, N, d, S, _, J, _, _ = sizes
    for_u, _, for_slacks = parts(sizes, metric)
    slacks, zero = parts(sizes, point)[2], real_lanes(0.0)
    for k in range(K):
        other, own = zero, zero
        for i in range(d):
            Y_i = tile(t.Y, k * d + i, 0, 1, N)
            cost = t.rate_derivatives[k, 0].real * dot(Y_i, Y_i)
            other += cost
            own += cost / (1.0 + t.pivots[k, i].real)
        t.exposure[k, 0] = other
        t.exposure[k, 1] = own * real_product(t.softening[k, 1], t.softening[k, 1])

    for j in range(J):
        for_slacks[j, 0] = zero  # gathers the curvature along the group's own precoders
    for k in range(K):
        j, curvature = -1, zero
        for row in range(k * M, k * M + M):
            if t.group[row] != j:
                j = t.group[row]
                curvature = _power_cost(t, j)
                for q in range(K):
                    curvature += t.exposure[q, int(q == k)].real * t.reach[q, j].real
                for s in range(S):
                    curvature += _power_cost(t, J + s) * t.reach[K + s, j].real
            for i in range(d):
                for_u[row, i] = 1.0 / (real_product(t.gains[j, 0], t.gains[j, 0]) * curvature)
                own = t.exposure[k, 1].real * t.reach[k, j].real + _power_cost(t, j)
                for_slacks[j, 0] += own * real_product(t.U[row, i], t.U[row, i])
    # A slack scales all of its streams alike and spoils few nulls, so its curvature is mild.
    for j in range(J):
        squared_gain = real_product(t.gains[j, 0], t.gains[j, 0])
        unused = squared_gain * real_product(slacks[j, 0], slacks[j, 0])
        curvature = _magnitude(t.multipliers[j, 0].real) + for_slacks[j, 0].real * (0.25 + unused)
        for_slacks[j, 0] = 1.0 / (squared_gain * curvature)
    _precondition_surfaces(sizes, t, point, metric)


@routine
def _precondition_surfaces(sizes: Sizes, t: Terms, point: Matrix, metric: Matrix) -> None:
    K, _, N, d, S, L, J, kind, width = sizes
    _, for_w, for_slacks = parts(sizes, metric)
    _, w, slacks = parts(sizes, point)
    zero = real_lanes(0.0)
    for s in range(S):
        squared_gain, total = real_product(t.gains[J + s, 0], t.gains[J + s, 0]), zero
        for i in range(s * L, s * L + L):
            curvature, everyone, arriving = zero, zero, zero
            for k in range(K):
                H_ki, B_ik = tile(t.H, k, i, N, 1), tile(t.B, i, k, 1, d)
                gain, power = dot(H_ki, H_ki) / float(N), dot(B_ik, B_ik)
                # User k's receiver pays for the streams before its own, and theirs for its streams.
                curvature += gain * (
                    t.exposure[k, 1].real * power + t.exposure[k, 0].real * arriving
                )
                curvature += everyone * power
                everyone += gain * t.exposure[k, 0].real
                arriving += power
            if kind == ACTIVE:
                curvature += _power_cost(t, J + s) * (
                    arriving + real_product(t.sigma[s, 0], t.sigma[s, 0])
                )
                curvature += t.noise_cost[i, 0].real + TINY
                total += curvature * real_product(t.W[i, 0], t.W[i, 0])
                for_w[i, 0] = 1.0 / (squared_gain * curvature)
            else:  # turning an entry of fixed modulus also bends it away from its gradient
                X_bar, w_i = tile(t.X_bar, i, 0, 1, K * d), tile(w, i, 0, 1, width)
                curvature += sqrt(dot(X_bar, X_bar) * arriving) + TINY
                total += curvature / dot(w_i, w_i)
                for_w[i, 0] = dot(w_i, w_i) / curvature
        if kind == CONNECTED:  # each entry of w moves every element
            for i in range(s * L, s * L + L):
                for j in range(L):
                    for_w[i, j] = 0.5 * float(L) / total
        unused = squared_gain * real_product(slacks[J + s, 0], slacks[J + s, 0])
        curvature = _magnitude(t.multipliers[J + s, 0].real) + unused * total
        for_slacks[J + s, 0] = 1.0 / (squared_gain * curvature)


@routine
def _power_cost(t: Terms, limit: int) -> Lanes:
    inline_in_callers()
    return t.charges[limit, 0].real + _magnitude(t.multipliers[limit, 0].real)


@routine
def _magnitude(x: Lanes) -> Lanes:
    """|x|, never zero."""
    inline_in_callers()
    return if_above(x, 0.0, x, -x) + TINY
