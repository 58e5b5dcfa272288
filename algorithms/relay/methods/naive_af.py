"""The floor: amplify and forward with no optimization."""

import numpy as np

from algorithms.method import Solution
from algorithms.relay.network import masks
from algorithms.relay.problem import Problem
from algorithms.relay.rates import relay_powers, user_powers


def solve(problem: Problem) -> Solution:
    """Stream i leaves antenna i, every W[r] is a multiple of I, and every node is at full power."""
    mask = masks(problem.network)
    U = mask.U * np.eye(*mask.U.shape[1:], dtype=np.complex128)
    W = mask.W * np.eye(*mask.W.shape[1:], dtype=np.complex128)
    U *= np.sqrt(problem.user_power / user_powers(U))[:, None, None]
    unscaled = relay_powers(problem.G, U, W, problem.relay_noise)
    W *= np.sqrt(problem.relay_power / unscaled)[:, None, None]
    return Solution(U=U, W=W)
