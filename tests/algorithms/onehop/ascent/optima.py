"""Optima of special one-hop networks, in bit/s/Hz, that owe nothing to the ascent."""

import itertools

import numpy as np


def water_filling(problem):
    """One user without a surface."""
    d = problem.network.streams[0]
    gains = np.linalg.svd(problem.D[0, 0], compute_uv=False)[:d] ** 2 / problem.rx_noise
    for used in range(d, 0, -1):
        level = (problem.tx_power + (1 / gains[:used]).sum()) / used
        if level * gains[used - 1] > 1:
            return np.log2(level * gains[:used]).sum()
    raise AssertionError("the strongest mode is always used")


def aligned_surface(problem):
    """One pair of single antennas, and one passive or connected surface."""
    g, h = np.abs(problem.G.ravel()), np.abs(problem.H.ravel())
    passive = problem.network.surface == "passive"
    amplitude = abs(problem.D.item()) + (g @ h if passive else np.sqrt((g @ g) * (h @ h)))
    return np.log2(1 + problem.tx_power * amplitude**2 / problem.rx_noise)


def amplifying_surface(problem):
    """One pair of single antennas, one active surface, and no direct link.

    With its power limit put in the noise's place, the SNR is a generalized Rayleigh quotient.
    """
    g, h = np.abs(problem.G.ravel()) ** 2 * problem.tx_power, np.abs(problem.H.ravel()) ** 2
    noise = problem.surface_noise
    cost = noise * h + problem.rx_noise * (g + noise) / problem.surface_power
    return np.log2(1 + (g * h / cost).sum())


def balanced_downlink(problem):
    """The largest least rate of a downlink to single antennas, from its dual uplink."""
    H = problem.D[:, 0, 0] * np.sqrt(problem.tx_power / problem.rx_noise)
    K, M = H.shape
    powers = np.full(K, 1 / K)
    for _ in range(100):
        V = np.linalg.solve(np.eye(M) + (H.conj().T * powers) @ H, H.conj().T)
        gains = np.abs(H @ (V / np.linalg.norm(V, axis=0))).T ** 2
        own = np.diag(gains)
        roots, vectors = np.linalg.eig((gains - np.diag(own) + 1) / own[:, None])
        perron = np.abs(vectors[:, roots.real.argmax()])
        powers = perron / perron.sum()
    return np.log2(1 + 1 / roots.real.max())


def pair_gains(problem):
    """Of single-antenna pairs: [k, j] is from transmitter j to user k, at full power over noise."""
    return np.abs(problem.D[:, :, 0, 0]) ** 2 * problem.tx_power / problem.rx_noise


def balanced_pairs(problem):
    """The largest least rate of single-antenna pairs: a Perron root for the limit that binds."""
    gains = pair_gains(problem)
    own = np.diag(gains)
    couplings = (gains - np.diag(own) + np.eye(len(own))[:, None, :]) / own[:, None]
    return np.log2(1 + 1 / np.linalg.eigvals(couplings).real.max())


def best_on_grid(problem, levels, efficiency=False):
    """The best of single-antenna pairs, each at one of these shares of its power."""
    gains = pair_gains(problem)
    shares = np.array(list(itertools.product(levels, repeat=len(gains))))
    own = shares * np.diag(gains)
    values = np.log2(1 + own / (1 + shares @ gains.T - own)) @ problem.weights
    if efficiency:
        radiated = problem.tx_power * shares.sum(axis=1)
        values /= problem.amplifier_inefficiency * radiated + problem.circuit_power
    return values.max()


def best_few_links(problem, most):
    """The best weighted sum rate of up to `most` single-antenna pairs at full power."""
    gains, best = pair_gains(problem), 0.0
    for size in range(1, most + 1):
        on = np.array(list(itertools.combinations(range(len(gains)), size)))
        heard = 1 + gains[on[:, :, None], on[:, None, :]].sum(axis=2)
        rates = np.log2(heard / (heard - gains[on, on]))
        best = max(best, (problem.weights[on] * rates).sum(axis=1).max())
    return best
