"""The decoder block: orthonormal decoders for TSTINR and TLIN, MMSE decoders for WMMSE."""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    adjoint,
    copy,
    energy,
    multiply,
    scale,
    set_identity,
    squared,
)
from algorithms.numerics.linalg.eigen import eigh
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.orthogonal import whiten
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused
from algorithms.relay.alternating.state import State


@routine
def update_subspace_decoders(s: State, other: float, work: Scratch) -> None:
    """V[k] spans the lowest eigenvectors of other · F[k] + own · T[k, k] T[k, k]ᴴ."""
    work = frame(work)
    received = _received(s, work)
    height, width = s.V.cols, received.cols
    weights = reals(work, 1, width)
    for j in range(s.D, width):
        weights[j] = other * s.relay_noise
    for k in range(s.K):
        N, first, d = s.sizes[1, k], s.first[k], s.first[k + 1] - s.first[k]
        V, terms = block(s.V, k * s.U.cols, 0, d, N), block(received, k * height, 0, N, width)
        heard = block(s.heard, first, 0, d, width)
        multiply(heard, V, terms)
        if d < N:
            for j in range(s.D):
                weights[j] = s.weights[first, j]
            _choose_subspace(V, heard, terms, weights, work)
        multiply(block(s.B, first, 0, d, s.B.cols), V, block(s.H, k * height, 0, N, s.H.cols))


@routine
def _choose_subspace(
    V: Matrix, heard: Matrix, terms: Matrix, weights: Matrix, work: Scratch
) -> None:
    work = frame(work)
    d, N, width = V.rows, V.cols, terms.cols
    weighted, covariance = complexes(work, width, N), complexes(work, N, N)
    for j in range(width):
        for i in range(N):
            weighted[j, i] = fused(weights[j], terms[i, j].conjugate(), 0.0)
    multiply(covariance, terms, weighted)
    vectors, candidate = complexes(work, N, N), complexes(work, d, width)
    eigh(reals(work, 1, N), vectors, covariance, work)
    multiply(candidate, block(vectors, 0, 0, d, N), terms)
    rise = 0.0
    for i in range(d):
        for j in range(width):
            rise += weights[j] * (squared(candidate[i, j]) - squared(heard[i, j]))
    if rise < 0.0:
        copy(V, vectors)
        copy(heard, candidate)


@routine
def update_mmse_decoders(s: State, work: Scratch) -> float:
    """The MMSE decoders and weights S[k] = I + T[k, k]ᴴ F[k]⁻¹ T[k, k]. Returns the sum rate."""
    work = frame(work)
    received = _received(s, work)
    height, width = s.V.cols, received.cols
    nats = 0.0
    for k in range(s.K):
        N, first, d = s.sizes[1, k], s.first[k], s.first[k + 1] - s.first[k]
        V, terms = block(s.V, k * s.U.cols, 0, d, N), block(received, k * height, 0, N, width)
        target = block(s.target, first, first, d, d)
        nats += _mmse(V, target, terms, first, s.D, s.relay_noise, s.rx_noise, work)
        multiply(block(s.heard, first, 0, d, width), V, terms)
        multiply(block(s.B, first, 0, d, s.B.cols), V, block(s.H, k * height, 0, N, s.H.cols))
    return nats / (2 * math.log(2.0))


@routine
def _mmse(
    V: Matrix,
    target: Matrix,
    terms: Matrix,
    first: int,
    D: int,
    relay_noise: float,
    rx_noise: float,
    work: Scratch,
) -> float:
    """With F = Λ Λᴴ and S = root rootᴴ: V = root⁻¹ (Λ⁻¹ T)ᴴ Λ⁻¹. Returns ln det S."""
    work = frame(work)
    d, N, width = V.rows, V.cols, terms.cols
    disturbance, deviation = complexes(work, N, width + N), math.sqrt(rx_noise)
    copy(block(disturbance, 0, 0, N, D), terms)
    set_identity(block(disturbance, 0, first, N, d), 0.0)
    relayed = block(disturbance, 0, D, N, width - D)
    scale(relayed, math.sqrt(relay_noise), block(terms, 0, D, N, width - D))
    whitener = whiten(disturbance, complexes(work, N, N), deviation)
    scale(whitener, 1.0 / deviation, whitener)

    signal, gains, root = complexes(work, N, d), complexes(work, d, N + d), complexes(work, d, d)
    multiply(signal, whitener, block(terms, 0, first, N, d))
    adjoint(block(gains, 0, 0, d, N), signal)
    whiten(gains, root, 1.0)
    adjoint(target, root)
    multiply(V, block(gains, 0, 0, d, N), whitener)
    nats = 0.0
    for i in range(d):
        # root[i, i]² − 1, without the subtraction that would lose a very weak stream.
        nats += math.log1p(squared(root[i, i]) * energy(block(gains, i, 0, 1, N + i)))
    return nats


@routine
def _received(s: State, work: Scratch) -> Matrix:
    """[T, H W] for all receivers: K·N × (D + R·L). Takes from the caller's frame."""
    rows, L = s.H.rows, s.W.cols
    received = complexes(work, rows, s.heard.cols)
    for r in range(s.R):
        H, W = block(s.H, 0, r * L, rows, L), block(s.W, r * L, 0, L, L)
        multiply(block(received, 0, s.D + r * L, rows, L), H, W)
    multiply(block(received, 0, 0, rows, s.D), block(received, 0, s.D, rows, s.A.rows), s.A)
    return received
