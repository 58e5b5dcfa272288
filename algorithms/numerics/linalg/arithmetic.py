"""Products, sums and norms of matrices. A product's result must not overlap its factors."""

import math
from typing import Any

from algorithms.numerics.compiler import routine, unrolled
from algorithms.numerics.linalg.lanes import LANES, Lanes, lane, real_lanes, with_lane
from algorithms.numerics.linalg.matrix import Matrix, block, inline_for_lanes
from algorithms.numerics.linalg.simd import fused, fused_parts, packed_product


@unrolled("B.rows", "B.cols")
def multiply(out: Matrix, A: Matrix, B: Matrix) -> None:
    """out = A B."""
    inline_for_lanes(out)
    if packed_product(out, A, B):
        return
    for i in range(out.rows):
        for j in range(out.cols):
            total = A[i, 0] * B[0, j]
            for k in range(1, A.cols):
                total = fused(A[i, k], B[k, j], total)
            out[i, j] = total


@routine
def adjoint_multiply(out: Matrix, A: Matrix, B: Matrix) -> None:
    """out = Aᴴ B."""
    multiply(out, A.H, B)


@routine
def adjoint(out: Matrix, X: Matrix) -> None:
    """out = Xᴴ."""
    copy(out, X.H)


@unrolled("out.cols")
def copy(out: Matrix, X: Matrix) -> None:
    """out = X."""
    inline_for_lanes(out)
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = X[i, j]


@unrolled("out.cols")
def set_identity(out: Matrix, factor: float) -> None:
    """out = factor · I, of any shape."""
    inline_for_lanes(out)
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = factor if i == j else 0.0


@unrolled("out.cols")
def scale(out: Matrix, factor: Any, X: Matrix) -> None:
    """out = factor · X."""
    inline_for_lanes(out)
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = fused(factor, X[i, j], 0.0)


@unrolled("out.cols")
def add_scaled(out: Matrix, factor: Any, X: Matrix) -> None:
    """out += factor · X."""
    inline_for_lanes(out)
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = fused(factor, X[i, j], out[i, j])


@routine
def combine(out: Matrix, a: Any, X: Matrix, b: Any, Y: Matrix) -> None:
    """out = a X + b Y."""
    inline_for_lanes(out)
    for i in range(out.rows):
        for j in range(out.cols):
            out[i, j] = fused(a, X[i, j], b * Y[i, j])


@unrolled("X.cols")
def inner(X: Matrix, Y: Matrix) -> Any:
    """tr(Xᴴ Y)."""
    inline_for_lanes(X)
    real = imaginary = 0j
    for i in range(X.rows):
        for j in range(X.cols):
            real = fused(X[i, j].real, Y[i, j], real)
            imaginary = fused(X[i, j].imag, Y[i, j], imaginary)
    return fused(-1j, imaginary, real)


@unrolled("X.cols")
def dot(X: Matrix, Y: Matrix) -> Any:
    """Re tr(Xᴴ Y), the inner product of X and Y as real vectors."""
    inline_for_lanes(X)
    total = 0.0
    for i in range(X.rows):
        for j in range(X.cols):
            total = fused_parts(X[i, j], Y[i, j], total)
    return total.real + total.imag


@routine
def energy(X: Matrix) -> Any:
    """‖X‖², the sum of the squared moduli."""
    return dot(X, X)


@routine
def squared(z: Any) -> Any:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@routine
def row_product(X: Matrix, i: int, j: int) -> Any:
    """(X Xᴴ)[i, j]."""
    inline_for_lanes(X)
    total = X[i, 0] * X.H[0, j]
    for k in range(1, X.cols):
        total = fused(X[i, k], X.H[k, j], total)
    return total


@routine
def sum_of_log1p(X: Matrix) -> Lanes:
    """Σ ln(1 + x) over lanes of real entries x ≥ 0, with one logarithm for every eight of them."""
    inline_for_lanes(X)
    total, excess = real_lanes(0.0), real_lanes(0.0)
    remaining = X.rows * X.cols
    for i in range(X.rows):
        for j in range(X.cols):
            excess += (1.0 + excess) * X[i, j].real
            remaining -= 1
            if remaining % 8 == 0:
                for index in range(LANES):
                    excess = with_lane(excess, math.log1p(lane(excess, index)), index)
                total, excess = total + excess, real_lanes(0.0)
    return total


@routine
def row(X: Matrix, i: int) -> Matrix:
    """The view of one row."""
    return block(X, i, 0, 1, X.cols)


@routine
def layer(stack: Matrix, i: int, rows: int) -> Matrix:
    """The view of the i-th matrix in a stack of matrices with `rows` rows each."""
    return block(stack, i * rows, 0, rows, stack.cols)
