"""Known rates of networks with one user, in bit/s/Hz. Each function takes a `Problem`."""

import numpy as np
from scipy.optimize import brentq


def one_stream_one_relay(problem):
    """The optimum for any antenna counts: the strongest eigenmode of each hop."""
    a = problem.user_power * np.linalg.norm(problem.G[0, 0], 2) ** 2 / problem.relay_noise
    b = problem.relay_power * np.linalg.norm(problem.H[0, 0], 2) ** 2 / problem.rx_noise
    return _rate(a * b / (1 + a + b))


def single_antennas_total_power(problem):
    """The optimum for single-antenna nodes and relays that share their power."""
    a, b = _hop_snrs(problem)
    b = b * problem.network.relays
    return _rate(np.sum(a * b / (1 + a + b)))


def single_antennas_individual_power(problem):
    """The optimum for single-antenna nodes and a limit per relay (Jing and Jafarkhani).

    Relay r sends the fraction x[r]² of its power, and SNR = (Σ u x)² / (1 + Σ v² x²).
    """
    a, b = _hop_snrs(problem)
    v = np.sqrt(b / (1 + a))
    u = np.sqrt(a) * v
    order = np.argsort(-u / v**2)
    u, v = u[order], v[order]
    merit = u / v**2
    for full in range(1, len(u) + 1):
        level = (1 + np.sum(v[:full] ** 2)) / np.sum(u[:full])
        if full == len(u) or level * merit[full] < 1:
            break
    x = np.concatenate([np.ones(full), level * merit[full:]])
    return _rate(np.sum(u * x) ** 2 / (1 + np.sum(v**2 * x**2)))


def tang_hua(problem):
    """The best relay matrix for one relay and a white source, U = √(P/M)·I (Tang and Hua).

    With M streams allowed this is a lower bound on the optimum, which also chooses U.
    """
    G, H = problem.G[0, 0], problem.H[0, 0]
    modes = min(*G.shape, *H.shape)
    a = np.linalg.svd(G, compute_uv=False)[:modes] ** 2
    b = np.linalg.svd(H, compute_uv=False)[:modes] ** 2
    a *= problem.user_power / G.shape[1] / problem.relay_noise
    b /= problem.rx_noise

    def powers(log_level):
        return np.maximum(np.sqrt(a**2 + 4 * a * b * np.exp(log_level)) - a - 2, 0) / (2 * b)

    q = powers(brentq(lambda x: powers(x).sum() - problem.relay_power, -100, 100, xtol=1e-14))
    q *= problem.relay_power / q.sum()
    return float(np.sum(_rate(a * b * q / (1 + a + b * q))))


def _hop_snrs(problem):
    a = problem.user_power * np.abs(problem.G.ravel()) ** 2 / problem.relay_noise
    b = problem.relay_power * np.abs(problem.H.ravel()) ** 2 / problem.rx_noise
    return a, b


def _rate(snr):
    return np.log1p(snr) / (2 * np.log(2))
