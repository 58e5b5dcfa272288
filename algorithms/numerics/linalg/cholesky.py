"""Positive definite systems by Cholesky's method.

`factorize` tests for definiteness, and so takes plain numbers. `shifted_root` never branches, and
so also takes lanes.
"""

from typing import Any

from algorithms.numerics.compiler import routine, unrolled
from algorithms.numerics.linalg.lanes import if_above, real_product, sqrt
from algorithms.numerics.linalg.matrix import Matrix, inline_for_lanes
from algorithms.numerics.linalg.simd import fused


@unrolled("A.rows")
def factorize(A: Matrix) -> bool:
    """Overwrite A's upper triangle with Rᴴ D R = A, R unit upper triangular; D⁻¹ on the diagonal.

    Returns False if A is not positive definite. The lower triangle is not read.
    """
    n = A.rows
    for k in range(n):
        pivot = A[k, k].real
        if not pivot > 0.0:
            return False
        inverse = 1.0 / pivot
        A[k, k] = inverse
        for i in range(k + 1, n):
            entry = fused(inverse, A[k, i], 0.0)
            factor = -entry.conjugate()
            for j in range(i, n):
                A[i, j] = fused(factor, A[k, j], A[i, j])
            A[k, i] = entry
    return True


@unrolled("factors.rows")
def solve_rows(X: Matrix, factors: Matrix) -> None:
    """X = X A⁻¹, from the factors of A."""
    n = factors.rows
    for r in range(X.rows):
        for k in range(n):
            known = -X[r, k]
            for j in range(k + 1, n):
                X[r, j] = fused(known, factors[k, j], X[r, j])
        for k in range(n - 1, -1, -1):
            total = fused(factors[k, k].real, X[r, k], 0.0)
            for j in range(n - 1, k, -1):
                total = fused(-factors[k, j].conjugate(), X[r, j], total)
            X[r, k] = total


@routine
def shifted_root(A: Matrix, shift: Any, pivots: Matrix) -> None:
    """Overwrite the lower triangle of A ⪰ 0 with C, where C Cᴴ = A + shift·I.

    The diagonal holds 1/C[i, i]. The row `pivots` gets C[i, i]² − shift, accurate even if tiny.
    """
    inline_for_lanes(A)
    for j in range(A.rows):
        pivot = A[j, j].real
        for k in range(j):
            pivot -= real_product(A[j, k], A[j, k])
        pivot = if_above(0.0, pivot, 0.0, pivot)
        pivots[0, j] = pivot
        inverse = 1.0 / sqrt(pivot + shift)
        A[j, j] = inverse
        for i in range(j + 1, A.rows):
            total = A[i, j]
            for k in range(j):
                total = fused(-A[i, k], A.H[k, j], total)
            A[i, j] = total * inverse


@routine
def solve_root(C: Matrix, B: Matrix) -> None:
    """B = C⁻¹ B, for C from `shifted_root`."""
    inline_for_lanes(B)
    for i in range(B.rows):
        for j in range(B.cols):
            total = B[i, j]
            for k in range(i):
                total = fused(-C[i, k], B[k, j], total)
            B[i, j] = total * C[i, i].real


@routine
def solve_root_adjoint(C: Matrix, B: Matrix) -> None:
    """B = C⁻ᴴ B, for C from `shifted_root`."""
    inline_for_lanes(B)
    for i in range(B.rows - 1, -1, -1):
        for j in range(B.cols):
            total = B[i, j]
            for k in range(i + 1, B.rows):
                total = fused(-C.H[i, k], B[k, j], total)
            B[i, j] = total * C[i, i].real
