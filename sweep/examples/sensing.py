"""A base station serves its users and estimates the angle of a target from the echo.

    minimize    the Cramer-Rao bound (CRB) of the angle
    subject to  rate_k >= rate for every user k,  |U|^2 <= P

U has a column for each user, and a last one that only probes. The echo is alpha b a^T U s + noise,
over `snapshots` symbols s. a and b are the steering vectors of the sending and the listening array,
and alpha is an unknown complex gain.
"""

import jax.numpy as jnp
import numpy as np

import sweep

NETWORK = "one-hop"
METRICS = {
    "root_crb": sweep.Metric(label="Root CRB of the angle (deg)", better="lower", scale="log"),
    "min_rate": sweep.Metric(label="Rate of each user (bit/s/Hz)"),
    "pattern": sweep.Metric(label="Gain (dB)", scale="db", over="Angle (deg)", at="-90:1:90"),
}


def steering(antennas, angle_deg):
    """A linear array's response, and its derivative by the angle in radians."""
    phase, angle = np.pi * np.arange(antennas), np.radians(angle_deg)
    response = np.exp(1j * phase * np.sin(angle))
    return response, 1j * phase * np.cos(angle) * response


def pose(network, rate, target_deg=0, echo_antennas=12, echo_db=-30, snapshots=32):
    H = network.D[:, 0, 0] / network.rx_noise**0.5  # a row for each user
    (a, da), (b, db) = steering(H.shape[1], target_deg), steering(echo_antennas, target_deg)
    return {
        "H": H,
        "power": network.tx_power,
        "rate": float(rate),  # a whole number would be compiled in, once for each rate
        "a": a,
        "A": np.outer(b, a),
        "dA": np.outer(db, a) + np.outer(b, da),
        "echo": snapshots * 10 ** (echo_db / 10) / network.rx_noise,
        "scan": steering(H.shape[1], np.arange(-90, 91)[:, None])[0],
    }


def variables(p):
    K, M = p["H"].shape
    return {"U": sweep.Complex((M, K + 1), power=p["power"])}


def rates(p, x):
    received = abs(p["H"] @ x["U"]) ** 2  # [user, stream]
    signal = jnp.diag(received)
    return jnp.log2(1 + signal / (1 + received.sum(1) - signal))


def constraints(p, x):
    return {"rates": sweep.at_least(rates(p, x), p["rate"])}


def score(p, x):
    echo, change = p["A"] @ x["U"], p["dA"] @ x["U"]
    # Of the echo's change with the angle, only the part that alpha cannot explain is information.
    unexplained = change - echo * jnp.vdot(echo, change) / jnp.vdot(echo, echo)
    information = 2 * p["echo"] * (abs(unexplained) ** 2).sum()
    return {
        "root_crb": jnp.degrees(information**-0.5),
        "min_rate": rates(p, x).min(),
        "pattern": (abs(p["scan"] @ x["U"]) ** 2).sum(1) / p["power"],
    }
