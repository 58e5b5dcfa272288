"""The usual baselines for the problem in movable.py."""

from itertools import combinations

import numpy as np

import sweep


def fixed_array(p):
    """Antennas that stay half a wavelength apart."""
    return best_of(p, np.arange(p["antennas"])[None] / 2)


def selection(p):
    """The best choice of antennas from a fixed array that fills the whole length."""
    places = np.arange(int(2 * p["length"]) + 1) / 2
    return best_of(p, np.array(list(combinations(places, p["antennas"]))))


def best_of(p, positions):
    """Choose a row of `positions` by regularized zero forcing, and then precode by WMMSE."""
    waves = np.exp(2j * np.pi * p["sines"][:, :, None] * positions[:, None, None, :])
    H = (p["gains"][:, :, None] * waves).sum(2)  # (candidates, users, antennas)
    _, K, M = H.shape
    U = np.linalg.solve(H @ H.conj().mT + K / p["power"] * np.eye(K), H).conj().mT
    U *= np.sqrt(p["power"]) / np.linalg.norm(U, axis=(1, 2), keepdims=True)
    received = abs(H @ U) ** 2
    signal = received.diagonal(axis1=1, axis2=2)
    best = np.log2(1 + signal / (1 + received.sum(2) - signal)).sum(1).argmax()
    sizes = {"transmitters": 1, "users": K, "tx_antennas": M, "rx_antennas": 1}
    D, snr_db = H[best][:, None, None], 10 * np.log10(p["power"])
    downlink = sweep.pose(model="one-hop", **sizes, D=D, snr_db=snr_db)
    return {
        "U": sweep.solve(downlink, "wmmse", start="rzf").U[:, :, 0].T,
        "positions": positions[best],
    }
