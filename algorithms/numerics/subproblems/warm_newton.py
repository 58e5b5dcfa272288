"""A shortcut for a `Quadratic` with equalities, from a point and multipliers near its minimum.

Newton's method on the optimality conditions takes one Cholesky factorization of the Lagrangian's
matrix Q + Σ μ_i C_i a step. If that stays positive definite, the limit minimizes the Lagrangian,
and so is the global minimum. Otherwise the caller falls back on a solver that always works.
"""

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import add_scaled, copy, dot, energy, layer, multiply
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.matrix import Matrix
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused
from algorithms.numerics.subproblems.quadratic import (
    Quadratic,
    add_combination,
    lagrangian,
    measure,
    real_gram,
)

_FINAL = 1e-7  # a relative step this small is the last, and leaves its square as error


@routine
def try_warm_newton(X: Matrix, problem: Quadratic, multipliers: Matrix, work: Scratch) -> bool:
    """Move X and the multipliers to the global minimum, or return False and change nothing."""
    work = frame(work)
    d, M, n = X.rows, X.cols, multipliers.cols
    homogeneous = energy(problem.P) == 0.0
    if (homogeneous and d > 1) or n >= 2 * M * d:
        return False
    x, move, factors = complexes(work, d, M), complexes(work, d, M), complexes(work, M, M)
    normals, responses = complexes(work, n * d, M), complexes(work, n * d, M)
    mu, loads, step = reals(work, 1, n), reals(work, 1, n), reals(work, 1, n)
    curvature = reals(work, n, n)
    copy(x, X)
    copy(mu, multipliers)
    for attempt in range(6):
        measure(loads, normals, problem, x)
        lagrangian(factors, problem, mu)
        multiply(move, x, factors)
        add_scaled(move, -1.0, problem.P)
        if homogeneous:
            mu[0] -= _deflate(factors, move, x)
        if not factorize(factors):
            return False
        copy(responses, normals)
        solve_rows(responses, factors)
        solve_rows(move, factors)
        real_gram(curvature, normals, responses)
        for i in range(n):
            step[i] = (loads[i] - problem.limits[i]) / 2 - dot(layer(normals, i, d), move)
        if not factorize(curvature):
            return False
        solve_rows(step, curvature)
        add_combination(move, 1.0, step, responses)
        add_scaled(x, -1.0, move)
        add_scaled(mu, 1.0, step)
        # The first factorization was at guessed multipliers, so it proves nothing.
        if attempt > 0 and energy(move) <= _FINAL * _FINAL * loads[0]:
            copy(X, x)
            copy(multipliers, mu)
            return True
    return False


@routine
def _deflate(A: Matrix, residual: Matrix, x: Matrix) -> float:
    """Without a linear term x is to be a null vector of A, which Cholesky's method cannot take.

    Subtracts x's Rayleigh quotient from A and returns it, then raises A along x.
    """
    M, inverse = x.cols, 1.0 / energy(x)
    quotient, lift = dot(x, residual) * inverse, 0.0
    add_scaled(residual, -quotient, x)
    for i in range(M):
        A[i, i] -= quotient
        lift += abs(A[i, i].real) * inverse
    for i in range(M):
        factor = fused(lift, x[i].conjugate(), 0.0)
        for j in range(i, M):
            A[i, j] = fused(factor, x[j], A[i, j])
    return quotient
