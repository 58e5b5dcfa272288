"""An algorithm for sweep: keep the shared precoders, and pick the best of some random relays."""

import numpy as np

import sweep


def solve(problem: sweep.Problem, tries: int = 20) -> tuple[np.ndarray, np.ndarray]:
    """Return the precoders U (users, M, d) and the relay matrices W (relays, L, L).

    problem.G[r, k] is the channel from user k to relay r, and problem.H[k, r] the one from relay
    r to receiver k. The runner computes the rates and checks the power limits.
    """
    U, shape = problem.U0, problem.W0.shape
    candidates = []
    for _ in range(tries):
        W = problem.rng.normal(size=shape) + 1j * problem.rng.normal(size=shape)
        W *= problem.W0 != 0  # relays with fewer antennas are padded with zeros
        forwarded = np.sum(np.abs(W[:, None] @ problem.G @ U) ** 2, axis=(1, 2, 3))
        noise = problem.relay_noise * np.sum(np.abs(W) ** 2, axis=(1, 2))
        candidates.append(W * np.sqrt(problem.relay_power / (forwarded + noise))[:, None, None])
    return U, max(candidates, key=lambda W: sweep.user_rates(problem, U, W).sum())
