"""What the transmitters and the active surfaces send. Arrays may have an axis of draws in front."""

import numpy as np

from algorithms.arrays import Complex, Real, energy
from algorithms.onehop.network import Network, masks


def group_powers(network: Network, U: Complex) -> Real:
    """(T, power_groups): what each group of each transmitter's antennas sends."""
    users = energy(U[..., 0]) if U.shape[-1] == 1 else energy(U).sum(axis=-1)
    antennas = np.zeros((*U.shape[:-3], network.transmitters, U.shape[-2]))
    for k, t in enumerate(network.serving):
        antennas[..., t, :] += users[..., k, :]
    return (masks(network).groups @ antennas[..., None])[..., 0]


def amplified_powers(network: Network, G: Complex, U: Complex, W: Complex, noise: float) -> Real:
    """Σ_k ‖W[s] G[s, t(k)] U[k]‖² + σ² ‖W[s]‖², the output of each active surface."""
    incident = np.full(W.shape, noise)
    for k, t in enumerate(network.serving):
        incident += energy(G[..., t, :, :] @ U[..., k, None, :, :]).sum(axis=-1)
    return (energy(W) * incident).sum(axis=-1)


def at_full_power(network: Network, U: Complex, tx_power: float) -> Complex:
    """U with the antennas of each group scaled to the group's limit. A silent group stays so."""
    sent = group_powers(network, U)
    gain = np.sqrt(tx_power / network.power_groups / np.where(sent > 0, sent, np.inf))
    per_antenna = (gain[..., None, :] @ masks(network).groups)[..., 0, :]
    return U * per_antenna.take(network.serving, axis=-2)[..., None]


def transmitter_loads(network: Network, U: Complex, tx_power: float) -> Real:
    """(T,): the power of each transmitter's busiest group, as a share of its limit."""
    return group_powers(network, U).max(axis=-1) * network.power_groups / tx_power


def scaled_down(network: Network, U: Complex, loads: Real) -> Complex:
    """U with each transmitter's power divided by its entry of `loads`. This keeps its nulls."""
    return U * (1 / np.sqrt(loads)).take(network.serving, axis=-1)[..., None, None]
