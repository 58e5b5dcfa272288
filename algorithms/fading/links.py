"""Seeded draws of links: Rayleigh or Rician fading, antenna correlation, and estimation error."""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Complex, Indices, Mask, Real
from algorithms.fading.geometry import Geometry, Hop, Paths
from algorithms.fading.randomness import Purpose, complex_normal, stream, uniform


@dataclass(frozen=True, kw_only=True)
class Fading:
    """The distribution of the channels. The default is iid CN(0, 1).

    `rician_factor` is the linear ratio of line-of-sight to scattered power. The scattered parts
    at antennas i and j of one array have correlation ρ^|i − j|. Entries have unit power, unless a
    geometry gives them its path gains.
    """

    rician_factor: float = 0.0
    tx_correlation: float = 0.0
    relay_correlation: float = 0.0
    rx_correlation: float = 0.0
    geometry: Geometry | None = None


IID = Fading()


def draw_two_hops(first: Mask, second: Mask, seed: int, fading: Fading) -> tuple[Complex, Complex]:
    """The links to and from the relays or surfaces."""
    source, angles = stream(seed, Purpose.CHANNELS), stream(seed, Purpose.LINE_OF_SIGHT)
    G = _draw(Hop.FIRST, first, seed, fading, source, angles)
    return G, _draw(Hop.SECOND, second, seed, fading, source, angles)


def draw_direct(real: Mask, seed: int, fading: Fading) -> Complex:
    """The links from the transmitters to the users, from a stream of their own."""
    source = stream(seed, Purpose.DIRECT)
    return _draw(Hop.DIRECT, real, seed, fading, source, source)


def mean_power(hop: Hop, real: Mask, seed: int, fading: Fading) -> Real:
    """The power of each entry, averaged over the fading, at this draw's positions and shadowing."""
    paths = _paths(hop, real, seed, fading)
    return np.where(real, paths.mean_power() if paths else 1.0, 0.0)


def estimate(links: Complex, power: Real, hop: Hop, seed: int, error: float) -> Complex:
    """√(1 − ε) X + √ε E, where E is independent of X and has the given mean power."""
    E = np.sqrt(power) * complex_normal(stream(seed, Purpose.ESTIMATION, hop), links.shape)
    return np.sqrt(1 - error) * links + np.sqrt(error) * E


def _draw(
    hop: Hop,
    real: Mask,
    seed: int,
    fading: Fading,
    source: np.random.BitGenerator,
    angles: np.random.BitGenerator,
) -> Complex:
    links = complex_normal(source, real.shape)
    paths = _paths(hop, real, seed, fading)
    # The Kronecker model: colour both ends of every link.
    if rho := fading.relay_correlation if hop == Hop.FIRST else fading.rx_correlation:
        links = _colouring(rho, np.arange(real.shape[2])) @ links
    if rho := fading.relay_correlation if hop == Hop.SECOND else fading.tx_correlation:
        index = paths.index if paths else np.arange(real.shape[3])
        links = links @ _colouring(rho, index).swapaxes(-1, -2)
    factor = fading.rician_factor
    if paths and paths.rician_factor is not None:
        factor = paths.rician_factor
    if factor:
        wave = paths.line_of_sight() if paths else _random_wave(real.shape, angles)
        links = (np.sqrt(factor) * wave + links) / np.sqrt(1 + factor)
    return (links * np.sqrt(paths.mean_power()) if paths else links) * real


def _paths(hop: Hop, real: Mask, seed: int, fading: Fading) -> Paths | None:
    geometry = fading.geometry
    return Paths(geometry, hop, real, seed) if geometry and geometry.laws[hop] else None


def _colouring(rho: float, index: Indices) -> Real:
    """The Cholesky factor of [ρ^|i − j|], with a block for each array, where `index` is 0 again.

    It is triangular, so padding does not leak in.
    """
    order = np.arange(index.shape[-1])
    lag = order[:, None] - order
    factor = np.tril(rho ** np.abs(lag)) * (lag <= index[..., None])
    return factor * np.where(index > 0, np.sqrt(1 - rho**2), 1)[..., None, :]


def _random_wave(shape: tuple[int, ...], angles: np.random.BitGenerator) -> Complex:
    """A plane wave between half-wavelength linear arrays, at random angles per link."""
    arrival, departure = np.cos(np.pi * uniform(angles, (2, *shape[:2], 1, 1)))
    phase = arrival * np.arange(shape[2])[:, None] - departure * np.arange(shape[3])
    return np.exp(1j * np.pi * phase)
