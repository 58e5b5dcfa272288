"""One iteration of `wmmse` for single-antenna users, with unit noise and unit power limits.

These routines compile for lanes and for plain numbers, and a draw gets the same bits from both. So
they never branch on a draw's numbers, and multiply complex numbers only through `fused` and
`_product`.
"""

import math
from typing import Any, NamedTuple

from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.arithmetic import add_scaled, dot, row, scale
from algorithms.numerics.linalg.lanes import Stored, if_above, real_product, sqrt
from algorithms.numerics.linalg.lanewise import any_positive, log1p
from algorithms.numerics.linalg.matrix import Matrix, block, tile
from algorithms.numerics.linalg.simd import fused, packed_product
from algorithms.onehop.alternating.ball import FLOOR, LAST_STEP, inverse_root
from algorithms.onehop.alternating.links import span
from algorithms.onehop.alternating.mse import DEAD


class Terms(NamedTuple):
    """The matrices of the draws in progress. Users are sorted by transmitter."""

    C: Stored  # row t·K + k is the channel from transmitter t to user k
    U: Stored  # column k is user k's precoder
    multipliers: Stored  # μ of each transmitter's limit: in the last iteration, and the one before
    value: Stored  # the weighted sum rate, in bit/s/Hz
    v: Stored  # each user's MMSE decoder, times the root of its weight in the mean square error
    roots: Stored  # those roots
    heard: Stored  # entry (k, q) is user q's stream at user k
    X: Stored  # row k is conj(v[k]) C[t, k], for one transmitter at a time
    gram: Stored  # Xᴴ X
    right: Stored  # the columns of Xᴴ diag(roots) for that transmitter's users
    Z: Stored  # lower triangular, with Zᴴ Z = (Xᴴ X + μ)⁻¹
    half: Stored  # Z times `right` or U


# What `_product` may skip: nothing, the zeros of a triangular A, or the lower half of its result.
_DENSE, _LOWER, _UPPER, _HERMITIAN = range(4)


def term_shapes(K: int, T: int, M: int) -> list[tuple[int, int]]:
    """The shapes of the fields of `Terms`."""
    kept = [(T * K, M), (M, K), (2, T), (1, 1), (1, K), (1, K)]
    return [*kept, (K, K), (K, M), (M, M), (M, K), (M, M), (M, K)]


@routine
def update_decoders(s: Terms, first_user: Matrix, weights: Matrix) -> None:
    """Set `v`, `roots` and `value` for the present U."""
    K, M = s.U.cols, s.U.rows
    for t in range(first_user.cols - 1):
        first, count = span(first_user, t)
        heard, U = block(s.heard, 0, first, K, count), block(s.U, 0, first, M, count)
        _product(heard, tile(s.C, t, 0, K, M), U, _DENSE)
    nats = excess = 0.0
    for k in range(K):
        signal, s.heard[k, k] = s.heard[k, k], 0j
        rest = 1.0 + dot(row(s.heard, k), row(s.heard, k))
        power = real_product(signal, signal)
        sinr = if_above(DEAD, power / rest, 0.0, power / rest)
        root = sqrt(weights[k] * (1.0 + sinr))
        s.v[0, k] = fused(if_above(sinr, 0.0, root / (rest + power), 0.0), signal, 0j)
        s.roots[0, k] = root
        # Up to four users of equal weight share a logarithm.
        excess += (1.0 + excess) * sinr
        if k % 4 == 3 or k == K - 1 or weights[k + 1] != weights[k]:
            nats += weights[k] * log1p(excess)
            excess = 0.0
    s.value[0, 0] = nats / math.log(2.0)


@routine
def update_precoders(s: Terms, first_user: Matrix, rescaled: bool) -> None:
    """Set each transmitter's U = (Xᴴ X + μ)⁻¹ Xᴴ diag(roots), within its power limit.

    μ is the limit's multiplier. If `rescaled` it is ‖v‖², and U is then scaled to full power.
    """
    K, M = s.U.cols, s.U.rows
    for t in range(first_user.cols - 1):
        first, count = span(first_user, t)
        if count == 0:
            continue
        U, right = block(s.U, 0, first, M, count), block(s.right, 0, 0, M, count)
        floor = _set_equations(s, tile(s.C, t, 0, K, M), right, first)
        if rescaled:
            _solve(s, U, right, _larger(dot(s.v, s.v), floor))
        else:
            # μ drifts steadily, so a guess that follows its trend often saves a Newton step.
            last, before = s.multipliers[0, t].real, s.multipliers[1, t].real
            guess = if_above(
                0.1 * last, _larger(last - before, before - last), 2.0 * last - before, last
            )
            s.multipliers[0, t], s.multipliers[1, t] = _newton(s, U, right, guess, floor), last
        power = dot(U, U)
        scale(U, if_above(power, 1e-200 if rescaled else 1.0, sqrt(1.0 / power), 1.0), U)


@routine
def _set_equations(s: Terms, C: Matrix, right: Matrix, first: int) -> Any:
    """Set `gram` and `right` for a transmitter and its users from `first` on. Returns μ's floor."""
    for k in range(C.rows):
        scale(row(s.X, k), s.v[0, k].conjugate(), row(C, k))
    _product(s.gram, s.X.H, s.X, _HERMITIAN)
    floor = 1e-150
    for i in range(C.cols):
        floor += FLOOR * s.gram[i, i].real
        for q in range(right.cols):
            right[i, q] = fused(s.roots[0, first + q].real, s.X.H[i, first + q], 0j)
    return floor


@routine
def _solve(s: Terms, U: Matrix, right: Matrix, mu: Any) -> None:
    """Set Z, and U = (Xᴴ X + μ)⁻¹ right."""
    half = block(s.half, 0, 0, U.rows, U.cols)
    inverse_root(s.Z, s.gram, mu)
    _product(half, s.Z, right, _LOWER)
    _product(U, s.Z.H, half, _UPPER)


@routine
def _newton(s: Terms, U: Matrix, right: Matrix, guess: Any, floor: Any) -> Any:
    """Set U, and return the least μ ≥ floor with ‖U‖ ≤ 1, by Newton's method on 1/‖U‖.

    A lane whose step has become small keeps its μ, and so repeats that step while others go on.
    """
    half = block(s.half, 0, 0, U.rows, U.cols)
    mu = after = _larger(guess, floor)
    step = moving = 0.0 * floor
    for _ in range(100):
        _solve(s, U, right, mu)
        _product(half, s.Z, U, _LOWER)
        power = dot(U, U)
        step = _larger((sqrt(power) - 1.0) * power / dot(half, half), -mu)
        step = if_above(mu, floor, step, if_above(power, 1.0, step, 0.0))
        step = if_above(power, 1e-200, step, 0.0)
        after = _larger(mu + step, floor)
        moving = _larger(step, -step) - LAST_STEP * after
        if not any_positive(moving):
            break
        mu = if_above(moving, 0.0, after, mu)
    _product(right, s.Z.H, half, _UPPER)  # −dU/dμ
    add_scaled(U, if_above(moving, 0.0, 0.0, -step), right)
    return after


@routine
def _product(out: Matrix, A: Matrix, B: Matrix, structure: int) -> None:
    """out = A B. Lanes sum in the order of `packed_product`, and skip what `structure` allows."""
    if packed_product(out, A, B):
        return
    for i in range(out.rows):
        first, end = i if structure == _UPPER else 0, i + 1 if structure == _LOWER else A.cols
        for j in range(i if structure == _HERMITIAN else 0, out.cols):
            real = imaginary = 0j
            for k in range(first, end):
                real = fused(A[i, k].real, B[k, j], real)
                imaginary = fused(A[i, k].imag, B[k, j], imaginary)
            out[i, j] = fused(1j, imaginary, real)


@routine
def _larger(a: Any, b: Any) -> Any:
    inline_in_callers()
    return if_above(a, b, a, b)
