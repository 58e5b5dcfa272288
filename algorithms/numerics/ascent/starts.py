"""Random starts for given stream allocations, each with a schedule of softening."""

from collections.abc import Sequence

import numpy as np

from algorithms.arrays import Complex
from algorithms.fading.randomness import complex_normal, uniform
from algorithms.numerics.ascent.allocations import Allocation
from algorithms.numerics.ascent.optimizer import Optimizer, Starts
from algorithms.numerics.linalg.lanes import (
    LANES,
)

Schedule = tuple[float, float]  # (depth, lift)

# Lift keeps the streams alive while their interference fades in. Without it they compete from
# the beginning, and the weak ones die.
KEEPING: list[Schedule] = [(1, 2), (1, 1), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 0)]
PRUNING: list[Schedule] = [(0, 0), (0.25, 0), (0.5, 0), (0.5, 0.5)]

Plan = tuple[Allocation, Sequence[Schedule]]  # a start's streams, and the schedules it draws from

USER_RANGE_DB, RELAY_RANGE_DB = 40, 30  # how far a node may be turned down in an uneven start


def opening_starts(
    optimizer: Optimizer, source: np.random.BitGenerator, schedules: Sequence[Schedule]
) -> Starts:
    """Every stream on, every node near full power, and in each lane its own schedule."""
    U, W = (
        _random_matrices(optimizer.useful_U, source),
        _random_matrices(optimizer.useful_W, source),
    )
    return Starts(U, W, *np.array(schedules).T)


def varied_starts(
    optimizer: Optimizer,
    source: np.random.BitGenerator,
    plans: Sequence[Plan],
) -> Starts:
    """In each lane an allocation, with one of the schedules given for it.

    About half of the starts are uneven in power. Some maxima need a user that whispers, or a relay
    that is almost off, and cannot be reached from full power.
    """
    streams = np.array([allocation for allocation, _ in plans])
    on = np.arange(optimizer.sizes.d) < streams[:, :, None, None]
    U, W = (
        _random_matrices(optimizer.useful_U & on, source),
        _random_matrices(optimizer.useful_W, source),
    )
    uneven = uniform(source, (LANES, 1, 1, 1)) < 0.5
    for matrices, range_db in ((U, USER_RANGE_DB), (W, RELAY_RANGE_DB)):
        if matrices.size:
            matrices *= 10 ** (
                -range_db / 20 * uneven * uniform(source, (*matrices.shape[:2], 1, 1))
            )
    depth, lift = np.array([choices[source.random_raw() % len(choices)] for _, choices in plans]).T
    return Starts(U, W, depth, lift)


def _random_matrices(mask: np.ndarray, source: np.random.BitGenerator) -> Complex:
    """For each lane and node, a matrix of unit norm that is zero outside the mask."""
    if not mask.size:
        return np.empty((LANES, *mask.shape), np.complex128)
    X = complex_normal(source, (LANES, *mask.shape[-3:])) * mask
    return X / np.sqrt((X.real**2 + X.imag**2).sum(axis=(2, 3), keepdims=True) + 1e-300)
