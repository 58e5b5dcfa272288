"""The arrays and angles at both ends of a hop's links, and the line of sight between them.

A ray between two arrays is a_rx a_txᵀ, without a conjugate, where each response is that to the
direction in which the array sees the ray.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from algorithms.arrays import Complex, Indices, Mask, Real
from algorithms.fading.antennas import Array
from algorithms.fading.geometry import Hop, Paths
from algorithms.fading.randomness import Purpose, stream, uniform


class Angles(NamedTuple):
    """Directions, in radians."""

    azimuth: Real
    elevation: Real


@dataclass(frozen=True, kw_only=True, eq=False)
class Ends:
    """One hop of one draw, before its fading. A link leads from a place to a receiving node.

    A sending node has one place, unless a geometry gives it several, each with an array of its own.
    Of lines of unequal lengths, `receiving` and `sending` are the longest.
    """

    hop: Hop
    seed: int
    mask: Mask
    receiving: Array
    sending: Array
    paths: Paths | None
    angle_source: np.random.BitGenerator  # for links that have no paths

    @property
    def links(self) -> tuple[int, ...]:
        """(receiving nodes, sending places)."""
        return self.paths.distance.shape if self.paths else self.mask.shape[:2]

    @cached_property
    def dealt(self) -> tuple[Indices, Indices]:
        """(sending nodes, antennas): each antenna's place, and its index in the array there."""
        if self.paths:
            return deal(self.mask, self.links[1])
        grids = np.indices(self.mask.shape[1::2])
        return grids[0], grids[1]

    def angles(self) -> tuple[Angles, Angles]:
        """Of each link: where the receiver sees the sender, and where the sender the receiver."""
        if self.paths:
            x, y, z = np.moveaxis(self.paths.apart, 2, 0)
            azimuth, elevation = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
            return Angles(azimuth + np.pi, -elevation), Angles(azimuth, elevation)
        (arrival, departure), elevations = self._random_angles
        return (
            Angles(np.pi / 2 - arrival, elevations[0]),
            Angles(departure - np.pi / 2, elevations[1]),
        )

    def as_hop(self, matrices: Complex) -> Complex:
        """The hop's array, from a matrix (receiving.size, sending.size) for each link."""
        if self.links == self.mask.shape[:2]:
            return matrices
        place, index = self.dealt
        return matrices.swapaxes(1, 2)[:, :, place, index].swapaxes(1, 2)

    def line_of_sight(self, wavelength: float | None, near_field: bool) -> Complex:
        """The hop's array of direct waves, with entries of modulus 1."""
        place, index = self.dealt
        receiving, sending = self.receiving.offsets()[:, None], self.sending.offsets()[index]
        sending = sending[:, None]
        if not self.paths:
            (arrival, departure), (rise, fall) = (a[..., None, None] for a in self._random_angles)
            across = np.cos(rise) * np.cos(arrival) * receiving[..., 1]
            across = across - np.cos(fall) * np.cos(departure) * sending[..., 1]
            up = np.sin(rise) * receiving[..., 2] + np.sin(fall) * sending[..., 2]
            return np.exp(2j * np.pi * (across + up))

        apart, distance, _, turns = (per_path[:, place][:, :, None] for per_path in self.paths)
        between = receiving - sending
        if wavelength:
            between = between - self._centres()
            turns = distance / wavelength
            if near_field:
                return np.exp(-2j * np.pi * np.linalg.norm(apart / wavelength + between, axis=-1))
        toward = apart / np.where(distance > 0, distance, 1)[..., None]
        further = toward[..., 1] * between[..., 1] + toward[..., 2] * between[..., 2]
        return np.exp(-2j * np.pi * (further + turns))

    @cached_property
    def _random_angles(self) -> tuple[Real, Real]:
        """(2 ends, *links) each: the angles from the y axis, and the elevations, 0 at a line."""
        shape = (2, *self.links)
        elevations = np.zeros(shape)
        if any(planar := [array.rows > 1 for array in (self.receiving, self.sending)]):
            drawn = uniform(stream(self.seed, Purpose.ELEVATIONS, self.hop), shape)
            elevations[planar] = np.pi * (drawn[planar] - 0.5)
        return np.pi * uniform(self.angle_source, shape), elevations

    def _centres(self) -> Real:
        """For each pair of nodes, the receiving array's centre less the sending array's."""
        places_each = self.links[1] // self.mask.shape[1]
        receiving = self.receiving.offsets()[self.mask[:, 0, :, 0].sum(axis=1) - 1]
        sending = self.sending.offsets()[self.mask[0, :, 0].sum(axis=1) // places_each - 1]
        return (receiving[:, None] - sending)[:, :, None, None] / 2


class Scattering(Protocol):
    """A kind of fading."""

    def draw(self, ends: Ends, white: Complex) -> Complex:
        """The hop's scattered part, of unit mean power. `white` is the hop's iid CN(0, 1) draw."""

    def rays_at(self, array: Array) -> int:
        """How many rays a link sums at this array, which sets the memory that a draw takes."""


def deal(mask: Mask, places: int) -> tuple[Indices, Indices]:
    """Deal each sending node's antennas to its places in equal runs: see `Ends.dealt`."""
    _, nodes, _, antennas = mask.shape
    each = places // nodes
    run, index = np.divmod(np.arange(antennas), mask[0, :, 0].sum(axis=1)[:, None] // each)
    return each * np.arange(nodes)[:, None] + np.minimum(run, each - 1), index
