"""Rates and powers of given matrices. Every answer is scored here, whoever computed it."""

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.reception import Reception
from algorithms.relay.powers import relay_powers, user_powers
from algorithms.relay.problem import Problem


def violation(problem: Problem, U: Complex, W: Complex) -> float:
    """The largest relative breach of a power limit; zero if all hold."""
    relays = relay_powers(problem.G, U, W, problem.relay_noise)
    relay_load = relays.mean() if problem.network.relay_power == "total" else relays.max()
    loads = [user_powers(U).max() / problem.user_power, relay_load / problem.relay_power, 1.0]
    return float(np.max(loads) - 1.0)


def user_rates(problem: Problem, U: Complex, W: Complex) -> Real:
    """½ log₂ det(I + F[k]⁻¹ T[k, k] T[k, k]ᴴ) for each user, in bit/s/Hz."""
    return _receive(problem, U, W).nats() / (2 * np.log(2))


def mmse_decoders(problem: Problem, U: Complex, W: Complex) -> Complex:
    """V[k] = (F[k] + T[k, k] T[k, k]ᴴ)⁻¹ T[k, k], which attain `user_rates`."""
    return _receive(problem, U, W).mmse_decoders()


def weighted_decoders(problem: Problem, U: Complex, W: Complex) -> tuple[Complex, Complex]:
    """Each MMSE decoder times a root of its weight S = I + Tᴴ F⁻¹ T = root rootᴴ; and the roots."""
    return _receive(problem, U, W).weighted_decoders()


def _receive(problem: Problem, U: Complex, W: Complex) -> Reception:
    K, _, N, _ = problem.H.shape
    HW = (problem.H @ W).transpose(0, 2, 1, 3).reshape(K, N, -1)
    GU = (problem.G @ U).transpose(0, 2, 1, 3).reshape(HW.shape[2], -1)
    T = (HW @ GU).reshape(K, N, K, -1)
    return Reception(T, np.sqrt(problem.relay_noise) * HW, problem.rx_noise)
