"""The weighted sum capacity of an uplink whose users share one power, by projected gradients.

User k sends with the covariance Q[k] through A[k] (n×N), and Σ tr Q[k] = 1. With the users in the
order of falling weight, and Δ[j] the step from weight j to the next,

    f(Q) = Σ_j Δ[j] ln det(I + Σ_{k ≤ j} A[k] Q[k] A[k]ᴴ).

f is concave, so f(Q) + max_k λmax(∇[k]) − ⟨∇, Q⟩ is above its maximum at every Q. That is what is
returned: a bound wherever the search stops. Stacks hold the users' N×N matrices one below another.
"""

import math

from algorithms.arrays import Complex, Real
from algorithms.numerics.compiler import kernel, routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    adjoint,
    adjoint_multiply,
    copy,
    dot,
    energy,
    layer,
    multiply,
    row,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.eigen import eigh
from algorithms.numerics.linalg.matrix import Matrix, block, view
from algorithms.numerics.linalg.orthogonal import whiten
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals, scratch

_GAP = 1e-9  # the search ends when the bound is within this share of a rate that is attained
_MOST_STEPS = 5000
_MEMORY = 10  # a step may lower f, but not below the least of so many values


def scratch_size(n: int, K: int, N: int) -> int:
    """More entries than `capacity` takes."""
    return 12 * (K + 1) * N * (N + n) + 4 * n * n + 64


@kernel
def capacity(
    channels: Complex, steps: Real, covariances: Complex, spent: Complex, space: Complex
) -> float:
    """The bound in nats, for the channels (n, K·N) and Δ.

    `covariances` (K, N, N) go in as the start and come out as the end. `spent` (n×n) becomes
    Σ_j Δ[j] (I − (I + …)⁻¹), to which the downlink's transmit covariance is proportional.
    """
    work, A, Q = scratch(space), view(channels), view(covariances)
    gradient, roots = complexes(work, Q.rows, Q.cols), complexes(work, Q.rows, Q.cols)
    moved, turned = complexes(work, Q.rows, Q.cols), complexes(work, Q.rows, Q.cols)
    recent = reals(work, 1, _MEMORY)
    for i in range(_MEMORY):
        recent[i] = -math.inf
    set_identity(gradient, 0.0)
    bound, length, taken = math.inf, 0.0, 0
    for _ in range(_MOST_STEPS):
        copy(moved, Q)
        add_scaled(moved, length, gradient)
        _project(moved, roots, work)
        value = _evaluate(turned, view(spent), A, roots, view(steps), work)
        steepest = _largest_eigenvalue(turned, work)
        bound = min(bound, value + steepest - dot(turned, moved))
        if not bound - value > _GAP * bound + 1e-300:
            copy(Q, moved)
            break
        least = recent[0]
        for i in range(min(taken, _MEMORY)):
            least = min(least, recent[i])
        if value < least - 1e-13 * abs(least):
            length /= 4.0
            continue
        # The step length of Barzilai and Borwein, from the changes of Q and of the gradient.
        add_scaled(Q, -1.0, moved)
        add_scaled(gradient, -1.0, turned)
        curvature = -dot(Q, gradient)
        length = energy(Q) / curvature if taken and curvature > 0.0 else 1.0 / (steepest * Q.rows)
        length = min(length, 1e4 / steepest)
        copy(Q, moved)
        copy(gradient, turned)
        recent[taken % _MEMORY] = value
        taken += 1
    return bound


@routine
def _evaluate(
    gradient: Matrix, spent: Matrix, A: Matrix, roots: Matrix, steps: Matrix, work: Scratch
) -> float:
    """f, its gradient and `spent`, at Q[k] = roots[k]ᴴ roots[k]."""
    work = frame(work)
    n, N = A.rows, roots.cols
    sent, small = complexes(work, n, A.cols), complexes(work, N, N)
    for k in range(steps.cols):
        adjoint(small, layer(roots, k, N))
        multiply(block(sent, 0, k * N, n, N), block(A, 0, k * N, n, N), small)
    root, share, seen = complexes(work, n, n), complexes(work, n, n), complexes(work, n, N)
    set_identity(gradient, 0.0)
    set_identity(spent, 0.0)
    value = 0.0
    for j in range(steps.cols):
        if steps[j] == 0.0:
            continue
        width, own = (j + 1) * N, frame(work)
        terms = complexes(own, n, width + n)
        copy(block(terms, 0, 0, n, width), block(sent, 0, 0, n, width))
        whitener = whiten(terms, root, 1.0)
        for i in range(n):
            # Row i has length 1 and ends in 1 / root[i, i]. The rest of it keeps a faint signal's
            # digits, which the root has rounded away.
            rest = energy(block(terms, i, 0, 1, width + i))
            value += steps[j] * (
                -math.log1p(-rest) if rest < 0.5 else 2.0 * math.log(root[i, i].real)
            )
        solved = complexes(own, n, width)
        adjoint_multiply(solved, whitener, block(terms, 0, 0, n, width))
        multiply(share, solved, block(sent, 0, 0, n, width).H)
        add_scaled(spent, steps[j], share)
        for k in range(j + 1):
            multiply(seen, whitener, block(A, 0, k * N, n, N))
            adjoint_multiply(small, seen, seen)
            add_scaled(layer(gradient, k, N), steps[j], small)
    return value


@routine
def _project(Q: Matrix, roots: Matrix, work: Scratch) -> None:
    """Move Q to the nearest covariances of total trace 1, and give their roots."""
    work = frame(work)
    N = Q.cols
    values = reals(work, Q.rows // N, N)
    for k in range(values.rows):
        eigh(row(values, k), layer(roots, k, N), layer(Q, k, N), work)
    level, wet = -math.inf, Q.rows + 1
    for _ in range(Q.rows + 1):
        total, count = 0.0, 0
        for i in range(Q.rows):
            if values[i] > level:
                total, count = total + values[i], count + 1
        if count >= wet:
            break
        level, wet = (total - 1.0) / count, count
    for i in range(Q.rows):
        scale(row(roots, i), math.sqrt(max(values[i] - level, 0.0)), row(roots, i))
    for k in range(values.rows):
        adjoint_multiply(layer(Q, k, N), layer(roots, k, N), layer(roots, k, N))


@routine
def _largest_eigenvalue(stack: Matrix, work: Scratch) -> float:
    work = frame(work)
    N = stack.cols
    values, vectors, matrix = reals(work, 1, N), complexes(work, N, N), complexes(work, N, N)
    largest = 0.0
    for k in range(stack.rows // N):
        copy(matrix, layer(stack, k, N))
        eigh(values, vectors, matrix, work)
        largest = max(largest, values[N - 1])
    return largest
