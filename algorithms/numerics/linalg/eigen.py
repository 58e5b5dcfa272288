"""Hermitian eigenproblems: Householder reduction to real tridiagonal form, then shifted QR."""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import scale, set_identity, squared
from algorithms.numerics.linalg.matrix import Matrix
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused

# Both are relative to the largest entry.
_ROUNDING = 2.0**-52
_NOTHING = 1e-40  # its square and fourth power are still normal numbers


@routine
def eigh(values: Matrix, vectors: Matrix, A: Matrix, work: Scratch) -> None:
    """A = vectorsᴴ diag(values) vectors, values ascending: each row is an eigenvector's adjoint.

    Both triangles of A are read, and destroyed.
    """
    work = frame(work)
    n = A.rows
    largest = 1e-300
    for i in range(n):
        for j in range(i, n):
            largest = max(largest, abs(A[i, j].real) + abs(A[i, j].imag))
    scale(A, 1.0 / largest, A)
    if n == 2:
        _two_by_two(values, vectors, A)
    else:
        beside = reals(work, 1, n)
        _tridiagonalize(values, beside, vectors, A, complexes(work, 1, n))
        _diagonalize(values, beside, vectors)
        _sort(values, vectors)
    for i in range(n):
        values[i] *= largest


@routine
def _two_by_two(values: Matrix, vectors: Matrix, A: Matrix) -> None:
    mean, half = (A[0, 0].real + A[1, 1].real) / 2, (A[1, 1].real - A[0, 0].real) / 2
    radius = math.sqrt(half * half + squared(A[0, 1]))
    values[0], values[1] = mean - radius, mean + radius
    # Of the two formulas for the lower eigenvector, take the one without cancellation.
    long = abs(half) + radius + _NOTHING
    inverse = 1.0 / math.sqrt(long * long + squared(A[0, 1]))
    x, y = complex(long * inverse), fused(-inverse, A[0, 1], 0.0)
    if half < 0.0:
        x, y = y.conjugate(), x
    vectors[0, 0], vectors[0, 1] = x, y
    vectors[1, 0], vectors[1, 1] = -y.conjugate(), x.conjugate()


@routine
def _tridiagonalize(
    diagonal: Matrix, beside: Matrix, vectors: Matrix, A: Matrix, w: Matrix
) -> None:
    """A = vectorsᴴ T vectors with T real and tridiagonal."""
    n = A.rows
    set_identity(vectors, 1.0)
    phase = 1.0 + 0j
    for k in range(n - 1):
        head, tail = A[k, k + 1], 0.0
        for j in range(k + 2, n):
            tail += squared(A[k, j])
        size = math.sqrt(squared(head))
        direction = fused(1.0 / size, head, 0.0) if size > _NOTHING else 1.0 + 0j
        if tail > _NOTHING * _NOTHING:
            length = math.sqrt(squared(head) + tail)
            A[k, k + 1] = fused(length, direction, head)
            _reflect(A, vectors, k, 1.0 / (length * (length + size)), w)
            size, direction = length, -direction
        diagonal[k], beside[k] = A[k, k].real, size
        # This row is final, and its phase makes the entry beside the diagonal real.
        phase *= direction
        for j in range(1, n):
            vectors[k + 1, j] = fused(phase, vectors[k + 1, j], 0.0)
    diagonal[n - 1] = A[n - 1, n - 1].real


@routine
def _reflect(A: Matrix, vectors: Matrix, k: int, tau: float, w: Matrix) -> None:
    """Apply I − τ uᴴ u, with u = A[k, k + 1:], to both sides of the rest of A, and to vectors."""
    n = A.rows
    along = 0.0
    for j in range(k + 1, n):
        total = 0j
        for i in range(k + 1, n):
            total = fused(A[k, i], A[i, j], total)
        w[j] = fused(tau, total, 0.0)
        along += w[j].real * A[k, j].real + w[j].imag * A[k, j].imag
    for j in range(k + 1, n):
        w[j] = fused(-0.5 * tau * along, A[k, j], w[j])
    for i in range(k + 1, n):
        u_i, w_i = -A[k, i].conjugate(), -w[i].conjugate()
        for j in range(k + 1, n):
            A[i, j] = fused(u_i, w[j], fused(w_i, A[k, j], A[i, j]))
    for j in range(1, n):
        total = 0j
        for i in range(k + 1, n):
            total = fused(A[k, i], vectors[i, j], total)
        w[j] = fused(-tau, total, 0.0)
    for i in range(k + 1, n):
        u_i = A[k, i].conjugate()
        for j in range(1, n):
            vectors[i, j] = fused(u_i, w[j], vectors[i, j])


@routine
def _diagonalize(diagonal: Matrix, beside: Matrix, vectors: Matrix) -> None:
    """Implicit QR steps with Wilkinson's shift, on the last block that is not yet diagonal."""
    n = vectors.rows
    end = n - 1
    for _ in range(40 * n):
        if end == 0:
            break
        start = end
        while start > 0 and abs(beside[start - 1]) > _ROUNDING:
            start -= 1
        if start == end:
            end -= 1
            continue
        half, last = (diagonal[end - 1] - diagonal[end]) / 2, beside[end - 1] * beside[end - 1]
        shift = diagonal[end] - last / (half + math.copysign(math.sqrt(half * half + last), half))
        x, bulge = diagonal[start] - shift, beside[start]
        for k in range(start, end):
            length = math.sqrt(x * x + bulge * bulge)
            c, s = (x / length, bulge / length) if length > 1e-150 else (1.0, 0.0)
            if k > start:
                beside[k - 1] = length
            t = s * (diagonal[k + 1] - diagonal[k]) + 2 * c * beside[k]
            diagonal[k] += s * t
            diagonal[k + 1] -= s * t
            x = beside[k] = c * t - beside[k]
            if k + 1 < end:
                bulge = s * beside[k + 1]
                beside[k + 1] *= c
            for j in range(n):
                upper, lower = vectors[k, j], vectors[k + 1, j]
                vectors[k, j] = fused(c, upper, fused(s, lower, 0.0))
                vectors[k + 1, j] = fused(c, lower, fused(-s, upper, 0.0))


@routine
def _sort(values: Matrix, vectors: Matrix) -> None:
    n = vectors.rows
    for i in range(n - 1):
        least = i
        for j in range(i + 1, n):
            if values[j] < values[least]:
                least = j
        if least != i:
            values[i], values[least] = values[least], values[i]
            for j in range(n):
                vectors[i, j], vectors[least, j] = vectors[least, j], vectors[i, j]
