"""Random numbers that stay the same in every NumPy release.

NumPy promises a stable stream for its bit generators, not for `Generator.normal`, so everything
here is derived from the raw stream.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.fading.streams import Streams

Seeds = int | tuple[int, ...]  # of one draw, or of a batch


class Purpose(IntEnum):
    """Each purpose has its own stream, so drawing more for one never shifts another."""

    CHANNELS = 0
    START = 1
    LINE_OF_SIGHT = 2
    ALGORITHM = 3
    DIRECT = 4
    POSITIONS = 5
    PATHS = 6
    ESTIMATION = 7
    SCATTERING = 8
    ELEVATIONS = 9
    GENERATOR = 10


def stream(seed: Seeds, purpose: Purpose, *part: int) -> Any:
    """The bit generator of one seed for one purpose, or for one part of it.

    Given a tuple of seeds, whatever is drawn from it has an axis of seeds in front.
    """
    key = tuple(map(int, (purpose, *part)))
    if isinstance(seed, tuple):
        return Streams(seed, key)
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key))


def uniform(source: np.random.BitGenerator, shape: tuple[int, ...]) -> Real:
    """Uniform numbers in (0, 1]."""
    bits = source.random_raw(math.prod(shape)) >> np.uint64(11)
    return ((bits + 1.0) * 2.0**-53).reshape((*bits.shape[:-1], *shape))


def complex_normal(source: np.random.BitGenerator, shape: tuple[int, ...]) -> Complex:
    """CN(0, 1) numbers: an exponential power and a uniform phase."""
    u = uniform(source, (*shape, 2))
    return np.sqrt(-np.log(u[..., 0])) * np.exp(2j * np.pi * u[..., 1])
