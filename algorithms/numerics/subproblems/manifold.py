"""A `Quadratic` with equalities, descended from a feasible point to a local minimum.

This is sequential quadratic programming that stays feasible: a damped Newton step in the tangent
space of the constraints, then Gauss-Newton steps back onto them. Only descents are accepted.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    copy,
    dot,
    energy,
    layer,
    multiply,
    row,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.subproblems.quadratic import (
    Quadratic,
    add_combination,
    lagrangian,
    measure,
    real_gram,
)

_FINAL = 1e-6  # a relative Newton step this small is the last, and leaves its square as error
_DEPENDENT = 1e-14  # a normal with this share of its energy outside the others adds nothing


@routine
def descend(X: Matrix, problem: Quadratic, multipliers: Matrix, work: Scratch) -> None:
    """Move X to a local minimum, and write its multipliers."""
    work = frame(work)
    d, M, n = X.rows, X.cols, multipliers.cols
    gradient, trial, hessian = complexes(work, d, M), complexes(work, d, M), complexes(work, M, M)
    # Without a linear term, mixing the rows of X by a unitary matrix changes nothing.
    turns = 0 if energy(problem.P) else d * d
    normals, basis = complexes(work, (n + turns) * d, M), complexes(work, 2 * M * d * d, M)
    loads, size = reals(work, 1, n), energy(X)
    rounding = 1e-16 * math.sqrt(size * (size * energy(problem.Q) + energy(problem.P)))
    reach = 0.5 * math.sqrt(size)
    for _ in range(200):
        measure(loads, normals, problem, X)
        multiply(gradient, X, problem.Q)
        add_scaled(gradient, -1.0, problem.P)
        for i in range(n):
            multipliers[i] = -dot(gradient, layer(normals, i, d))
        _solve_gram(multipliers, block(normals, 0, 0, n * d, M), work)
        lagrangian(hessian, problem, multipliers)
        add_combination(gradient, 1.0, multipliers, normals)
        for turn in range(turns):
            _unitary_turn(layer(normals, n + turn, d), X, turn // d, turn % d)
        tangents = _tangent_basis(basis, normals, d, work)
        if tangents.rows == 0:
            return
        length, predicted = _newton_step(trial, tangents, hessian, gradient, reach, work)
        if not predicted < 0.0:
            return
        add_scaled(trial, 1.0, X)
        actual = _rise(X, trial, hessian, gradient, work) if _restore(trial, problem, work) else 0.0
        if actual < 0.0:
            copy(X, trial)
        if length * length <= _FINAL * _FINAL * size or -predicted <= rounding:
            return
        if not actual < 0.25 * predicted:
            reach = length / 4
        elif actual < 0.75 * predicted:
            reach = max(reach, 2 * length)


@routine
def _unitary_turn(out: Matrix, X: Matrix, i: int, j: int) -> None:
    """One of the d² directions in which X can be mixed. They are held like constraints."""
    factor = 1.0 + 0j if i < j else 1j
    set_identity(out, 0.0)
    add_scaled(row(out, i), factor, row(X, j))
    add_scaled(row(out, j), -factor.conjugate(), row(X, i))


@routine
def _solve_gram(right: Matrix, normals: Matrix, work: Scratch) -> None:
    """Solve with the Gram matrix of the normals, which may be dependent or zero."""
    n = right.cols
    gram = reals(frame(work), n, n)
    real_gram(gram, normals, normals)
    for i in range(n):
        gram[i, i] = gram[i, i] * (1.0 + _DEPENDENT) + 1e-290
    factorize(gram)
    solve_rows(right, gram)


@routine
def _tangent_basis(basis: Matrix, normals: Matrix, d: int, work: Scratch) -> Matrix:
    """An orthonormal basis, over the reals, of what is orthogonal to the normals; stacked.

    Each normal is reflected onto the last vector of the basis, which is then dropped.
    """
    work = frame(work)
    M = basis.cols
    count = 2 * M * d
    set_identity(basis, 0.0)
    for i in range(count):
        basis[i * d * M + i // 2] = 1j if i % 2 else 1.0 + 0j
    parts, mirror = reals(work, 1, count), complexes(work, d, M)
    for k in range(normals.rows // d):
        normal, outside = layer(normals, k, d), 0.0
        for i in range(count):
            parts[i] = dot(layer(basis, i, d), normal)
            outside += parts[i] * parts[i]
        if outside > _DEPENDENT * energy(normal):
            length = math.copysign(math.sqrt(outside), parts[count - 1])
            parts[count - 1] += length
            set_identity(mirror, 0.0)
            factor = -1.0 / (length * parts[count - 1])
            add_combination(mirror, factor, block(parts, 0, 0, 1, count), basis)
            count -= 1
            for i in range(count):
                add_scaled(layer(basis, i, d), parts[i], mirror)
    return block(basis, 0, 0, count * d, M)


@routine
def _newton_step(
    step: Matrix, tangents: Matrix, hessian: Matrix, gradient: Matrix, reach: float, work: Scratch
) -> tuple[float, float]:
    """A step within reach, damped as little as needed. Returns its length and the model's rise."""
    work = frame(work)
    d = step.rows
    n = tangents.rows // d
    curved = complexes(work, tangents.rows, tangents.cols)
    reduced, factors = reals(work, n, n), reals(work, n, n)
    slope, parts = reals(work, 1, n), reals(work, 1, n)
    multiply(curved, tangents, hessian)
    real_gram(reduced, tangents, curved)
    for i in range(n):
        slope[i] = dot(layer(tangents, i, d), gradient)
    # Bisect the damping on a logarithmic scale, between rounding and what surely suffices.
    size = math.sqrt(energy(reduced))
    low = damping = 1e-15 * size + 1e-290
    high = 1.01 * (size + math.sqrt(energy(slope)) / reach) + low
    for attempt in range(60):
        copy(factors, reduced)
        for i in range(n):
            factors[i, i] += damping
        length = math.inf
        if factorize(factors):
            scale(parts, -1.0, slope)
            solve_rows(parts, factors)
            length = math.sqrt(energy(parts))
        if length <= reach and (attempt == 0 or length > reach / 2 or high <= low * (1 + 1e-9)):
            set_identity(step, 0.0)
            add_combination(step, 1.0, parts, tangents)
            return length, dot(slope, parts) - damping * length * length
        low, high = (low, damping) if length <= reach else (damping, high)
        damping = high if high <= low * (1 + 1e-9) else math.sqrt(low) * math.sqrt(high)
    return 0.0, 0.0


@routine
def _restore(X: Matrix, problem: Quadratic, work: Scratch) -> bool:
    """Move X onto the constraints by steps of least norm. Returns whether it got there."""
    work = frame(work)
    n = problem.limits.cols
    loads, normals = reals(work, 1, n), complexes(work, n * X.rows, X.cols)
    move, previous = complexes(work, X.rows, X.cols), math.inf
    for _ in range(12):
        measure(loads, normals, problem, X)
        error = 0.0
        for i in range(n):
            error = max(error, abs(loads[i] - problem.limits[i]) / (problem.limits[i] + 1e-290))
            loads[i] = (problem.limits[i] - loads[i]) / 2
        if error <= 1e-14 or not error < previous:
            return error <= 1e-11
        previous = error
        _solve_gram(loads, normals, work)
        set_identity(move, 0.0)
        add_combination(move, 1.0, loads, normals)
        add_scaled(X, 1.0, move)
    return False


@routine
def _rise(X: Matrix, trial: Matrix, hessian: Matrix, gradient: Matrix, work: Scratch) -> float:
    """The exact rise of the Lagrangian, which between feasible points is the objective's."""
    work = frame(work)
    move, curved = complexes(work, X.rows, X.cols), complexes(work, X.rows, X.cols)
    copy(move, trial)
    add_scaled(move, -1.0, X)
    multiply(curved, move, hessian)
    return dot(move, curved) + 2 * dot(move, gradient)
