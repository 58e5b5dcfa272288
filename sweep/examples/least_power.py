"""The least transmit power that gives every user of a downlink its SINR.

    minimize    |U|^2
    subject to  SINR_k >= target for every user k,  |U|^2 <= budget

A draw whose channels are too poor for the budget is infeasible.
"""

import jax.numpy as jnp
import numpy as np

import sweep

NETWORK = "one-hop"
METRICS = {"power": sweep.Metric(label="Transmit power (dBm)", better="lower", scale="db")}


def pose(network, target_db):
    H = network.D[:, 0, 0] / network.rx_noise**0.5  # a row for each user
    return {"H": H, "target": 10 ** (target_db / 10), "budget": network.tx_power}


def variables(p):
    return {"U": sweep.Complex(p["H"].T.shape, power=p["budget"])}


def constraints(p, x):
    received = abs(p["H"] @ x["U"]) ** 2  # [user, stream]
    signal = jnp.diag(received)
    return {"sinr": sweep.at_least(signal / (1 + received.sum(1) - signal), p["target"])}


def score(p, x):
    return {"power": (abs(x["U"]) ** 2).sum()}


def adopt(p, result):
    """Keep the directions of a built-in method, with the powers that just meet the targets."""
    beams = result.U[:, :, 0].T
    gains = abs(p["H"] @ beams) ** 2
    own = np.diag(np.diag(gains))
    if not np.diag(gains).all():
        raise sweep.Infeasible("a user has no beam")
    powers = np.linalg.solve(own / p["target"] - (gains - own), np.ones(len(gains)))
    if powers.min() <= 0 or powers @ (abs(beams) ** 2).sum(0) > p["budget"]:
        raise sweep.Infeasible("these directions cannot meet the targets within the budget")
    return {"U": beams * np.sqrt(powers)}
