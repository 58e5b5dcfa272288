"""Local scattering: Gaussian fading whose power arrives from around one direction.

An array's covariance is R = E[a aᴴ], over angles that are normal around the link's own. A
quadrature rule gives R = Σ w a aᴴ, so Σ √w g a with g ~ CN(0, 1) has that covariance, and the
larger array of a link needs no factorization.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from algorithms.arrays import Complex, Real, adjoint
from algorithms.fading.antennas import Array
from algorithms.fading.ends import Angles, Ends
from algorithms.fading.geometry import Hop
from algorithms.fading.randomness import Purpose, complex_normal, stream

_TAIL = 6  # standard deviations, beyond which a normal density counts as 0


@dataclass(frozen=True, kw_only=True)
class LocalScattering:
    """The Kronecker model with such an R at each end. At a line only the azimuth is spread."""

    spread: float  # the standard deviation of the angles, in radians

    def draw(self, ends: Ends, white: Complex) -> Complex:
        """Independent vectors at the larger array, coloured across the smaller one."""
        sides = list(zip((ends.receiving, ends.sending), ends.angles(), strict=True))
        flipped = ends.receiving.size > ends.sending.size
        (small, at_small), (large, at_large) = sides[::-1] if flipped else sides
        weights, rays = _rays(large, at_large, self.spread)
        source = stream(ends.seed, Purpose.SCATTERING, ends.hop)
        gains = complex_normal(source, (*ends.links, small.size, len(weights)))
        links = large.superpose(np.sqrt(weights) * gains, *rays)
        if small.size > 1:
            roots = _roots(small, np.array(at_small).tobytes(), self.spread)
            links = roots.reshape(*ends.links, small.size, small.size) @ links
        return ends.as_hop(links.swapaxes(-1, -2) if flipped else links)

    def rays_at(self, array: Array) -> int:
        """The nodes of its quadrature rule."""
        return math.prod(len(nodes) for nodes, _ in _rules(array, self.spread))


def covariance(array: Array, angles: Angles, spread: float) -> Complex:
    """R for each of these mean directions: (..., size, size)."""
    weights, rays = _rays(array, angles, spread)
    return array.superpose(weights * adjoint(array.response(*rays)), *rays).conj()


@lru_cache(maxsize=len(Hop))  # nodes that stay where they are have the same angles in every draw
def _roots(array: Array, angles: bytes, spread: float) -> Complex:
    """The Hermitian square root of each R. Unlike eigenvectors, it is unique."""
    R = covariance(array, Angles(*np.frombuffer(angles).reshape(2, -1)), spread)
    values, vectors = np.linalg.eigh(R)
    return (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ adjoint(vectors)


def _rays(array: Array, mean: Angles, spread: float) -> tuple[Real, Angles]:
    """The rule's weights (rays,), and its directions (..., rays) around each mean."""
    (turn, turn_weights), (tilt, tilt_weights) = _rules(array, spread)
    return np.outer(turn_weights, tilt_weights).ravel(), Angles(
        mean.azimuth[..., None] + np.repeat(turn, len(tilt)),
        mean.elevation[..., None] + np.tile(tilt, len(turn)),
    )


def _rules(array: Array, spread: float) -> tuple[tuple[Real, Real], ...]:
    """For the azimuth, and for the elevation."""
    width, height = (array.spacing * (count - 1) for count in (array.columns, array.rows))
    return _rule(width, spread), _rule(math.hypot(width, height) if height else 0, spread)


@lru_cache(maxsize=16)
def _rule(aperture: float, spread: float) -> tuple[Real, Real]:
    """The trapezoidal rule for a normal angle, at an array so many wavelengths across.

    The rule is exact below the frequency `steps`. An entry of a aᴴ holds frequencies up to
    2π · aperture, with a Bessel function's tail beyond, and the density widens that band.
    """
    if not (aperture and spread):
        return np.zeros(1), np.ones(1)
    band = 2 * np.pi * aperture
    steps = math.ceil(band + 6 * band ** (1 / 3) + _TAIL / spread)  # in a full turn
    last = math.ceil(_TAIL * spread * steps / (2 * np.pi))
    index = np.arange(2 * last + 1)
    angles = 2 * np.pi * (index - last) / steps
    weights = np.bincount(index % steps, np.exp(-0.5 * (angles / spread) ** 2))
    return angles[: len(weights)], weights / weights.sum()
