"""Random starts for given stream allocations, each with a schedule of softening."""

from collections.abc import Sequence

import numpy as np

from algorithms.arrays import Complex
from algorithms.fading.randomness import complex_normal, uniform
from algorithms.numerics.linalg.lanes import LANES
from algorithms.relay.ascent.allocations import Allocation
from algorithms.relay.ascent.climber import Starts
from algorithms.relay.ascent.scaling import Scaled

Schedule = tuple[float, float]  # (depth, lift)

# Lift keeps the streams alive while their interference fades in. Without it they compete from
# the beginning, and the weak ones die.
KEEPING: list[Schedule] = [(1, 2), (1, 1), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 0)]
PRUNING: list[Schedule] = [(0, 0), (0.25, 0), (0.5, 0), (0.5, 0.5)]
_OPENING = np.array([(1, 2)] * 2 + [(1, 1)] * 3 + [(1, 0.5)] * 2 + [(0.5, 0)])

USER_RANGE_DB, RELAY_RANGE_DB = 40, 30  # how far a node may be turned down in an uneven start


def opening_starts(scaled: Scaled, source: np.random.BitGenerator) -> Starts:
    """Every stream on, and every node near full power."""
    U, W = _random_matrices(scaled.useful_U, source), _random_matrices(scaled.useful_W, source)
    return Starts(U, W, depth=_OPENING[:, 0], lift=_OPENING[:, 1])


def varied_starts(
    scaled: Scaled,
    source: np.random.BitGenerator,
    plans: Sequence[tuple[Allocation, list[Schedule]]],
) -> Starts:
    """In each lane an allocation, with one of the schedules given for it.

    About half of the starts are uneven in power. Some maxima need a user that whispers, or a relay
    that is almost off, and cannot be reached from full power.
    """
    streams = np.array([allocation for allocation, _ in plans])
    on = np.arange(scaled.sizes.d) < streams[:, :, None, None]
    U, W = _random_matrices(scaled.useful_U & on, source), _random_matrices(scaled.useful_W, source)
    uneven = uniform(source, (LANES, 1, 1, 1)) < 0.5
    for matrices, range_db in ((U, USER_RANGE_DB), (W, RELAY_RANGE_DB)):
        matrices *= 10 ** (-range_db / 20 * uneven * uniform(source, (*matrices.shape[:2], 1, 1)))
    depth, lift = np.array([choices[source.random_raw() % len(choices)] for _, choices in plans]).T
    return Starts(U, W, depth, lift)


def _random_matrices(mask: np.ndarray, source: np.random.BitGenerator) -> Complex:
    """For each lane and node, a matrix of unit norm that is zero outside the mask."""
    X = complex_normal(source, (LANES, *mask.shape[-3:])) * mask
    return X / np.sqrt((X.real**2 + X.imag**2).sum(axis=(2, 3), keepdims=True) + 1e-300)
