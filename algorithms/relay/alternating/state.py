"""The variables of the iteration and the products that its blocks share.

Matrices of all nodes are stacked at their padded sizes; the D streams are numbered without gaps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.arrays import Complex, Real
from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    adjoint,
    energy,
    layer,
    multiply,
    scale,
)
from algorithms.numerics.linalg.matrix import Matrix, block, view
from algorithms.numerics.linalg.orthogonal import orthonormalize
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals


class Arrays(NamedTuple):
    """What Python hands to the compiled loop. The loop updates U, W, V and the multipliers."""

    G: Complex  # (R·L, K·M)
    H: Complex  # (K·N, R·L)
    U: Complex  # (K, M, d)
    W: Complex  # (R, L, L)
    V: Complex  # (K, d, N): each Vᴴ
    sizes: NDArray[np.intp]  # rows: each user's M, each user's N, each relay's L
    first: NDArray[np.intp]  # each user's first stream, then D
    multipliers: Real  # (K + 1, R + 1): each precoder's, then the relays'; the next step's guess
    user_power: float
    relay_power: float
    relay_noise: float
    rx_noise: float
    total: bool  # the relays share their power


class State(NamedTuple):
    """`Arrays` as matrices, and products that every block keeps up to date."""

    K: int
    R: int
    D: int
    G: Matrix
    H: Matrix
    U: Matrix
    W: Matrix
    V: Matrix
    sizes: Matrix
    first: Matrix
    multipliers: Matrix
    user_power: float
    relay_power: float
    relay_noise: float
    rx_noise: float
    total: bool
    A: Matrix  # R·L × D: G U, from the streams to the relays
    B: Matrix  # D × R·L: Vᴴ H, from the relays to the decoded streams
    heard: Matrix  # D × (D + R·L): the links E = B W A, then B W, which carries the relays' noise
    weights: Matrix  # D × D: own or other, for each link
    target: Matrix  # D × D
    sent: Matrix  # the power of each relay


@routine
def new_state(arrays: Arrays, work: Scratch) -> State:
    """Views of the arrays and of the caller's frame, where the last call left the products."""
    K, R = arrays.U.shape[0], arrays.W.shape[0]
    G, first = view(arrays.G), view(arrays.first)
    D = first[K]
    return State(
        K,
        R,
        D,
        G,
        view(arrays.H),
        view(arrays.U),
        view(arrays.W),
        view(arrays.V),
        view(arrays.sizes),
        first,
        view(arrays.multipliers),
        arrays.user_power,
        arrays.relay_power,
        arrays.relay_noise,
        arrays.rx_noise,
        arrays.total,
        complexes(work, G.rows, D),
        complexes(work, D, G.rows),
        complexes(work, D, D + G.rows),
        reals(work, D, D),
        complexes(work, D, D),
        reals(work, 1, R),
    )


@routine
def first_hop(s: State, work: Scratch) -> None:
    """Compute A and the relays' powers from U and W."""
    M, L = s.G.cols // s.K, s.W.cols
    for k in range(s.K):
        d = s.first[k + 1] - s.first[k]
        G, U = block(s.G, 0, k * M, s.G.rows, M), block(s.U, k * M, 0, M, d)
        multiply(block(s.A, 0, s.first[k], s.G.rows, d), G, U)
    forwarded = complexes(frame(work), L, s.D)
    for r in range(s.R):
        multiply(forwarded, layer(s.W, r, L), layer(s.A, r, L))
        s.sent[r] = energy(forwarded) + s.relay_noise * energy(layer(s.W, r, L))


@routine
def orthogonalize_start(s: State, work: Scratch) -> None:
    """Give each precoder UᴴU = (p/d) I within its span, and bring the relays back to full power."""
    M, L = s.G.cols // s.K, s.W.cols
    for k in range(s.K):
        d, own = s.first[k + 1] - s.first[k], frame(work)
        U, rows = block(s.U, k * M, 0, M, d), complexes(own, d, M)
        adjoint(rows, U)
        orthonormalize(rows, complexes(own, d, d))
        scale(rows, math.sqrt(s.user_power / d), rows)
        adjoint(U, rows)
    first_hop(s, work)
    for r in range(s.R):
        scale(layer(s.W, r, L), math.sqrt(s.relay_power / s.sent[r]), layer(s.W, r, L))
        s.sent[r] = s.relay_power


@routine
def set_weights(weights: Matrix, first: Matrix, own: float, other: float) -> None:
    """Give each link its weight in f."""
    for k in range(first.cols - 1):
        for i in range(first[k], first[k + 1]):
            for j in range(weights.cols):
                weights[i, j] = own if first[k] <= j < first[k + 1] else other


@routine
def rise(new: Matrix, old: Matrix, weights: Matrix, target: Matrix) -> float:
    """How much f grows when links change, in a form that is accurate for a small change."""
    total = 0.0
    for i in range(new.rows):
        for j in range(new.cols):
            change = new[i, j] - old[i, j]
            errors = (new[i, j] - target[i, j]) + (old[i, j] - target[i, j])
            total += weights[i, j] * (change.real * errors.real + change.imag * errors.imag)
    return total


@routine
def total_of(values: Matrix) -> float:
    """The sum of a row."""
    total = 0.0
    for i in range(values.cols):
        total += values[i]
    return total
