"""The steps of `max-sinr` and `min-leakage` (Gomadam, Cadambe and Jafar).

Each chooses the decoders in the network, and then the precoders by the same rule in the reciprocal
network, where the users send along their decoders. A transmitter's streams have equal powers.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    adjoint,
    adjoint_multiply,
    copy,
    energy,
    layer,
    multiply,
    row,
    scale,
)
from algorithms.numerics.linalg.eigen import eigh
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.orthogonal import whiten
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.onehop.alternating.links import Links, decode, send, span, streams_of


@routine
def max_sinr_decoders(s: Links[Matrix], work: Scratch) -> float:
    """Set V. Returns the sum of log₂(1 + SINR) over the streams."""
    work = frame(work)
    K, Q, extra = s.first_stream.cols - 1, s.U.cols, s.forwarded.cols
    heard = complexes(work, s.first_antenna[K], Q + extra)
    send(block(heard, 0, 0, heard.rows, Q), s.C, s)
    copy(block(heard, 0, Q, heard.rows, extra), s.forwarded)
    bits = 0.0
    for k in range(K):
        (antenna, N), (stream, d) = span(s.first_antenna, k), span(s.first_stream, k)
        V = block(s.V, 0, stream, N, d)
        bits += _clearest(V, block(heard, antenna, 0, N, heard.cols), stream, 1.0, work)
    return bits


@routine
def max_sinr_precoders(s: Links[Matrix], work: Scratch) -> None:
    """Set U. In the reciprocal network each stream has the power that it has in the network."""
    T, Q = s.tx_antennas.cols, s.U.cols
    for t in range(T):
        (start, count), M = streams_of(s, t), s.tx_antennas[t]
        own = frame(work)
        returned, heard = complexes(own, Q, M), complexes(own, M, Q)
        decode(returned, layer(s.C, t, s.C.rows // T), s)
        for sender in range(T):
            first, streams = streams_of(s, sender)
            part = block(returned, first, 0, streams, M)
            scale(part, 1.0 / math.sqrt(streams), part)
        adjoint(heard, returned)
        _clearest(block(s.U, 0, start, M, count), heard, start, 1.0 / count, own)


@routine
def _clearest(beams: Matrix, X: Matrix, first: int, power: float, work: Scratch) -> float:
    """Beams along (X Xᴴ + I)⁻¹ x, for X's columns x from `first` on. Returns Σ log₂(1 + SINR)."""
    work = frame(work)
    n = X.rows
    terms = complexes(work, n, X.cols + n)
    copy(block(terms, 0, 0, n, X.cols), X)
    whitener = whiten(terms, complexes(work, n, n), 1.0)
    bits = 0.0
    for i in range(beams.cols):
        beam, signal = block(beams, 0, i, n, 1), block(terms, 0, first + i, n, 1)
        adjoint_multiply(beam, whitener, signal)
        length = energy(beam)
        scale(beam, math.sqrt(power / length) if length > 1e-280 else 0.0, beam)
        # The whitened signal has the energy SINR / (1 + SINR).
        bits -= math.log1p(-min(energy(signal), 1.0 - 2.0**-53)) / math.log(2.0)
    return bits


@routine
def min_leakage_decoders(s: Links[Matrix], work: Scratch) -> float:
    """Set V. Returns the power of the interference that it lets through."""
    work = frame(work)
    K, Q = s.first_stream.cols - 1, s.U.cols
    heard, arriving = complexes(work, s.first_antenna[K], Q), complexes(work, Q, s.V.rows)
    send(heard, s.C, s)
    leakage = 0.0
    for k in range(K):
        (antenna, N), (stream, d) = span(s.first_antenna, k), span(s.first_stream, k)
        X = block(arriving, 0, 0, Q, N)
        adjoint(X, block(heard, antenna, 0, N, Q))
        leakage += _quietest(block(s.V, 0, stream, N, d), X, stream, work)
    return leakage


@routine
def min_leakage_precoders(s: Links[Matrix], work: Scratch) -> None:
    """Set U, with orthogonal columns for each user."""
    T, Q = s.tx_antennas.cols, s.U.cols
    for t in range(T):
        (_, count), M = streams_of(s, t), s.tx_antennas[t]
        own = frame(work)
        returned = complexes(own, Q, M)
        decode(returned, layer(s.C, t, s.C.rows // T), s)
        for k in range(s.first_user[t], s.first_user[t + 1]):
            stream, d = span(s.first_stream, k)
            U = block(s.U, 0, stream, M, d)
            _quietest(U, returned, stream, own)
            scale(U, 1.0 / math.sqrt(count), U)


@routine
def _quietest(beams: Matrix, X: Matrix, first: int, work: Scratch) -> float:
    """Orthonormal beams with the least ‖X beams‖², which is returned. X's own rows do not count."""
    work = frame(work)
    n, d = beams.rows, beams.cols
    others, covariance = complexes(work, X.rows, n), complexes(work, n, n)
    for i in range(X.rows):
        scale(row(others, i), 0.0 if first <= i < first + d else 1.0, row(X, i))
    adjoint_multiply(covariance, others, others)
    vectors, leaked = complexes(work, n, n), complexes(work, X.rows, d)
    eigh(reals(work, 1, n), vectors, covariance, work)
    adjoint(beams, block(vectors, 0, 0, d, n))
    multiply(leaked, others, beams)
    return energy(leaked)
