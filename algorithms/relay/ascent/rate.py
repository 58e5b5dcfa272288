"""The sum rate at a point, with the power limits built into the variables.

In the units of `scaling` every power limit is one, and

    U[k] = u[k] / √(‖u[k]‖² + |slack|²)        W[r] = w[r] / √(power of w[r] + |slack|²)

so every point is feasible. Relays that share their power use the mean of their denominators.
"""

from algorithms.numerics.ascent.lbfgs import TINY
from algorithms.numerics.ascent.receivers import receive
from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import dot, multiply, scale, sum_of_log1p
from algorithms.numerics.linalg.lanes import Lanes, real_lanes, real_product, sqrt
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.relay.ascent.terms import Sizes, Terms, parts


@routine
def sum_rate(sizes: Sizes, t: Terms, point: Matrix) -> Lanes:
    """½ Σ ln det(I + sinr[k]). Leaves in `t` what the gradient needs."""
    _transmit(sizes, t, point)
    receive(t, sizes.K, sizes.N, sizes.d)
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
