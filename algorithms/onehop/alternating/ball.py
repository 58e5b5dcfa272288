"""Least squares within a ball: the least ‖X U − Y‖² with ‖U‖² ≤ limit."""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    adjoint,
    adjoint_multiply,
    copy,
    dot,
    energy,
    inner,
    row,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame

_FLOOR = 1e-13  # the least multiplier, over tr XᴴX. It stands for 0, where XᴴX may be singular.
_LAST_STEP = 1e-5  # a relative step of the multiplier so small that U is linear in it
_DEPENDENT = 1e-16  # the share of a row's energy that is left of it if earlier rows span it


@routine
def fit(U: Matrix, X: Matrix, Y: Matrix, limit: float, guess: float, work: Scratch) -> float:
    """Set U, and return the limit's multiplier, of which `guess` is an estimate."""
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
    gram, factors = complexes(work, n, n), complexes(work, n, n)
    right, rows = complexes(work, count, n), complexes(work, count, n)
    slope = complexes(work, count, n)  # −d Uᴴ/dμ
    adjoint_multiply(gram, X, X)
    adjoint_multiply(right, Y, X)
    floor = 1e-150
    for i in range(n):
        floor += _FLOOR * gram[i, i].real
    mu = max(mu, floor)
    for _ in range(100):
        copy(factors, gram)
        copy(rows, right)
        for i in range(n):
            factors[i, i] += mu
        if not factorize(factors):
            mu = floor = 10.0 * mu
            continue
        solve_rows(rows, factors)
        power = energy(rows)
        if power == 0.0 or (mu == floor and power <= limit):
            break
        copy(slope, rows)
        solve_rows(slope, factors)
        step = max((math.sqrt(power / limit) - 1.0) * power / dot(rows, slope), -mu)
        mu = max(mu + step, floor)
        if abs(step) <= _LAST_STEP * mu:
            add_scaled(rows, -step, slope)
            break
    adjoint(U, rows)
    return mu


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
