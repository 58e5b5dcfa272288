"""Small dense linear algebra on matrices of lanes. Nothing here allocates."""

import math

from algorithms.numerics.compiler import routine
from algorithms.relay.ascent.lanes import (
    LANES,
    Lanes,
    complex_zero,
    if_above,
    inline_in_callers,
    inner,
    lane,
    real_lanes,
    sqrt,
    with_lane,
)
from algorithms.relay.ascent.matrices import Matrix, adjoint


@routine
def multiply(out: Matrix, A: Matrix, B: Matrix) -> None:
    """out = A B."""
    inline_in_callers()
    for i in range(out.rows):
        for j in range(out.columns):
            total = A[i, 0] * B[0, j]
            for k in range(1, A.columns):
                total += A[i, k] * B[k, j]
            out[i, j] = total


@routine
def dot(A: Matrix, B: Matrix) -> Lanes:
    """Re tr(Aᴴ B)."""
    inline_in_callers()
    total = real_lanes(0.0)
    for i in range(A.rows):
        for j in range(A.columns):
            total += inner(A[i, j], B[i, j])
    return total


@routine
def scale(out: Matrix, a: Lanes, A: Matrix) -> None:
    """out = a A, for real a."""
    inline_in_callers()
    for i in range(out.rows):
        for j in range(out.columns):
            out[i, j] = a * A[i, j]


@routine
def combine(out: Matrix, a: Lanes, A: Matrix, b: Lanes, B: Matrix) -> None:
    """out = a A + b B, for real a and b."""
    inline_in_callers()
    for i in range(out.rows):
        for j in range(out.columns):
            out[i, j] = a * A[i, j] + b * B[i, j]


@routine
def factor(A: Matrix, shift: Lanes, pivots: Matrix) -> None:
    """Overwrite the lower triangle of A ⪰ 0 with C, where C Cᴴ = A + shift·I.

    The diagonal holds 1/C[i, i]. The row `pivots` gets C[i, i]² − shift, accurate even if tiny.
    """
    inline_in_callers()
    for j in range(A.rows):
        pivot = A[j, j].real
        for k in range(j):
            pivot -= inner(A[j, k], A[j, k])
        pivot = if_above(0.0, pivot, 0.0, pivot)
        pivots[0, j] = pivot
        inverse = 1.0 / sqrt(pivot + shift)
        A[j, j] = inverse
        for i in range(j + 1, A.rows):
            total = A[i, j]
            for k in range(j):
                total -= A[i, k] * adjoint(A)[k, j]
            A[i, j] = total * inverse


@routine
def solve(C: Matrix, B: Matrix) -> None:
    """B ← C⁻¹ B, for C from `factor`."""
    inline_in_callers()
    for i in range(B.rows):
        for j in range(B.columns):
            total = B[i, j]
            for k in range(i):
                total -= C[i, k] * B[k, j]
            B[i, j] = total * C[i, i].real


@routine
def solve_adjoint(C: Matrix, B: Matrix) -> None:
    """B ← C⁻ᴴ B, for C from `factor`."""
    inline_in_callers()
    for i in range(B.rows - 1, -1, -1):
        for j in range(B.columns):
            total = B[i, j]
            for k in range(i + 1, B.rows):
                total -= adjoint(C)[i, k] * B[k, j]
            B[i, j] = total * C[i, i].real


@routine
def row_product(A: Matrix, i: int, j: int) -> Lanes:
    """(A Aᴴ)[i, j]."""
    inline_in_callers()
    total = complex_zero()
    for k in range(A.columns):
        total += A[i, k] * adjoint(A)[k, j]
    return total


@routine
def sum_of_log1p(A: Matrix) -> Lanes:
    """Σ ln(1 + a) over real entries a ≥ 0, with one logarithm for every eight of them."""
    inline_in_callers()
    total, excess = real_lanes(0.0), real_lanes(0.0)
    remaining = A.rows * A.columns
    for i in range(A.rows):
        for j in range(A.columns):
            excess += (1.0 + excess) * A[i, j].real
            remaining -= 1
            if remaining % 8 == 0:
                for index in range(LANES):
                    excess = with_lane(excess, math.log1p(lane(excess, index)), index)
                total, excess = total + excess, real_lanes(0.0)
    return total
