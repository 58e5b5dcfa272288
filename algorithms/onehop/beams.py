"""What the closed forms share: each transmitter designs beams for its own users, on its own."""

from collections.abc import Callable

import numpy as np

from algorithms.arrays import Complex, Indices, Real, adjoint
from algorithms.method import Solution
from algorithms.onehop.powers import at_full_power, group_powers
from algorithms.onehop.problem import Problem
from algorithms.onehop.rates import (
    effective_channels,
    fitted_surface,
    forwarded_noise,
)

# design(channels (users, N, M), streams, weights) gives the precoders (users, M, d) of one
# transmitter, up to a common factor. The noise and the transmitter's power are 1.
Design = Callable[[Complex, Indices, Real], Complex]

RANK = 1e-12  # a singular value below this share of a user's channel counts as zero
_MOST_ROUNDS = 50


def by_transmitter(problem: Problem, design: Design, *, fills_groups: bool = False) -> Solution:
    """The design's precoders at W0, scaled until the busiest power group meets its limit.

    With `fills_groups` each group is scaled to its limit, which would spoil a null. An active
    surface keeps W0's phases, and its gain and the precoders are fitted to each other in turn.
    """
    W = problem.W0
    for _ in range(_MOST_ROUNDS):
        U = _designed(problem, design, W, fills_groups)
        before, W = W, fitted_surface(problem, U, W)
        if W is before or np.allclose(W, before, rtol=1e-9, atol=0):
            break
    return Solution(U=U, W=W)


def strongest_modes(channels: Complex, streams: Indices) -> tuple[Real, Complex]:
    """Each user's largest singular values (users, d) and right vectors (users, d, M), as rows.

    Both are zero past a user's streams, and past its channel's rank.
    """
    _, values, rows = np.linalg.svd(channels, full_matrices=False)
    d = streams.max()
    used = (np.arange(d) < streams[:, None]) & (values[:, :d] > RANK * values[:, :1])
    return values[:, :d] * used, rows[:, :d] * used[:, :, None]


def _designed(problem: Problem, design: Design, W: Complex, fills_groups: bool) -> Complex:
    network = problem.network
    channels, streams = _own_channels(problem, W), np.array(network.streams)
    U = np.zeros(problem.U0.shape, np.complex128)
    for t, M in enumerate(network.tx_antennas):
        if own := network.served_by(t):
            beams = design(channels[own, :, :M], streams[own], problem.weights[own])
            U[own, :M, : beams.shape[2]] = beams
    if fills_groups:
        return at_full_power(network, U, problem.tx_power)
    load = group_powers(network, U).max(axis=1) * network.power_groups / problem.tx_power
    return U / np.sqrt(np.where(load > 0, load, 1))[problem.serving, None, None]


def _own_channels(problem: Problem, W: Complex) -> Complex:
    """C[k, t(k)] for unit power, with each user's noise whitened."""
    K, _, N, _ = problem.D.shape
    own = effective_channels(problem, W)[np.arange(K), problem.serving]
    if problem.network.surface == "active":
        forwarded = forwarded_noise(problem, W) / np.sqrt(problem.rx_noise)
        terms = np.concatenate([forwarded, np.broadcast_to(np.eye(N), (K, N, N))], axis=2)
        own = np.linalg.solve(adjoint(np.linalg.qr(adjoint(terms), mode="r")), own).astype(complex)
    return own * np.sqrt(problem.tx_power / problem.rx_noise)
