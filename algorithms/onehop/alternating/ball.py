"""Least squares within a ball: the least ‖X U − Y‖² with ‖U‖² ≤ limit."""

import math
from typing import Any

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    adjoint_multiply,
    copy,
    energy,
    inner,
    multiply,
    row,
    scale,
    set_identity,
    squared,
)
from algorithms.numerics.linalg.lanes import if_above, sqrt
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame
from algorithms.numerics.linalg.simd import fused

FLOOR = 1e-13  # the least multiplier, over tr XᴴX. It stands for 0, where XᴴX may be singular.
LAST_STEP = 1e-5  # a relative step of the multiplier so small that U is linear in it
_DEPENDENT = 1e-16  # the share of a row's energy that is left of it if earlier rows span it


@routine
def fit(U: Matrix, X: Matrix, Y: Matrix, limit: float, guess: float, work: Scratch) -> float:
    """Set U, and return the limit's multiplier, of which `guess` is an estimate.

    Without a limit, `guess` is the multiplier: U is the ridge regression (XᴴX + guess)⁻¹ XᴴY.
    """
    work = frame(work)
    if X.cols <= X.rows:
        multiplier = _newton(U, X, Y, limit, guess, work)
    else:
        # U lies in the span of X's rows, so the cost is linear in the number of antennas.
        basis, root = complexes(work, X.rows, X.cols), complexes(work, X.rows, X.rows)
        rank = _row_space(basis, root, X)
        short = complexes(work, rank, U.cols)
        multiplier = _newton(short, block(root, 0, 0, X.rows, rank), Y, limit, guess, work)
        adjoint_multiply(U, block(basis, 0, 0, rank, X.cols), short)
    power = energy(U)
    if power > limit:
        scale(U, math.sqrt(limit / power), U)
    return multiplier


@routine
def _newton(U: Matrix, X: Matrix, Y: Matrix, limit: float, mu: float, work: Scratch) -> float:
    """U = (XᴴX + μ)⁻¹ XᴴY. 1/‖U‖ is concave in μ, so Newton's method converges from anywhere."""
    work = frame(work)
    n, count = U.rows, U.cols
    gram, whitener = complexes(work, n, n), complexes(work, n, n)
    right, half = complexes(work, n, count), complexes(work, n, count)
    adjoint_multiply(gram, X, X)
    adjoint_multiply(right, X, Y)
    floor = 1e-150
    for i in range(n):
        floor += FLOOR * gram[i, i].real
    mu = max(mu, floor)
    for _ in range(100):
        inverse_root(whitener, gram, mu)
        multiply(half, whitener, right)
        adjoint_multiply(U, whitener, half)
        power = energy(U)
        if limit == math.inf or power < 1e-200 or (mu == floor and power <= limit):
            break
        multiply(half, whitener, U)
        step = max((math.sqrt(power / limit) - 1.0) * power / energy(half), -mu)
        mu = max(mu + step, floor)
        if abs(step) <= LAST_STEP * mu:
            adjoint_multiply(right, whitener, half)  # −dU/dμ
            add_scaled(U, -step, right)
            break
    return mu


@routine
def inverse_root(Z: Matrix, A: Matrix, shift: Any) -> None:
    """The lower triangular Z with Z (A + shift·I) Zᴴ = I, for A ⪰ 0, row by row.

    Products with Z run in vector registers, which substitutions with a Cholesky factor do not.
    It takes lanes too.
    """
    set_identity(Z, 0.0)
    for i in range(A.rows):
        pivot = A[i, i].real
        for j in range(i):
            entry = 0j  # the Cholesky factor's entry (i, j)
            for k in range(j + 1):
                entry = fused(Z.H[k, j], A.H[i, k], entry)
            pivot -= squared(entry)
            for k in range(j + 1):
                Z[i, k] = fused(-entry, Z[j, k], Z[i, k])
        inverse = 1.0 / sqrt(if_above(0.0, pivot, 0.0, pivot) + shift)
        for k in range(i):
            Z[i, k] = fused(inverse, Z[i, k], 0.0)
        Z[i, i] = inverse


@routine
def _row_space(basis: Matrix, root: Matrix, X: Matrix) -> int:
    """X = root[:, :rank] basis[:rank], with orthonormal rows in the basis. Returns the rank."""
    set_identity(root, 0.0)
    rank = 0
    for i in range(X.rows):
        current = row(basis, rank)
        copy(current, row(X, i))
        whole = energy(current)
        for j in range(rank):
            root[i, j] = inner(row(basis, j), current)
            add_scaled(current, -root[i, j], row(basis, j))
        left = energy(current)
        if left > _DEPENDENT * whole + 1e-280:
            root[i, rank] = math.sqrt(left)
            scale(current, 1.0 / math.sqrt(left), current)
            rank += 1
    return rank
