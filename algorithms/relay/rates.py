"""Rates and powers of given matrices. Every answer is scored here, whoever computed it."""

from typing import Any

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.relay.problem import Problem


def user_powers(U: Complex) -> Real:
    """‖U[k]‖² for each user."""
    return _energy(U).sum(axis=(1, 2))


def relay_powers(G: Complex, U: Complex, W: Complex, relay_noise: float) -> Real:
    """Σ_k ‖W[r] G[r, k] U[k]‖² + σ₁² ‖W[r]‖² for each relay."""
    forwarded = _energy(W[:, None] @ (G @ U)).sum(axis=(1, 2, 3))
    return forwarded + relay_noise * _energy(W).sum(axis=(1, 2))


def violation(problem: Problem, U: Complex, W: Complex) -> float:
    """The largest relative breach of a power limit; zero if all hold."""
    relays = relay_powers(problem.G, U, W, problem.relay_noise)
    relay_load = relays.mean() if problem.network.relay_power == "total" else relays.max()
    loads = [user_powers(U).max() / problem.user_power, relay_load / problem.relay_power, 1.0]
    return float(np.max(loads) - 1.0)


def user_rates(problem: Problem, U: Complex, W: Complex) -> Real:
    """½ log₂ det(I + F[k]⁻¹ T[k, k] T[k, k]ᴴ) for each user, in bit/s/Hz."""
    _, whitened = _whiten(problem, U, W)
    gains = np.linalg.svd(whitened, compute_uv=False) ** 2
    return np.log1p(gains).sum(axis=1) / (2 * np.log(2))


def mmse_decoders(problem: Problem, U: Complex, W: Complex) -> Complex:
    """V[k] = (F[k] + T[k, k] T[k, k]ᴴ)⁻¹ T[k, k], which attain `user_rates`."""
    weighted, roots = weighted_decoders(problem, U, W)
    return weighted @ np.linalg.inv(roots)


def weighted_decoders(problem: Problem, U: Complex, W: Complex) -> tuple[Complex, Complex]:
    """Each MMSE decoder times a root of its weight S = I + Tᴴ F⁻¹ T = root rootᴴ; and the roots."""
    root, whitened = _whiten(problem, U, W)
    K, N, d = whitened.shape
    terms = np.concatenate([whitened, np.broadcast_to(np.eye(d), (K, d, d))], axis=1)
    orthonormal, upper = np.linalg.qr(terms)
    weighted = np.linalg.solve(_adjoint(root), orthonormal[:, :N])
    return weighted.astype(np.complex128, copy=False), _adjoint(upper)


def _whiten(problem: Problem, U: Complex, W: Complex) -> tuple[Complex, Complex]:
    """A root C of each F = C Cᴴ, and C⁻¹ T[k, k].

    The root comes from a QR factorization of the terms of F. Forming F itself would round the
    noise away beside strong interference.
    """
    K, _, N, _ = problem.H.shape
    own = np.arange(K)
    HW = (problem.H @ W).transpose(0, 2, 1, 3).reshape(K, N, -1)
    GU = (problem.G @ U).transpose(0, 2, 1, 3).reshape(HW.shape[2], -1)
    T = (HW @ GU).reshape(K, N, K, -1)
    signal = T[own, :, own]
    T[own, :, own] = 0
    noise = np.broadcast_to(np.sqrt(problem.rx_noise) * np.eye(N), (K, N, N))
    terms = np.concatenate([T.reshape(K, N, -1), np.sqrt(problem.relay_noise) * HW, noise], axis=2)
    root = _adjoint(np.linalg.qr(_adjoint(terms), mode="r"))
    return root, np.linalg.solve(root, signal).astype(np.complex128, copy=False)


def _adjoint(X: Any) -> Complex:
    return X.conj().swapaxes(-1, -2)


def _energy(X: Complex) -> Real:
    return X.real**2 + X.imag**2
