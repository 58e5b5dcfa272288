"""Hybrid precoding for one millimetre-wave link: phase shifters behind a few radio chains.

    maximize    log2 det(I + H F F^H H^H),  F = analog @ digital, scaled to the power P
    subject to  |analog[m, n]| = 1

Scaling F inside the score meets the power limit exactly, so it needs no constraint.
"""

import jax.numpy as jnp

import sweep

NETWORK = "one-hop"
METRICS = {"sum_rate": sweep.Metric(label="Spectral efficiency (bit/s/Hz)")}


def pose(network, chains, bits=None):
    return {
        "H": network.D[0, 0] / network.rx_noise**0.5,
        "power": network.tx_power,
        "streams": network.network.streams[0],
        "chains": chains,
        "bits": bits,
    }


def variables(p):
    return {
        "analog": sweep.Phases((p["H"].shape[1], p["chains"]), bits=p["bits"]),
        "digital": sweep.Complex((p["chains"], p["streams"]), power=1, exact=True),
    }


def score(p, x):
    F = x["analog"] @ x["digital"]
    received = p["H"] @ F * jnp.sqrt(p["power"]) / jnp.linalg.norm(F)
    gram = jnp.eye(p["streams"]) + received.conj().T @ received
    return {"sum_rate": jnp.linalg.slogdet(gram)[1] / jnp.log(2)}
