"""From what each receiver hears to its SINR matrix, and to the gradient of its rate.

The rates can be softened for continuation: receiver k's noise is multiplied by τ[k], and its own
signal by γ[k]. With τ = γ = 1 they are the true ones. A network's terms `t` must have:

    softening  row k is τ[k], √γ[k]
    T          block (k, q) is user q's streams at receiver k; the blocks T[k, k] are moved out
    A          block row k carries unit noise from other nodes to receiver k; it may be empty
    sinr       block k is γ T[k, k]ᴴ F[k]⁻¹ T[k, k]
    pivots     row k multiplies out to det(I + sinr[k]) = Π (1 + pivot)
    Y          block k is the weighted decoder: YᴴY = F⁻¹ − (F + γ T[k, k] T[k, k]ᴴ)⁻¹
    errors     the gradient of ½ ln det(I + sinr[k]) in block row k of T is −Y[k]ᴴ errors[k]
    F, F_pivots, V, E  for one receiver at a time
"""

from typing import Any

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import copy, multiply, row_product, scale
from algorithms.numerics.linalg.cholesky import shifted_root, solve_root, solve_root_adjoint
from algorithms.numerics.linalg.lanes import (
    real_lanes,
)
from algorithms.numerics.linalg.matrix import tile


def receiver_shapes(K: int, N: int, d: int) -> dict[str, tuple[int, int]]:
    """The shapes of the terms above but A, and of the `value` that the ascent leaves."""
    return {
        "value": (1, 1),
        "softening": (K, 2),
        "T": (K * N, K * d),
        "sinr": (K * d, d),
        "pivots": (K, d),
        "Y": (K * d, N),
        "errors": (K * d, K * d),
        "F": (N, N),
        "F_pivots": (1, N),
        "V": (N, d),
        "E": (d, d),
    }


@routine
def receive(t: Any, K: int, N: int, d: int) -> None:
    """Fill `sinr`, `pivots`, `Y` and `errors`.

    With V = √γ F⁻¹ T[k, k] and C Cᴴ = I + sinr[k]: Y = C⁻¹ Vᴴ, errors[k, q] = Y T[k, q] for
    q ≠ k, and errors[k, k] = −√γ C⁻¹.
    """
    zero, one = real_lanes(0.0), real_lanes(1.0)
    for k in range(K):
        tau, root_gamma = t.softening[k, 0].real, t.softening[k, 1].real
        T_k, A_k = tile(t.T, k, 0, N, K * d), tile(t.A, k, 0, N, t.A.cols)
        own, sinr = tile(t.T, k, k, N, d), tile(t.sinr, k, 0, d, d)
        scale(t.V, root_gamma, own)
        scale(own, zero, own)
        for i in range(N):
            for j in range(i + 1):
                t.F[i, j] = row_product(T_k, i, j)
                if A_k.cols:
                    t.F[i, j] += tau * row_product(A_k, i, j)
            # Rounding in F must not pass for a direction that is free of interference.
            t.F[i, i] *= 1 + 1e-15
        shifted_root(t.F, tau, t.F_pivots)
        solve_root(t.F, t.V)
        multiply(sinr, t.V.H, t.V)
        solve_root_adjoint(t.F, t.V)
        copy(t.E, sinr)
        shifted_root(t.E, one, tile(t.pivots, k, 0, 1, d))

        Y_k, own_error = tile(t.Y, k, 0, d, N), tile(t.errors, k, k, d, d)
        copy(Y_k, t.V.H)
        solve_root(t.E, Y_k)
        multiply(tile(t.errors, k, 0, d, K * d), Y_k, T_k)
        for i in range(d):
            own_error[i, i] = zero - root_gamma
        solve_root(t.E, own_error)
