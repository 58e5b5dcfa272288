"""Where the nodes are, and the path loss and line of sight that follow from it.

Lengths are in metres. Every array of antennas or elements is a line parallel to the y axis, with
half a wavelength between neighbours.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from algorithms.arrays import Complex, Indices, Mask, Real
from algorithms.fading.randomness import Purpose, complex_normal, stream, uniform


class Hop(IntEnum):
    """The links between two kinds of node."""

    DIRECT = 0  # from the transmitters to the users
    FIRST = 1  # from the transmitters to the relays
    SECOND = 2  # from the relays to the users


@dataclass(frozen=True, kw_only=True)
class Place:
    """A point, or a level disc around it in which each draw puts the node uniformly."""

    x: float
    y: float
    z: float = 0.0
    radius: float = 0.0


@dataclass(frozen=True, kw_only=True)
class PathLoss:
    """A link of length r ≥ 1 loses loss_db + 10 · exponent · log₁₀ r + N(0, shadowing_db²) dB."""

    loss_db: float
    exponent: float
    shadowing_db: float = 0.0
    rician_factor: float | None = None  # None leaves it to the scenario


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """A place for each node, and the law of each `Hop` that the network has.

    A transmitter may have several places, among which its antennas are dealt in equal runs.
    """

    transmitters: tuple[Place, ...]
    relays: tuple[Place, ...]
    users: tuple[Place, ...]
    laws: tuple[PathLoss | None, PathLoss | None, PathLoss | None]


def positions(geometry: Geometry, seed: int) -> tuple[Real, Real, Real]:
    """(places, 3) for transmitters, relays and users. No kind of node shifts another's draw."""
    drawn = []
    for kind, places in enumerate((geometry.transmitters, geometry.relays, geometry.users)):
        given = np.array([(p.x, p.y, p.z, p.radius) for p in places], float).reshape(-1, 4)
        area, turn = uniform(stream(seed, Purpose.POSITIONS, kind), (len(places), 2)).T
        offset = given[:, 3] * np.sqrt(area) * np.exp(2j * np.pi * turn)
        drawn.append(given[:, :3] + np.stack([offset.real, offset.imag, 0 * area], axis=1))
    return drawn[0], drawn[1], drawn[2]


class Paths:
    """One hop of one draw, from each sending place to each receiving node."""

    def __init__(self, geometry: Geometry, hop: Hop, real: Mask, seed: int) -> None:
        law = geometry.laws[hop]
        assert law is not None
        transmitters, relays, users = positions(geometry, seed)
        senders = relays if hop == Hop.SECOND else transmitters
        receivers = relays if hop == Hop.FIRST else users
        apart = receivers[:, None] - senders
        distance = np.linalg.norm(apart, axis=2)
        source = stream(seed, Purpose.PATHS, hop)
        shadowing = np.sqrt(2) * complex_normal(source, distance.shape).real
        loss_db = law.loss_db + 10 * law.exponent * np.log10(np.maximum(distance, 1))
        self.rician_factor = law.rician_factor
        self._gain = 10 ** (-(loss_db + law.shadowing_db * shadowing) / 10)
        self._cosine = apart[:, :, 1] / np.where(distance > 0, distance, 1)
        self._turns = uniform(source, distance.shape)  # the length in wavelengths, modulo 1
        self._place, self.index = _dealt(real, len(senders))
        self._receiving = np.arange(real.shape[2])[:, None]

    def mean_power(self) -> Real:
        """The path gain of each entry, shadowing included."""
        return self._per_entry(self._gain)

    def line_of_sight(self) -> Complex:
        """The plane wave of each path, with entries of modulus 1."""
        half_waves = self._per_entry(self._cosine) * (self._receiving - self.index[:, None])
        return np.exp(-1j * np.pi * (half_waves + 2 * self._per_entry(self._turns)))

    def _per_entry(self, per_path: Real) -> Real:
        return per_path[:, self._place][:, :, None]


def _dealt(real: Mask, places: int) -> tuple[Indices, Indices]:
    """(sending nodes, antennas): each antenna's place, and its index in the array there."""
    _, nodes, _, antennas = real.shape
    each = places // nodes
    run, index = np.divmod(np.arange(antennas), real[0, :, 0].sum(axis=1)[:, None] // each)
    return each * np.arange(nodes)[:, None] + np.minimum(run, each - 1), index
