"""Positive definite systems, real or complex, by Cholesky's method without square roots."""

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.matrix import Matrix
from algorithms.numerics.linalg.simd import fused


@routine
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


@routine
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
