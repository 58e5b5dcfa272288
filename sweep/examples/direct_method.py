"""Weighted MMSE for the problem in direct.py, with momentum.

Scaling all W up never lowers a rate, so the relays use all their power. That limit then acts as a
noise of power(U, W) / P_R in slot 2, and no constraint ties the blocks of direct_steps.py together.
"""

import numpy as np
from direct_steps import precoders, receivers, relays

import sweep


def solve(p, momentum=1.0, max_iterations=50_000, tolerance=1e-6):
    """No iteration lowers the sum rate. It stops once a plain step gains next to nothing."""
    U, W = last_U, last_W = feasible(p, p["U0"], p["W0"])
    rate, share = receivers(p, U, W)[0], 0.0
    yield sweep.Start({"U": U, "W": W})
    for _ in range(max_iterations):
        ahead = feasible(p, U + share * (U - last_U), W + share * (W - last_W))
        new = alternate(p, *ahead)
        gain = receivers(p, *new)[0] - rate
        if gain > 0:
            last_U, last_W, (U, W), rate = U, W, new, rate + gain
        yield {"U": U, "W": W}
        if gain <= tolerance * rate and share == 0:
            return sweep.Solution(U={"U": U, "W": W}, stop_reason="converged")
        share = momentum if gain > tolerance * rate else 0.0
    return sweep.Solution(U={"U": U, "W": W}, stop_reason="max_iterations")


def alternate(p, U, W):
    _, V = receivers(p, U, W)
    W = relays(p, V, U)
    return feasible(p, precoders(p, V, W), W)


def feasible(p, U, W):
    U = U / np.maximum(1, np.linalg.norm(U, axis=(1, 2), keepdims=True) / p["P"] ** 0.5)
    power = (abs(W[:, None] @ p["G"] @ U) ** 2).sum() + (abs(W) ** 2).sum()
    return U, W * (p["P_R"] / power) ** 0.5


def no_interference(p):
    """A bound: each receiver gets all that it and the relays hear, and the others are silent."""
    K, _, d = p["U0"].shape
    gains = [np.linalg.norm(np.vstack([p["D"][k, k], *p["G"][:, k]]), 2) ** 2 for k in range(K)]
    rates = d / 2 * np.log2(1 + p["P"] / d * np.array(gains))
    return {"sum_rate": rates.sum(), "user_rates": rates}
