"""Orthonormal rows, and whitening by them."""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    energy,
    inner,
    row,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.matrix import Matrix, block


@routine
def orthonormalize(X: Matrix, root: Matrix) -> None:
    """Modified Gram-Schmidt: X becomes root⁻¹ X with orthonormal rows, root lower triangular."""
    for i in range(X.rows):
        current = row(X, i)
        for j in range(i):
            overlap = inner(row(X, j), current)
            add_scaled(current, -overlap, row(X, j))
            root[i, j], root[j, i] = overlap, 0j
        square = energy(current)
        root[i, i] = length = math.sqrt(square)
        # Unlike 1 / length, this turns an overflow into NaN, which the caller cannot miss.
        scale(current, length / square, current)


@routine
def whiten(terms: Matrix, root: Matrix, deviation: float) -> Matrix:
    """Factor X Xᴴ + σ² I = root rootᴴ, where `terms` is X followed by a spare square block.

    X becomes root⁻¹ X, and the spare block, which is returned, σ root⁻¹. The covariance is never
    formed, as that would round the noise away beside a strong signal.
    """
    n = terms.rows
    spare = block(terms, 0, terms.cols - n, n, n)
    set_identity(spare, deviation)
    orthonormalize(terms, root)
    return spare
