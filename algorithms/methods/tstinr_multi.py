"""The paper's Algorithm 3: orthogonal streams of equal power, under total relay power."""

from dataclasses import replace

import numpy as np

from algorithms.alternating.model import Objective, Power
from algorithms.alternating.solver import alternate
from algorithms.problem import Problem, Solution
from algorithms.rates import relay_powers
from algorithms.registry import ALGORITHMS


def solve(problem: Problem, *, max_iterations: int, tolerance: float) -> Solution:
    """Maximize total signal over total interference and noise, with UᴴU = (p/d) I."""
    if reason := ALGORITHMS["tstinr-multi"].refusal(problem.network):
        raise ValueError(reason)
    start = orthogonal_start(problem)
    return alternate(start, Objective.TSTINR, Power.ORTHOGONAL, max_iterations, tolerance)


def orthogonal_start(problem: Problem) -> Problem:
    """The shared start made feasible: the nearest orthogonal precoders, and relays rescaled."""
    U = np.zeros_like(problem.U0)
    network = problem.network
    for k, (M, d) in enumerate(zip(network.tx_antennas, network.streams, strict=True)):
        left, _, right = np.linalg.svd(problem.U0[k, :M, :d], full_matrices=False)
        U[k, :M, :d] = np.sqrt(problem.user_power / d) * left @ right
    sent = relay_powers(problem.G, U, problem.W0, problem.relay_noise)
    return replace(
        problem, U0=U, W0=problem.W0 * np.sqrt(problem.relay_power / sent)[:, None, None]
    )
