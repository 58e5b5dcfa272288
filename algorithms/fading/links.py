"""Seeded draws of links: Rayleigh or Rician fading, with antenna correlation.

A hop is an array (receiving nodes, sending nodes, receiving antennas, sending antennas).
"""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Complex, Mask, Real
from algorithms.fading.randomness import Purpose, complex_normal, stream, uniform


@dataclass(frozen=True, kw_only=True)
class Fading:
    """The distribution of the channels. Entries have unit power; the default is iid CN(0, 1).

    `rician_factor` is the linear ratio of line-of-sight to scattered power. The scattered parts
    at antennas i and j of one node have correlation ρ^|i − j|.
    """

    rician_factor: float = 0.0
    tx_correlation: float = 0.0
    relay_correlation: float = 0.0
    rx_correlation: float = 0.0


IID = Fading()


def draw_two_hops(first: Mask, second: Mask, seed: int, fading: Fading) -> tuple[Complex, Complex]:
    """The links to and from the relays or surfaces, zero where the masks are False."""
    source = stream(seed, Purpose.CHANNELS)
    G, H = complex_normal(source, first.shape), complex_normal(source, second.shape)
    G = _correlate(G, fading.relay_correlation, fading.tx_correlation)
    H = _correlate(H, fading.rx_correlation, fading.relay_correlation)
    if fading.rician_factor:
        angles = stream(seed, Purpose.LINE_OF_SIGHT)
        G = _add_line_of_sight(G, fading.rician_factor, angles)
        H = _add_line_of_sight(H, fading.rician_factor, angles)
    return G * first, H * second


def draw_direct(real: Mask, seed: int, fading: Fading) -> Complex:
    """The links from the transmitters to the users, from a stream of their own."""
    source = stream(seed, Purpose.DIRECT)
    D = _correlate(complex_normal(source, real.shape), fading.rx_correlation, fading.tx_correlation)
    if fading.rician_factor:
        D = _add_line_of_sight(D, fading.rician_factor, source)
    return D * real


def _correlate(links: Complex, receiving: float, sending: float) -> Complex:
    """The Kronecker model: colour both ends of every link."""
    if receiving:
        links = _colouring(receiving, links.shape[2]) @ links
    if sending:
        links = links @ _colouring(sending, links.shape[3]).T
    return links


def _colouring(rho: float, size: int) -> Real:
    """The Cholesky factor of [ρ^|i − j|]. It is triangular, so padding does not leak in."""
    index = np.arange(size)
    factor = np.tril(rho ** np.abs(index[:, None] - index))
    factor[:, 1:] *= np.sqrt(1 - rho**2)
    return factor


def _add_line_of_sight(links: Complex, factor: float, angles: np.random.BitGenerator) -> Complex:
    """Mix in a plane wave between half-wavelength linear arrays, at random angles per link."""
    arrival, departure = np.cos(np.pi * uniform(angles, (2, *links.shape[:2], 1, 1)))
    phase = arrival * np.arange(links.shape[2])[:, None] - departure * np.arange(links.shape[3])
    return (np.sqrt(factor) * np.exp(1j * np.pi * phase) + links) / np.sqrt(1 + factor)
