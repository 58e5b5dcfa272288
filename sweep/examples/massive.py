"""Power control in the uplink of cell-free massive MIMO, with pilots and the hardening bound.

    maximize    min_k rate_k
    subject to  0 <= eta_k <= 1, the share of its power at which user k sends data

Each single-antenna access point estimates its channels from pilots, which users share, and combines
by maximum ratio. The receiver knows only the mean of each user's gain, so the rates depend on the
large-scale gains alone, and a draw is one placing of the access points and users.
"""

import jax.numpy as jnp
import numpy as np

import sweep

NETWORK = "one-hop"
METRICS = {
    "min_rate": sweep.Metric(label="Smallest rate (bit/s/Hz)"),
    "user_rates": sweep.Metric(label="Rate of a user (bit/s/Hz)"),
}


def pose(network, pilots, coherence=200):
    beta = network.gains["D"] * network.tx_power / network.rx_noise  # SNRs: [user, access point]
    pilot = np.arange(len(beta)) % pilots
    shared = (pilot[:, None] == pilot).astype(float)
    gamma = pilots * beta**2 / (pilots * shared @ beta + 1)  # the variance of each estimate
    return {
        "signal": gamma.sum(1) ** 2,
        "contamination": (shared - np.eye(len(beta))) * ((gamma / beta) @ beta.T) ** 2,
        "interference": gamma @ beta.T,  # with the uncertainty of the user's own gain
        "noise": gamma.sum(1),
        "data_share": 1 - pilots / coherence,
    }


def variables(p):
    return {"eta": sweep.Real(len(p["signal"]), low=0, high=1)}


def score(p, x):
    disturbance = (p["contamination"] + p["interference"]) @ x["eta"] + p["noise"]
    rates = p["data_share"] * jnp.log2(1 + p["signal"] * x["eta"] / disturbance)
    return {"min_rate": rates.min(), "user_rates": rates}
