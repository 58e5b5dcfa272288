"""The sum rate at a point, with the power limits built into the variables.

In the units of `scaling` every power limit is one, and

    U[k] = u[k] / √(‖u[k]‖² + |slack|²)        W[r] = w[r] / √(power of w[r] + |slack|²)

so every point is feasible. Relays that share their power use the mean of their denominators.

The rate can be softened for continuation: receiver k's noise is multiplied by τ[k], and its own
signal by γ[k]. With τ = γ = 1 it is the true sum rate, in nats.
"""

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import dot, multiply, row_product, scale, sum_of_log1p
from algorithms.numerics.linalg.cholesky import shifted_root, solve_root, solve_root_adjoint
from algorithms.numerics.linalg.lanes import Lanes, real_lanes, real_product, sqrt
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.relay.ascent.terms import Sizes, Terms, parts

TINY = 1e-200  # keeps quotients finite where a node is silent or unheard


@routine
def sum_rate(sizes: Sizes, t: Terms, point: Matrix) -> Lanes:
    """½ Σ ln det(I + sinr[k]). Leaves in `t` what the gradient needs."""
    _transmit(sizes, t, point)
    _receive(sizes, t)
    return 0.5 * sum_of_log1p(t.pivots)


@routine
def _transmit(sizes: Sizes, t: Terms, point: Matrix) -> None:
    """Scale the point to its limits, and follow streams and relay noise to the receivers."""
    K, R, M, N, d, outputs, inputs, pool = sizes
    u, w, slacks = parts(sizes, point)
    for k in range(K):
        u_k, U_k = tile(u, k, 0, M, d), tile(t.U, k, 0, M, d)
        gain = 1.0 / sqrt(dot(u_k, u_k) + real_product(slacks[k, 0], slacks[k, 0]) + TINY)
        t.gains[k, 0] = gain
        scale(U_k, gain, u_k)
        multiply(tile(t.B, 0, k, R * inputs, d), tile(t.G, 0, k, R * inputs, M), U_k)
    for first in range(0, R, pool):
        power = real_lanes(TINY)
        for r in range(first, first + pool):
            w_r, X_r = tile(w, r, 0, outputs, inputs), tile(t.X, r, 0, outputs, K * d)
            multiply(X_r, w_r, tile(t.B, r, 0, inputs, K * d))
            power += dot(X_r, X_r) + real_product(t.sigma[r, 0], t.sigma[r, 0]) * dot(w_r, w_r)
            power += real_product(slacks[K + r, 0], slacks[K + r, 0])
        gain = sqrt(float(pool) / power)
        for r in range(first, first + pool):
            W_r, X_r = tile(t.W, r, 0, outputs, inputs), tile(t.X, r, 0, outputs, K * d)
            A_r = tile(t.A, 0, r, K * N, inputs)
            t.gains[K + r, 0] = gain
            scale(W_r, gain, tile(w, r, 0, outputs, inputs))
            scale(X_r, gain, X_r)
            multiply(A_r, tile(t.H, 0, r, K * N, outputs), W_r)
            scale(A_r, t.sigma[r, 0].real, A_r)
    multiply(t.T, t.H, t.X)


@routine
def _receive(sizes: Sizes, t: Terms) -> None:
    """Each receiver's SINR matrix and weighted decoder, and its rows of D.

    With V = √γ F⁻¹ T[k, k] and C Cᴴ = I + sinr[k]: Y = C⁻¹ Vᴴ, D[k, q] = Y T[k, q] for q ≠ k,
    and D[k, k] = −√γ C⁻¹.
    """
    K, _, _, N, d, _, _, _ = sizes
    zero, one = real_lanes(0.0), real_lanes(1.0)
    for k in range(K):
        tau, root_gamma = t.softening[k, 0].real, t.softening[k, 1].real
        T_k, A_k = tile(t.T, k, 0, N, K * d), tile(t.A, k, 0, N, t.A.cols)
        own, sinr = tile(t.T, k, k, N, d), tile(t.sinr, k, 0, d, d)
        scale(t.V, root_gamma, own)
        scale(own, zero, own)
        for i in range(N):
            for j in range(i + 1):
                t.F[i, j] = row_product(T_k, i, j) + tau * row_product(A_k, i, j)
            # Rounding in F must not pass for a direction that is free of interference.
            t.F[i, i] *= 1 + 1e-15
        shifted_root(t.F, tau, t.F_pivots)
        solve_root(t.F, t.V)
        multiply(sinr, t.V.H, t.V)
        solve_root_adjoint(t.F, t.V)
        scale(t.E, one, sinr)
        shifted_root(t.E, one, tile(t.pivots, k, 0, 1, d))

        Y_k, D_kk = tile(t.Y, k, 0, d, N), tile(t.D, k, k, d, d)
        scale(Y_k, one, t.V.H)
        solve_root(t.E, Y_k)
        multiply(tile(t.D, k, 0, d, K * d), Y_k, T_k)
        for i in range(d):
            D_kk[i, i] = zero - root_gamma
        solve_root(t.E, D_kk)
