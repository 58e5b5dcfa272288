"""Clustered multipath: the narrowband Saleh–Valenzuela model of millimetre-wave studies."""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Complex
from algorithms.fading.antennas import Array
from algorithms.fading.ends import Ends
from algorithms.fading.randomness import Purpose, complex_normal, stream, uniform


@dataclass(frozen=True, kw_only=True)
class Clustered:
    """A link is Σ α a_rx a_txᵀ over all rays, with independent α ~ CN(0, 1 / their number).

    A cluster's mean angles are uniform within ±90°, and those of its rays Laplacian around them.
    A line sees every ray at elevation 0.
    """

    clusters: int
    rays: int  # of each cluster
    spread: float  # the standard deviation of a ray's angles, in radians

    def draw(self, ends: Ends, white: Complex) -> Complex:
        """The rays do not depend on the arrays, so scenarios that differ in those are paired."""
        source, count = stream(ends.seed, Purpose.SCATTERING, ends.hop), self.clusters * self.rays
        shape = (2, 2, *ends.links, self.clusters)  # each end's azimuth and elevation
        angles = np.pi * (uniform(source, (*shape, 1)) - 0.5)
        # The difference of two exponential numbers is Laplacian, with variance 2.
        above, below = uniform(source, (2, *shape, self.rays))
        angles = angles + self.spread / np.sqrt(2) * np.log(above / below)
        gains = complex_normal(source, (*ends.links, 1, count)) / np.sqrt(count)
        sides = [
            (array, azimuth, elevation * (array.rows > 1))
            for array, (azimuth, elevation) in zip(
                (ends.receiving, ends.sending), angles.reshape(*shape[:-1], count), strict=True
            )
        ]
        flipped = ends.receiving.size > ends.sending.size
        (small, *at_small), (large, *at_large) = sides[::-1] if flipped else sides
        links = large.superpose(gains * small.response(*at_small).swapaxes(-1, -2), *at_large)
        return ends.as_hop(links.swapaxes(-1, -2) if flipped else links)

    def rays_at(self, array: Array) -> int:
        """The same at every array."""
        return self.clusters * self.rays
