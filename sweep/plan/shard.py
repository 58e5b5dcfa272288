"""Disjoint, balanced parts of a grid."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.wording import quoted


class Shard(NamedTuple):
    """Part `part` of `parts`, counted from 0."""

    part: int
    parts: int

    def __str__(self) -> str:
        return f"{self.part}/{self.parts}"


def parse_shard(text: str) -> Shard:
    """The shard of "I/N"."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(
            f"--shard {quoted(text)}: give I/N with I from 0 to N-1, such as 0/3, 1/3 and 2/3"
        )
    return Shard(int(match[1]), int(match[2]))


def point_ranks(grid: Grid) -> NDArray[np.int64]:
    """Per point, its position when sorted by name, and whether all of its draws stay together.

    Sorted by name, so that reordering the file moves no tuple. A point's stop is decided on all
    of its draws. Where a curve ends is decided on all of its points, so under a floor they have
    the position of their curve.
    """
    names = [(scenario.name, algorithm.label) for scenario, algorithm in grid.curves]
    order = sorted(range(len(names)), key=names.__getitem__)
    curve_ranks = np.argsort(order)
    present = grid.has_point.reshape(len(names), -1)[order]
    ranks = (present.cumsum() - 1).reshape(present.shape)[curve_ranks].ravel()
    has_floor = grid.by_point([seeds.floor is not None for seeds in grid.curve_seeds])
    ranks = np.where(has_floor, curve_ranks.repeat(len(grid.snr_db)), ranks)
    return np.stack([ranks, grid.by_point([s.is_adaptive for s in grid.curve_seeds])], axis=-1)


def owners(
    grid: Grid, ranks: NDArray[np.int64], seed: NDArray[np.int64], parts: int
) -> NDArray[np.int64]:
    """The shard of each tuple, from its point's row of `point_ranks` and its seed, which broadcast.

    Stored shards rely on it, so it is fixed.
    """
    (rank, stays_together), points = ranks.T, np.count_nonzero(grid.has_point)
    # Tuples are dealt in turn, so sizes differ by one at most. Each seed's points are rotated so
    # that a point moves on by one shard per seed, and slow points are shared out too.
    rotation = (seed - seed * points) % parts
    return np.where(stays_together, rank, seed * points + (rank + rotation) % points) % parts
