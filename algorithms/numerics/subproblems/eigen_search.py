"""Minimize tr(X Q Xᴴ) over X with orthonormal rows and tr(X C Xᴴ) = limit, or ≤ limit.

For a multiplier μ the lowest eigenvectors of Q + μ C minimize the Lagrangian, and their excess
tr(X C Xᴴ) − limit falls as μ grows. Newton's method finds its root. Where eigenvalues cross, the
excess jumps past zero, and the minimizer lies between the eigenvectors of the two sides.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    adjoint,
    adjoint_multiply,
    copy,
    dot,
    energy,
    multiply,
    scale,
)
from algorithms.numerics.linalg.eigen import eigh
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.orthogonal import orthonormalize
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused

_LINEAR = 1e-7  # a turn of X this small is taken to first order, with its square as error


@routine
def search_eigenvectors(
    X: Matrix, Q: Matrix, C: Matrix, limit: float, equality: bool, guess: float, work: Scratch
) -> tuple[bool, float]:
    """Write the global minimizer to X. Returns whether there was a choice to make, and μ."""
    work = frame(work)
    d, M = X.rows, X.cols
    combined, turn = complexes(work, M, M), complexes(work, d, M)
    over, under = complexes(work, d, M), complexes(work, d, M)
    # The two sides of the root: multiplier, objective and excess, which is zero until one is seen.
    low, over_value, over_excess = -math.inf, 0.0, 0.0
    high, under_value, under_excess = math.inf, 0.0, 0.0
    mu, previous = guess, math.inf
    resolution = 1e-15 * math.sqrt(energy(Q))
    if d == M or resolution == 0.0:
        return False, 0.0
    for _ in range(100):
        if math.isinf(mu):
            scale(combined, math.copysign(1.0, mu), C)
        else:
            copy(combined, Q)
            add_scaled(combined, mu, C)
        load, slope = _lowest(X, turn, combined, C, work)
        excess = load - limit
        if excess == 0.0 or (not equality and mu == 0.0 and excess < 0.0):
            return True, 0.0 if math.isinf(mu) else mu
        if math.isinf(mu) and (excess > 0.0) == (mu > 0.0):
            return False, 0.0
        step = math.nan if math.isinf(mu) else -excess / slope
        if step * step * energy(turn) <= _LINEAR * _LINEAR:
            add_scaled(X, step, turn)
            return True, mu + step if equality else max(mu + step, 0.0)
        value = _form(X, Q, work)
        copy(over if excess > 0.0 else under, X)
        if excess > 0.0:
            low, over_value, over_excess = mu, value, excess
        else:
            high, under_value, under_excess = mu, value, excess
        bracketed = over_excess > 0.0 > under_excess
        # Where the two sides have the same Lagrangian: exactly at the jump, if there is one.
        chord = (under_value - over_value) / (over_excess - under_excess)
        if bracketed and not (low < chord < high and abs((chord - mu) * excess) > resolution):
            break
        if low < mu + step < high and abs(excess) < 0.5 * previous:
            mu, previous = mu + step, abs(excess)
        else:
            mu = chord if bracketed else math.copysign(math.inf, excess)
        if not equality:
            mu = max(mu, 0.0)
    if not over_excess > 0.0 > under_excess:
        return False, 0.0
    _blend(X, over, under, C, limit, work)
    return True, 0.0 if math.isinf(mu) else mu


@routine
def _lowest(
    X: Matrix, turn: Matrix, combined: Matrix, C: Matrix, work: Scratch
) -> tuple[float, float]:
    """The lowest eigenvectors X and dX/dμ. Returns tr(X C Xᴴ) and its derivative."""
    work = frame(work)
    d, M = X.rows, X.cols
    values, vectors = reals(work, 1, M), complexes(work, M, M)
    eigh(values, vectors, combined, work)
    copy(X, block(vectors, 0, 0, d, M))
    loaded, coupling = complexes(work, d, M), complexes(work, d, M)
    multiply(loaded, X, C)
    adjoint(combined, vectors)
    multiply(coupling, loaded, combined)
    load = 0.0
    for i in range(d):
        load += coupling[i, i].real
        for j in range(d, M):
            coupling[i, j] = fused(1.0 / (values[i] - values[j]), coupling[i, j], 0.0)
    multiply(turn, block(coupling, 0, d, d, M - d), block(vectors, d, 0, M - d, M))
    return load, 2 * dot(turn, loaded)


@routine
def _form(X: Matrix, A: Matrix, work: Scratch) -> float:
    """tr(X A Xᴴ)."""
    product = complexes(frame(work), X.rows, X.cols)
    multiply(product, X, A)
    return dot(X, product)


@routine
def _blend(X: Matrix, over: Matrix, under: Matrix, C: Matrix, limit: float, work: Scratch) -> None:
    """Bisect along a path of orthonormal rows from `under` to `over`, up to the limit."""
    work = frame(work)
    root = complexes(work, X.rows, X.rows)
    _common_rows_last(over, under, work)
    _common_rows_last(under, over, work)
    low, high = 0.0, 1.0
    for halving in range(54):
        share = (low + high) / 2 if halving < 53 else low
        # An arbitrary phase keeps the path clear of zero where the two ends are opposite.
        scale(X, share * (0.8 + 0.6j), over)
        add_scaled(X, 1.0 - share, under)
        orthonormalize(X, root)
        if _form(X, C, work) <= limit:
            low = share
        else:
            high = share


@routine
def _common_rows_last(X: Matrix, other: Matrix, work: Scratch) -> None:
    """Mix X's rows so that those in the span of `other` come last, where a blend keeps them."""
    work = frame(work)
    d, M = X.rows, X.cols
    columns, overlap, gram = complexes(work, M, d), complexes(work, d, d), complexes(work, d, d)
    mixing, rows = complexes(work, d, d), complexes(work, d, M)
    adjoint(columns, X)
    multiply(overlap, other, columns)
    adjoint_multiply(gram, overlap, overlap)
    eigh(reals(work, 1, d), mixing, gram, work)
    multiply(rows, mixing, X)
    copy(X, rows)
