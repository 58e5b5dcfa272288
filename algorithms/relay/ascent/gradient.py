"""The gradient of the sum rate.

The gradient of a complex entry is ∂/∂(real part) + i·∂/∂(imaginary part). The chain rule runs
backward, from T̅ = −Yᴴ errors and A̅ = −Yᴴ Q through the relays to the users. Where a matrix was
scaled to its limit, its gradient loses `multiplier` times the gradient of half its power.
"""

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import combine, dot, multiply, scale
from algorithms.numerics.linalg.lanes import real_lanes
from algorithms.numerics.linalg.matrix import Matrix, tile
from algorithms.relay.ascent.terms import Sizes, Terms, parts


@routine
def differentiate(sizes: Sizes, t: Terms, point: Matrix, gradient: Matrix) -> None:
    """The gradient at the point that `sum_rate` saw last."""
    K, R, M, N, d, outputs, inputs, pool = sizes
    streams, zero = K * d, real_lanes(0.0)
    u_bar, w_bar, slacks_bar = parts(sizes, gradient)
    slacks = parts(sizes, point)[2]

    for k in range(K):
        Y_k, Q_k = tile(t.Y, k, 0, d, N), tile(t.Q, k, 0, d, R * inputs)
        multiply(tile(t.P, k, 0, d, R * outputs), Y_k, tile(t.H, k, 0, N, R * outputs))
        multiply(Q_k, Y_k, tile(t.A, k, 0, N, R * inputs))
        scale(Q_k, t.softening[k, 0].real, Q_k)
    multiply(t.X_bar, t.P.H, t.errors)  # its sign is put right below

    for first in range(0, R, pool):
        multiplier = zero
        for r in range(first, first + pool):
            P_r, noise = tile(t.P, 0, r, streams, outputs), tile(w_bar, r, 0, outputs, inputs)
            multiply(noise, P_r.H, tile(t.Q, 0, r, streams, inputs))
            multiplier -= t.sigma[r, 0].real * dot(noise, tile(t.W, r, 0, outputs, inputs))
            multiplier -= dot(
                tile(t.X_bar, r, 0, outputs, streams), tile(t.X, r, 0, outputs, streams)
            )
        multiplier /= float(pool)
        for r in range(first, first + pool):
            W_r, noise = tile(t.W, r, 0, outputs, inputs), tile(w_bar, r, 0, outputs, inputs)
            X_r, X_bar = tile(t.X, r, 0, outputs, streams), tile(t.X_bar, r, 0, outputs, streams)
            gain, sigma = t.gains[K + r, 0].real, t.sigma[r, 0].real
            t.multipliers[K + r, 0] = multiplier
            combine(X_bar, zero - 1.0, X_bar, zero - multiplier, X_r)
            multiply(tile(t.B_bar, r, 0, inputs, streams), W_r.H, X_bar)
            multiply(t.W_bar, X_bar, tile(t.B, r, 0, inputs, streams).H)
            combine(noise, sigma, noise, multiplier * sigma * sigma, W_r)
            combine(tile(w_bar, r, 0, outputs, inputs), gain, t.W_bar, zero - gain, noise)

    for k in range(K):
        U_k, U_bar, gain = tile(t.U, k, 0, M, d), tile(u_bar, k, 0, M, d), t.gains[k, 0].real
        G_k = tile(t.G, 0, k, R * inputs, M)
        multiply(U_bar, G_k.H, tile(t.B_bar, 0, k, R * inputs, d))
        multiplier = dot(U_bar, U_k)
        t.multipliers[k, 0] = multiplier
        combine(U_bar, gain, U_bar, zero - gain * multiplier, U_k)

    for node in range(K + R):
        gain = t.gains[node, 0].real
        slacks_bar[node, 0] = (zero - t.multipliers[node, 0].real * gain * gain) * slacks[node, 0]
