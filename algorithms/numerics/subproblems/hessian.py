"""The Hessian of a trust-region problem, with shifted solves.

On a matrix Y the quadratic form is Σ_i δ_i ‖row i of Y‖² − γ Σ_k ‖B_k Y A_k‖², where B_k and A_k
are the rows of B and the columns of A from first[k] to first[k + 1]. So the Hessian is diagonal
less a term of rank m = Σ d_k², and Woodbury's identity solves with an m×m matrix. If Y has
fewer than m entries, or hardly more, the dense Hessian is the cheaper of the two.
"""

from typing import NamedTuple

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import adjoint_multiply, copy, multiply, set_identity
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.matrix import Matrix, block, reshaped
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused


class Hessian(NamedTuple):
    """Built by `structured_hessian`."""

    dense: bool
    lowest: float  # no eigenvalue is below this,
    bottom: float  # the least one is not above this,
    size: float  # and none is much larger in modulus than this
    matrix: Matrix  # the Hessian on Y as one row if dense, else Aᴴ A
    factors: Matrix  # of the shifted Hessian if dense, else of Woodbury's matrix
    delta: Matrix  # δ, ascending
    inverse: Matrix  # 1 / (δ + shift)
    gamma: float
    B: Matrix
    A: Matrix
    A_adjoint: Matrix
    first: Matrix


@routine
def structured_hessian(
    delta: Matrix,
    gamma: float,
    B: Matrix,
    A: Matrix,
    A_adjoint: Matrix,
    first: Matrix,
    coupling: float,
    work: Scratch,
) -> Hessian:
    """The form above, given that Σ_k ‖B_k Y A_k‖² ≤ coupling · ‖Y‖². Takes from the frame."""
    L, D = A.rows, A.cols
    n, m = L * L, 0
    if gamma > 0.0:
        for k in range(first.cols - 1):
            m += (first[k + 1] - first[k]) * (first[k + 1] - first[k])
    dense = m > 0 and n <= m + 4
    order = n if dense else m
    matrix = complexes(work, n, n) if dense else complexes(work, D, D)
    if dense:
        _write_out(matrix, delta, gamma, B, A, first, work)
    elif m:
        multiply(matrix, A_adjoint, A)
    lowest, size = delta[0] - gamma * coupling, max(delta[L - 1], gamma * coupling)
    factors, inverse = complexes(work, order, order), reals(work, 1, L)
    return Hessian(
        dense,
        lowest,
        delta[0],
        size,
        matrix,
        factors,
        delta,
        inverse,
        gamma,
        B,
        A,
        A_adjoint,
        first,
    )


@routine
def _write_out(
    matrix: Matrix, delta: Matrix, gamma: float, B: Matrix, A: Matrix, first: Matrix, work: Scratch
) -> None:
    """The upper triangle of diag(δ) ⊗ I − γ Σ_k (B_kᴴ B_k)ᵀ ⊗ A_k A_kᴴ."""
    work = frame(work)
    K, L = first.cols - 1, A.rows
    left, right = complexes(work, L * L, K), complexes(work, K, L * L)
    for k in range(K):
        for a in range(L):
            for b in range(a, L):
                outputs = inputs = 0j
                for i in range(first[k], first[k + 1]):
                    outputs = fused(B[i, a], B[i, b].conjugate(), outputs)
                    inputs = fused(A[a, i], A[b, i].conjugate(), inputs)
                left[a * L + b, k] = fused(-gamma, outputs, 0.0)
                right[k, b * L + a], right[k, a * L + b] = inputs.conjugate(), inputs
    blocks = complexes(work, L, L * L)
    for a in range(L):
        multiply(block(blocks, a, 0, L - a, L * L), block(left, a * L + a, 0, L - a, K), right)
        for i in range(L):
            for b in range(a, L):
                for j in range(L):
                    matrix[a * L + i, b * L + j] = blocks[b, i * L + j]
            matrix[a * L + i, a * L + i] += delta[a]


@routine
def factorize_shifted(H: Hessian, shift: float, work: Scratch) -> bool:
    """Prepare to solve with H + shift · I. Returns False unless that is positive definite."""
    work = frame(work)
    factors, first = H.factors, H.first
    if H.dense:
        for i in range(factors.rows):
            for j in range(i, factors.rows):
                factors[i, j] = H.matrix[i, j]
            factors[i, i] += shift
        return factorize(factors)
    L, D = H.A.rows, H.A.cols
    for a in range(L):
        H.inverse[a] = 1.0 / (H.delta[a] + shift)
    if not H.delta[0] + shift > 0.0:
        return False
    if factors.rows == 0:
        return True
    # Woodbury's matrix is I − γ (B (δ + shift)⁻¹ Bᴴ)ᵀ ⊗ Aᴴ A, on the entries of the own blocks.
    weighted, through = complexes(work, L, D), complexes(work, D, D)
    for a in range(L):
        for i in range(D):
            weighted[a, i] = fused(-H.gamma * H.inverse[a], H.B[i, a].conjugate(), 0.0)
    multiply(through, H.B, weighted)
    at = 0
    for k in range(first.cols - 1):
        for i in range(first[k], first[k + 1]):
            for j in range(first[k], first[k + 1]):
                for q in range(first.cols - 1):
                    for u in range(first[q], first[q + 1]):
                        for v in range(first[q], first[q + 1]):
                            factors[at] = fused(through[u, i], H.matrix[j, v], 0.0)
                            at += 1
    for at in range(factors.rows):
        factors[at, at] += 1.0
    return factorize(factors)


@routine
def solve_shifted(out: Matrix, H: Hessian, Y: Matrix, work: Scratch) -> None:
    """out = (H + shift · I)⁻¹ Y, for the shift last factorized."""
    work = frame(work)
    if H.dense:
        copy(out, Y)
        solve_rows(reshaped(out, 1, H.factors.rows), H.factors)
        return
    L, D, first = H.A.rows, H.A.cols, H.first
    for a in range(L):
        for b in range(L):
            out[a, b] = fused(H.inverse[a], Y[a, b], 0.0)
    if H.factors.rows == 0:
        return
    half, links, back = complexes(work, D, L), complexes(work, D, D), complexes(work, L, L)
    own = complexes(work, 1, H.factors.rows)
    multiply(half, H.B, out)
    multiply(links, half, H.A)
    at = 0
    for k in range(first.cols - 1):
        for i in range(first[k], first[k + 1]):
            for j in range(first[k], first[k + 1]):
                own[at] = links[i, j]
                at += 1
    solve_rows(own, H.factors)
    set_identity(links, 0.0)
    at = 0
    for k in range(first.cols - 1):
        for i in range(first[k], first[k + 1]):
            for j in range(first[k], first[k + 1]):
                links[i, j] = own[at]
                at += 1
    multiply(half, links, H.A_adjoint)
    adjoint_multiply(back, H.B, half)
    for a in range(L):
        for b in range(L):
            out[a, b] = fused(H.gamma * H.inverse[a], back[a, b], out[a, b])
