"""The steps of `wmmse`. Each lowers the weighted mean square error ‖Vᴴ C U − Y‖² + noise.

V[k] is the MMSE decoder times √α R, where α is the user's weight and R Rᴴ = I + Sᴴ F⁻¹ S is the
inverse of its error covariance. The target Y (Q×Q) is block diagonal, with the blocks √α Rᴴ.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    adjoint,
    adjoint_multiply,
    copy,
    energy,
    inner,
    layer,
    multiply,
    row,
    scale,
    set_identity,
    squared,
)
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.orthogonal import whiten
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame
from algorithms.onehop.alternating.ball import fit
from algorithms.onehop.alternating.links import Links, Reflection, decode, send, span, streams_of

DEAD = 1e-100  # a fading user is silenced at this SINR, before its numbers underflow
# Power groups are fitted in turn, until a round gains this share of the first one's gain.
_SETTLED = 1e-3
_MOST_ROUNDS = 20


@routine
def update_decoders(s: Links[Matrix], Y: Matrix, weights: Matrix, work: Scratch) -> float:
    """Set V and the blocks of Y. Returns the weighted sum rate, in bit/s/Hz."""
    work = frame(work)
    K, Q = weights.cols, s.U.cols
    heard = complexes(work, s.first_antenna[K], Q)
    send(heard, s.C, s)
    nats = 0.0
    for k in range(K):
        (antenna, N), (stream, d) = span(s.first_antenna, k), span(s.first_stream, k)
        V, target = block(s.V, 0, stream, N, d), block(Y, stream, stream, d, d)
        own = block(heard, antenna, 0, N, Q)
        forwarded = block(s.forwarded, antenna, 0, N, s.forwarded.cols)
        if N == 1:
            signal, own[stream] = own[stream], 0j
            rest = 1.0 + energy(own) + energy(forwarded)
            sinr = squared(signal) / rest
            if sinr < DEAD:
                signal, sinr = 0j, 0.0
            root = math.sqrt(weights[k] * (1.0 + sinr))
            V[0], target[0] = signal * (root / (rest + squared(signal))), root
            nats += weights[k] * math.log1p(sinr)
        else:
            nats += weights[k] * _decoder(V, target, own, forwarded, stream, weights[k], work)
    return nats / math.log(2.0)


@routine
def _decoder(
    V: Matrix,
    target: Matrix,
    heard: Matrix,
    forwarded: Matrix,
    stream: int,
    weight: float,
    work: Scratch,
) -> float:
    """One user's V = √α F⁻¹ S R⁻ᴴ and target √α Rᴴ. Returns its rate in nats."""
    work = frame(work)
    N, d, Q = V.rows, V.cols, heard.cols
    terms = complexes(work, N, Q + forwarded.cols + N)
    copy(block(terms, 0, 0, N, Q), heard)
    copy(block(terms, 0, Q, N, forwarded.cols), forwarded)
    set_identity(block(terms, 0, stream, N, d), 0.0)
    whitener = whiten(terms, complexes(work, N, N), 1.0)
    signal, gains, R = complexes(work, N, d), complexes(work, d, N + d), complexes(work, d, d)
    multiply(signal, whitener, block(heard, 0, stream, N, d))
    if energy(signal) < DEAD:
        set_identity(signal, 0.0)
    adjoint(block(gains, 0, 0, d, N), signal)
    whiten(gains, R, 1.0)
    adjoint(signal, block(gains, 0, 0, d, N))
    adjoint_multiply(V, whitener, signal)
    adjoint(target, R)
    scale(V, math.sqrt(weight), V)
    scale(target, math.sqrt(weight), target)
    nats = 0.0
    for i in range(d):
        nats += 2.0 * math.log(R[i, i].real)
    return nats


@routine
def update_precoders(s: Links[Matrix], Y: Matrix, multipliers: Matrix, work: Scratch) -> None:
    """The best U of each transmitter. `multipliers` (T, groups) carry over to the next call."""
    P, Q = s.first_antenna[s.first_antenna.cols - 1], s.U.cols
    for t in range(multipliers.rows):
        (start, count), M = streams_of(s, t), s.tx_antennas[t]
        if count == 0:
            continue
        own = frame(work)
        X = complexes(own, Q, M)
        decode(X, layer(s.C, t, P), s)
        U, target = block(s.U, 0, start, M, count), block(Y, 0, start, Q, count)
        if multipliers.cols == 1:
            multipliers[t, 0] = fit(U, X, target, 1.0, multipliers[t, 0], own)
        else:
            _fit_groups(U, X, target, row(multipliers, t), own)


@routine
def update_rescaled_precoders(s: Links[Matrix], Y: Matrix, work: Scratch) -> None:
    """The best U of a lone transmitter, together with the best common factor of the decoders.

    Rates stay the same if the noise is multiplied by ‖U‖² and U may have any power. The noise
    behind the decoders is then a ridge on U, in place of the multiplier.
    """
    work = frame(work)
    Q = s.U.cols
    X, forwarded = complexes(work, Q, s.U.rows), complexes(work, Q, s.forwarded.cols)
    decode(X, s.C, s)
    noise = energy(s.V)
    if forwarded.cols:
        decode(forwarded, s.forwarded, s)
        noise += energy(forwarded)
    fit(s.U, X, Y, math.inf, noise, work)
    norm = math.sqrt(energy(s.U))
    if norm > 1e-100:
        scale(s.U, 1.0 / norm, s.U)
        scale(s.V, norm, s.V)


@routine
def _fit_groups(U: Matrix, X: Matrix, Y: Matrix, multipliers: Matrix, work: Scratch) -> None:
    """Block coordinate descent: each group's antennas are fitted to what the others leave of Y."""
    work = frame(work)
    groups = multipliers.cols
    size = U.rows // groups
    left, share = complexes(work, Y.rows, Y.cols), complexes(work, Y.rows, Y.cols)
    multiply(share, X, U)
    copy(left, Y)
    add_scaled(left, -1.0, share)
    error, enough = energy(left), 0.0
    for turn in range(_MOST_ROUNDS):
        for g in range(groups):
            X_g, U_g = block(X, 0, g * size, X.rows, size), layer(U, g, size)
            multiply(share, X_g, U_g)
            add_scaled(left, 1.0, share)
            multipliers[g] = fit(U_g, X_g, left, 1.0 / groups, multipliers[g], work)
            multiply(share, X_g, U_g)
            add_scaled(left, -1.0, share)
        before, error = error, energy(left)
        if turn == 0:
            enough = _SETTLED * (before - error)
        if before - error <= enough:
            break


@routine
def update_surface(s: Links[Matrix], r: Reflection[Matrix], Y: Matrix, work: Scratch) -> None:
    """Give each element in turn its best phase, and set C.

    Element l adds w a b to the error matrix E = Vᴴ C U − Y, with the column a = Vᴴ H[:, l] and the
    row b = G[l] U. The best w is opposite to aᴴ E bᴴ, where E is without that element.
    """
    work = frame(work)
    elements, P, Q = r.H_adjoint.rows, r.H_adjoint.cols, s.U.cols
    heard, E = complexes(work, P, Q), complexes(work, Q, Q)
    send(heard, s.C, s)
    decode(E, heard, s)
    add_scaled(E, -1.0, Y)
    a_adjoints, bs = complexes(work, elements, Q), complexes(work, elements, Q)
    for k in range(s.first_stream.cols - 1):
        (antenna, N), (stream, d) = span(s.first_antenna, k), span(s.first_stream, k)
        multiply(
            block(a_adjoints, 0, stream, elements, d),
            block(r.H_adjoint, 0, antenna, elements, N),
            block(s.V, 0, stream, N, d),
        )
    send(bs, r.G, s)
    seen = complexes(work, 1, Q)
    for l in range(elements):
        a_adjoint, b = row(a_adjoints, l), row(bs, l)
        multiply(seen, a_adjoint, E)
        pull = r.w[l] * (energy(a_adjoint) * energy(b)) - inner(b, seen)
        if squared(pull) > 1e-280:
            best = pull * (1.0 / math.sqrt(squared(pull)))
            for i in range(Q):
                add_scaled(row(E, i), (best - r.w[l]) * a_adjoint[i].conjugate(), b)
            r.w[l] = best
    _reflect(s.C, r, work)


@routine
def _reflect(C: Matrix, r: Reflection[Matrix], work: Scratch) -> None:
    """C = D + H diag(w) G."""
    work = frame(work)
    elements, P = r.H_adjoint.rows, r.H_adjoint.cols
    turned = complexes(work, elements, P)
    for l in range(elements):
        scale(row(turned, l), r.w[l].conjugate(), row(r.H_adjoint, l))
    for t in range(C.rows // P):
        adjoint_multiply(layer(C, t, P), turned, layer(r.G, t, elements))
    add_scaled(C, 1.0, r.D)
