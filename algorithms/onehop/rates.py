"""Rates and powers of given matrices. Every answer is scored here, whoever computed it.

Without a surface W may be None. Nothing here forms an L×L matrix for a diagonal surface.
"""

import numpy as np

from algorithms.arrays import Complex, Real, adjoint, energy
from algorithms.onehop.powers import amplified_powers, group_powers
from algorithms.onehop.problem import Problem
from algorithms.reception import Reception


def effective_channels(problem: Problem, W: Complex | None) -> Complex:
    """C[k, t] = D[k, t] + Σ_s H[k, s] W[s] G[s, t], as (K, T, N, M)."""
    if W is None or not W.size:
        return problem.D
    K, T, N, M = problem.D.shape
    incoming = problem.G.transpose(0, 2, 1, 3).reshape(-1, T * M)
    reflected = _outgoing(problem, W).reshape(K * N, -1) @ incoming
    return problem.D + reflected.reshape(K, N, T, M).transpose(0, 2, 1, 3)


def forwarded_noise(problem: Problem, W: Complex | None) -> Complex:
    """(K, N, S·L), from unit noise at active surfaces to the users; else (K, N, 0)."""
    if W is None or problem.network.surface != "active":
        K, _, N, _ = problem.D.shape
        return np.empty((K, N, 0), np.complex128)
    return np.sqrt(problem.surface_noise) * _outgoing(problem, W)


def user_rates(problem: Problem, U: Complex, W: Complex | None = None) -> Real:
    """log₂ det(I + Sᴴ F⁻¹ S) for each user, with S = C[k, t(k)] U[k], in bit/s/Hz."""
    return receive(problem, U, W).nats() / np.log(2)


def mmse_decoders(problem: Problem, U: Complex, W: Complex | None = None) -> Complex:
    """V[k] = (F + S Sᴴ)⁻¹ S, which attain `user_rates`."""
    return receive(problem, U, W).mmse_decoders()


def receive(problem: Problem, U: Complex, W: Complex | None) -> Reception:
    """What the users hear."""
    C = effective_channels(problem, W)
    K, T, N, _ = C.shape
    heard = np.empty((K, N, K, U.shape[2]), np.complex128)
    for t in range(T):
        own = problem.serving == t
        heard[:, :, own] = np.tensordot(C[:, t], U[own], (2, 1))
    return Reception(heard, forwarded_noise(problem, W), problem.rx_noise)


def surface_powers(problem: Problem, U: Complex, W: Complex) -> Real:
    """The output of each active surface."""
    return amplified_powers(problem.network, problem.G, U, W, problem.surface_noise)


def consumed_power(problem: Problem, U: Complex, W: Complex | None = None) -> float:
    """μ · all radiated power + P_c. Of the surfaces, only active ones radiate."""
    radiated = energy(U).sum()
    if W is not None and problem.network.surface == "active":
        radiated += surface_powers(problem, U, W).sum()
    return float(problem.amplifier_inefficiency * radiated + problem.circuit_power)


def breaches(problem: Problem, U: Complex, W: Complex | None = None) -> tuple[float, float]:
    """The largest relative breach of a transmitter's limit, and of a surface's; zero if none."""
    network = problem.network
    sending = group_powers(network, U).max() * network.power_groups / problem.tx_power - 1
    if W is None or not W.size:
        reflecting = 0.0
    elif network.surface == "active":
        reflecting = surface_powers(problem, U, W).max() / problem.surface_power - 1
    elif network.surface == "passive":
        reflecting = np.abs(np.abs(W) - 1).max()
    else:
        unitary = np.abs(adjoint(W) @ W - np.eye(W.shape[1])).max()
        reflecting = np.maximum(unitary, np.abs(W - W.swapaxes(1, 2)).max())
    return float(np.maximum(sending, 0)), float(np.maximum(reflecting, 0))


def violation(problem: Problem, U: Complex, W: Complex | None = None) -> float:
    """The largest relative breach of any limit; zero if all hold."""
    return float(np.max(breaches(problem, U, W)))


def fitted_surface(problem: Problem, U: Complex, W: Complex) -> Complex:
    """W, with each active surface scaled to its power limit under the precoders U."""
    if problem.network.surface != "active":
        return W
    return W * np.sqrt(problem.surface_power / surface_powers(problem, U, W))[:, None]


def _outgoing(problem: Problem, W: Complex) -> Complex:
    """H[k, s] W[s], side by side for all surfaces: (K, N, S·L)."""
    K, _, N, _ = problem.H.shape
    HW = problem.H @ W if W.ndim == 3 else problem.H * W[:, None, :]
    return HW.transpose(0, 2, 1, 3).reshape(K, N, -1)
