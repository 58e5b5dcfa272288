"""From the streams B that reach the surfaces to the streams X that leave them, and back.

Every value of a surface's variable w is feasible:

    passive    W[i] = w[i] / |w[i]|
    active     W = w / √(output power of w + |slack|²)
    connected  W = Qᵀ Q, where Q is w with its rows made orthonormal
"""

from algorithms.numerics.ascent.lbfgs import TINY
from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import copy, dot, multiply
from algorithms.numerics.linalg.cholesky import shifted_root, solve_root, solve_root_adjoint
from algorithms.numerics.linalg.lanes import (
    real_lanes,
    real_product,
    sqrt,
)
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.numerics.linalg.simd import fused
from algorithms.onehop.ascent.terms import ACTIVE, CONNECTED, Sizes, Terms


@routine
def reflect(sizes: Sizes, t: Terms, w: Matrix, slacks: Matrix) -> None:
    """Fill W and X, and for active surfaces A."""
    K, _, N, d, S, L, J, kind, _ = sizes
    streams = K * d
    for s in range(S):
        sigma, gain, power = t.sigma[s, 0].real, real_lanes(1.0), real_lanes(0.0)
        if kind == ACTIVE:
            for i in range(s * L, s * L + L):
                B_i = tile(t.B, i, 0, 1, streams)
                power += real_product(w[i, 0], w[i, 0]) * (dot(B_i, B_i) + sigma * sigma)
            gain = 1.0 / sqrt(power + real_product(slacks[J + s, 0], slacks[J + s, 0]) + TINY)
        t.gains[J + s, 0], t.powers[J + s, 0] = gain, gain * gain * power
        if kind == CONNECTED:
            _mix(t, tile(w, s, 0, L, L), s)
            continue
        for i in range(s * L, s * L + L):
            if kind == ACTIVE:
                W_i = gain * w[i, 0]
                for j in range(K * N):
                    t.A[j, i] = (sigma * W_i) * t.H[j, i]
            else:
                W_i = (1.0 / sqrt(real_product(w[i, 0], w[i, 0]))) * w[i, 0]
            t.W[i, 0] = W_i
            for q in range(streams):
                t.X[i, q] = W_i * t.B[i, q]


@routine
def reflect_back(sizes: Sizes, t: Terms, w: Matrix, w_bar: Matrix) -> None:
    """From X̄, fill w̄ and the surfaces' multipliers, and overwrite X with B̄."""
    K, _, _, d, S, L, J, kind, _ = sizes
    streams, zero = K * d, real_lanes(0.0)
    if kind == ACTIVE:
        _set_noise_costs(sizes, t)
    for s in range(S):
        if kind == CONNECTED:
            _mix_back(t, tile(w_bar, s, 0, L, L), s)
            continue
        earned = zero
        for i in range(s * L, s * L + L):
            W_bar = 0j
            for q in range(streams):
                W_bar = fused(t.X_bar[i, q], t.B.H[q, i], W_bar)
            if kind == ACTIVE:
                W_bar -= t.noise_cost[i, 0].real * t.W[i, 0]
                earned += real_product(t.W[i, 0], W_bar)
            else:
                W_bar = (W_bar - real_product(t.W[i, 0], W_bar) * t.W[i, 0]) / real_product(
                    t.W[i, 0], w[i, 0]
                )
            w_bar[i, 0] = W_bar
        charge, sigma = t.charges[J + s, 0].real, t.sigma[s, 0].real
        multiplier = earned - charge * t.powers[J + s, 0].real
        t.multipliers[J + s, 0] = multiplier
        for i in range(s * L, s * L + L):
            if kind == ACTIVE:
                B_i = tile(t.B, i, 0, 1, streams)
                cost = (charge + multiplier) * (dot(B_i, B_i) + sigma * sigma)
                w_bar[i, 0] = t.gains[J + s, 0].real * (w_bar[i, 0] - cost * t.W[i, 0])
            for q in range(streams):
                t.X[i, q] = t.W.H[0, i] * (t.X_bar[i, q] - (charge + multiplier) * t.X[i, q])


@routine
def _set_noise_costs(sizes: Sizes, t: Terms) -> None:
    K, _, N, d, S, L, _, _, _ = sizes
    for i in range(S * L):
        cost = real_lanes(0.0)
        for k in range(K):
            for stream in range(k * d, k * d + d):
                heard = 0j
                for n in range(N):
                    heard += t.Y[stream, n] * t.H[k * N + n, i]
                cost += (
                    t.rate_derivatives[k, 0].real
                    * t.softening[k, 0].real
                    * real_product(heard, heard)
                )
        t.noise_cost[i, 0] = cost * real_product(t.sigma[i // L, 0], t.sigma[i // L, 0])


@routine
def _mix(t: Terms, w: Matrix, s: int) -> None:
    """X = Qᵀ Q B at connected surface s."""
    L, streams = w.rows, t.B.cols
    Q, Q_conj, C = tile(t.W, s, 0, L, L), tile(t.Q_conj, s, 0, L, L), tile(t.C, s, 0, L, L)
    Z = tile(t.Z, s, 0, L, streams)
    multiply(C, w, w.H)
    shifted_root(C, real_lanes(0.0), t.turn)
    copy(Q, w)
    solve_root(C, Q)
    for i in range(L):
        for j in range(L):
            Q_conj[i, j] = Q[i, j].conjugate()
    multiply(Z, Q, tile(t.B, s, 0, L, streams))
    multiply(tile(t.X, s, 0, L, streams), Q_conj.H, Z)


@routine
def _mix_back(t: Terms, w_bar: Matrix, s: int) -> None:
    """With P = Z̄ Zᴴ, `turn` is the upper triangle of 2i Im(P + Pᵀ), its diagonal halved."""
    L, streams, P = w_bar.rows, t.B.cols, t.turn
    Q = tile(t.W, s, 0, L, L)
    multiply(t.Z_bar, tile(t.Q_conj, s, 0, L, L), tile(t.X_bar, s, 0, L, streams))
    multiply(tile(t.X, s, 0, L, streams), Q.H, t.Z_bar)
    multiply(P, t.Z_bar, tile(t.Z, s, 0, L, streams).H)
    for i in range(L):
        P[i, i] -= P.H[i, i]
        for j in range(i + 1, L):
            P[i, j] += P[j, i] - P.H[i, j] - P.H[j, i]
            P[j, i] = 0j
    multiply(w_bar, P, Q)
    solve_root_adjoint(tile(t.C, s, 0, L, L), w_bar)
