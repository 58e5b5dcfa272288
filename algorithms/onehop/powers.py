"""What the transmitters and the active surfaces send."""

import numpy as np

from algorithms.arrays import Complex, Real, energy
from algorithms.onehop.network import Network, masks


def group_powers(network: Network, U: Complex) -> Real:
    """(T, power_groups): what each group of each transmitter's antennas sends."""
    groups = masks(network).groups
    antennas = np.zeros((network.transmitters, U.shape[1]))
    np.add.at(antennas, list(network.serving), energy(U).sum(axis=2))
    return (groups @ antennas[:, :, None])[:, :, 0]


def amplified_powers(network: Network, G: Complex, U: Complex, W: Complex, noise: float) -> Real:
    """Σ_k ‖W[s] G[s, t(k)] U[k]‖² + σ² ‖W[s]‖², the output of each active surface."""
    incident = np.full(W.shape, noise)
    for t, precoder in zip(network.serving, U, strict=True):
        incident += energy(G[:, t] @ precoder).sum(axis=2)
    return (energy(W) * incident).sum(axis=1)


def at_full_power(network: Network, U: Complex, tx_power: float) -> Complex:
    """U with the antennas of each group scaled to the group's limit. A silent group stays so."""
    sent = group_powers(network, U)
    gain = np.sqrt(tx_power / network.power_groups / np.where(sent > 0, sent, np.inf))
    per_antenna = (gain[:, None, :] @ masks(network).groups)[:, 0]
    return U * per_antenna[list(network.serving), :, None]
