"""What the closed forms share: each transmitter designs beams for its own users, on its own.

They solve one problem, or a batch with the draws in front. A draw's bits are the same either way.
"""

from collections.abc import Callable

import numpy as np

from algorithms.arrays import Complex, Indices, Mask, Real, adjoint
from algorithms.method import Solution
from algorithms.onehop.powers import at_full_power, scaled_down, transmitter_loads
from algorithms.onehop.problem import Problem
from algorithms.onehop.rates import effective_channels, fitted_surface, forwarded_noise

# design(channels (draws, users, N, M), streams, weights) gives the precoders (draws, users, M, d)
# of one transmitter, up to a factor for each draw. The noise and the transmitter's power are 1.
Design = Callable[[Complex, Indices, Real], Complex]

RANK = 1e-12  # a singular value below this share of a user's channel counts as zero
_MOST_ROUNDS = 50
# An inverse is off by its condition number times 1e-16, and the strongest channel amplifies that.
_WORST_CONDITION, _WORST_AMPLIFIED = 1e5, 1e13


def by_transmitter(problem: Problem, design: Design, *, fills_groups: bool = False) -> Solution:
    """The design's precoders at W0, scaled until the busiest power group meets its limit.

    With `fills_groups` each group is scaled to its limit, which would spoil a null. An active
    surface keeps W0's phases, and its gain and the precoders are fitted to each other in turn.
    """
    W = problem.W0
    if problem.network.surface != "active":
        return Solution(U=_designed(problem, design, W, fills_groups), W=W)
    for _ in range(_MOST_ROUNDS):
        U = _designed(problem, design, W, fills_groups)
        fitted = fitted_surface(problem, U, W)
        settled = np.isclose(fitted, W, rtol=1e-9, atol=0).all(axis=(-2, -1), keepdims=True)
        if settled.all():
            break
        W = np.where(settled, W, fitted)  # a draw that has settled repeats its last round
    return Solution(U=U, W=fitted)


def strongest_modes(channels: Complex, streams: Indices) -> tuple[Real, Complex]:
    """Each user's largest singular values (users, d) and right vectors (users, d, M), as rows.

    Both are zero past a user's streams, and past its channel's rank.
    """
    if channels.shape[-2] == 1:
        norms = np.sqrt(np.vecdot(channels, channels).real)
        return norms, channels * (1 / np.where(norms > 0, norms, np.inf))[..., None]
    _, values, rows = np.linalg.svd(channels, full_matrices=False)
    d = streams.max()
    used = (np.arange(d) < streams[:, None]) & (values[..., :d] > RANK * values[..., :1])
    return values[..., :d] * used, rows[..., :d, :] * used[..., None]


def inverted(directions: Complex, norms: Real, ridge: float) -> tuple[Complex, Real, Mask]:
    """For the channels X = norms · directions (draws, users, M) of single-antenna users.

    With A = directions directionsᴴ + ridge / norms², returns A⁻¹ directions, the diagonal of A⁻¹,
    and which draws are too ill-conditioned for this. Those need the SVD, which is far slower.
    """
    A = directions @ adjoint(directions)
    users = np.arange(A.shape[-1])
    heard = np.where(norms > 0, norms, 1) ** 2
    diagonal = 1 + ridge / heard
    A[:, users, users] = diagonal
    doubtful = (norms == 0).any(axis=1)
    try:
        inverse = np.linalg.inv(A)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(A).sign == 0
        A[singular], doubtful = np.eye(len(users)), doubtful | singular
        inverse = np.linalg.inv(A)
    pivots = np.abs(inverse.diagonal(0, 1, 2).real)
    condition = (pivots * diagonal).max(axis=1)
    limit = np.minimum(_WORST_CONDITION, _WORST_AMPLIFIED / heard.max(axis=1))
    return inverse @ directions, pivots, doubtful | ~(condition < limit)


def _designed(problem: Problem, design: Design, W: Complex, fills_groups: bool) -> Complex:
    network, shape = problem.network, problem.U0.shape
    channels, streams = _whitened_channels(problem, W), np.array(network.streams)
    U = np.zeros((len(channels), *shape[-3:]), np.complex128)
    for t, M in enumerate(network.tx_antennas):
        if own := network.served_by(t):
            theirs = np.ascontiguousarray(channels.take(own, axis=1)[..., :M])
            beams = design(theirs, streams[own], problem.weights[own])
            U[:, own, :M, : beams.shape[-1]] = beams
    if fills_groups:
        return at_full_power(network, U, problem.tx_power).reshape(shape)
    loads = transmitter_loads(network, U, problem.tx_power)
    return scaled_down(network, U, np.where(loads > 0, loads, 1)).reshape(shape)


def _whitened_channels(problem: Problem, W: Complex) -> Complex:
    """(draws, K, N, M): C[k, t(k)] for unit power, with each user's noise whitened."""
    K, T, N, M = problem.D.shape[-4:]
    links = effective_channels(problem, W).reshape(-1, K * T, N, M)
    own = links if T == 1 else links.take(np.arange(K) * T + problem.serving, axis=1)
    if problem.network.surface == "active":
        forwarded = forwarded_noise(problem, W).reshape(*own.shape[:3], -1)
        noise = np.broadcast_to(np.eye(N), (*own.shape[:3], N))
        terms = np.concatenate([forwarded / np.sqrt(problem.rx_noise), noise], axis=-1)
        own = np.linalg.solve(adjoint(np.linalg.qr(adjoint(terms), mode="r")), own).astype(complex)
    return own * np.sqrt(problem.tx_power / problem.rx_noise)
