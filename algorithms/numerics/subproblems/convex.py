"""A convex `Quadratic` with inequalities, by Newton's method on its dual.

For multipliers μ ≥ 0 the Lagrangian is least at X = P (Q + Σ μ_i C_i)⁻¹. The dual function is
concave, and its gradient is the excess of each load over its limit.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    copy,
    dot,
    energy,
    layer,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.matrix import Matrix
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.subproblems.quadratic import (
    Quadratic,
    add_combination,
    lagrangian,
    measure,
    real_gram,
)

# Added to the Lagrangian's matrix, times its trace. Where that is singular, this picks the X of
# least norm. Much less would let rounding in P fill the null space and use up the power.
_RIDGE = 1e-12
_LINEAR = 1e-7  # a relative step in X this small is taken to first order, with its square as error


@routine
def solve_convex(X: Matrix, problem: Quadratic, multipliers: Matrix, work: Scratch) -> None:
    """Write the minimizer to X. The multipliers come in as an estimate, and go out exact."""
    work = frame(work)
    d, M, n = X.rows, X.cols, multipliers.cols
    limits = problem.limits
    factors, trial, move = complexes(work, M, M), complexes(work, d, M), complexes(work, d, M)
    normals, responses = complexes(work, n * d, M), complexes(work, n * d, M)
    loads, excess, step = reals(work, 1, n), reals(work, 1, n), reals(work, 1, n)
    moved, curvature = reals(work, 1, n), reals(work, n, n)
    if not _minimize_lagrangian(X, factors, problem, multipliers):
        set_identity(X, 0.0)
        return
    bold, previous = True, math.inf
    for _ in range(100):
        measure(loads, normals, problem, X)
        copy(responses, normals)
        solve_rows(responses, factors)
        real_gram(curvature, normals, responses)
        for i in range(n):
            # The bold step is Newton's on load^(−1/2), which is nearly linear in μ.
            ratio = loads[i] / limits[i]
            boost = ratio / (1.0 + math.sqrt(abs(ratio))) if bold else 0.5
            excess[i] = boost * (loads[i] - limits[i])
        _bounded_step(step, curvature, excess, multipliers, work)
        set_identity(move, 0.0)
        add_combination(move, -1.0, step, responses)
        if energy(move) <= _LINEAR * _LINEAR * energy(X):
            add_scaled(X, 1.0, move)
            add_scaled(multipliers, 1.0, step)
            break
        # Where the minimizer is not unique the steps stop shrinking, but the gap closes.
        if energy(move) > previous / 4 and _is_optimal(X, problem, loads, multipliers):
            break
        previous = energy(move)
        fraction, rising = 1.0, False
        for _ in range(1 if bold else 50):
            for i in range(n):
                moved[i] = max(multipliers[i] + fraction * step[i], 0.0)
            rise = 0.0  # of the dual function, in a form without cancellation
            if _minimize_lagrangian(trial, factors, problem, moved):
                for i in range(n):
                    rise += step[i] * (dot(trial, layer(normals, i, d)) - limits[i])
            rising = rise > 0.0
            if rising:
                break
            fraction /= 2
        if rising:
            copy(X, trial)
            copy(multipliers, moved)
        elif bold:
            _minimize_lagrangian(X, factors, problem, multipliers)
        else:
            break
        bold = rising
    measure(loads, normals, problem, X)
    scale(X, _shrinkage(loads, limits), X)


@routine
def _shrinkage(loads: Matrix, limits: Matrix) -> float:
    """The largest factor on X, up to one, that keeps every limit."""
    worst = 1.0
    for i in range(loads.cols):
        worst = max(worst, loads[i] / limits[i])
    return 1.0 / math.sqrt(worst)


@routine
def _is_optimal(X: Matrix, problem: Quadratic, loads: Matrix, mu: Matrix) -> bool:
    """Whether the duality gap of X, once shrunk to be feasible, is down to rounding."""
    factor, size = _shrinkage(loads, problem.limits), dot(X, problem.P)
    gap = (1.0 - factor) * (1.0 - factor) * size
    for i in range(mu.cols):
        gap += mu[i] * (problem.limits[i] - factor * factor * loads[i])
    return gap <= _RIDGE * size


@routine
def _minimize_lagrangian(X: Matrix, factors: Matrix, problem: Quadratic, mu: Matrix) -> bool:
    lagrangian(factors, problem, mu)
    trace = 0.0
    for i in range(factors.rows):
        trace += factors[i, i].real
    for i in range(factors.rows):
        factors[i, i] += _RIDGE * trace
    if not factorize(factors):
        return False
    copy(X, problem.P)
    solve_rows(X, factors)
    return True


@routine
def _bounded_step(step: Matrix, S: Matrix, g: Matrix, mu: Matrix, work: Scratch) -> None:
    """Maximize gᵀ step − ½ stepᵀ S step over step ≥ −μ, by an active set."""
    work = frame(work)
    n = step.cols
    free, direction, system = reals(work, 1, n), reals(work, 1, n), reals(work, n, n)
    for i in range(n):
        # More constraints than directions to move in make S singular.
        S[i, i] = S[i, i] * (1.0 + 1e-11) + 1e-290
        step[i], direction[i] = 0.0, g[i]
        free[i] = 1.0 if mu[i] > 0.0 or g[i] > 0.0 else 0.0
    for _ in range(5 * n):
        for i in range(n):
            direction[i] *= free[i]
            for j in range(i, n):
                system[i, j] = S[i, j] * (1.0 if i == j else free[i] * free[j])
        if not factorize(system):
            return
        solve_rows(direction, system)
        fraction, changed = 1.0, -1
        for i in range(n):
            if mu[i] + step[i] + fraction * direction[i] < 0.0:
                fraction, changed = -(mu[i] + step[i]) / direction[i], i
        for i in range(n):
            step[i] = -mu[i] if i == changed else max(step[i] + fraction * direction[i], -mu[i])
        blocked, steepest = changed >= 0, 0.0
        for i in range(n):
            direction[i] = g[i]
            for j in range(n):
                direction[i] -= S[i, j] * step[j]
            gain = direction[i] * abs(direction[i]) / S[i, i]
            if not blocked and free[i] == 0.0 and gain > steepest:
                steepest, changed = gain, i
        if changed < 0:
            return
        free[changed] = 0.0 if blocked else 1.0
