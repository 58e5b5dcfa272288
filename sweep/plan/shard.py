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
    """Each point's position when sorted by name, so that reordering the file moves no tuple."""
    names = [(scenario.name, algorithm.label) for scenario, algorithm in grid.curves]
    curve_ranks = np.argsort(sorted(range(len(names)), key=names.__getitem__))
    return (curve_ranks[:, None] * len(grid.snr_db) + np.arange(len(grid.snr_db))).ravel()


def owners(
    grid: Grid, ranks: NDArray[np.int64], seed: NDArray[np.int64], parts: int
) -> NDArray[np.int64]:
    """The shard of each tuple, from its point's rank and its seed, which broadcast.

    Stored shards rely on it, so it is fixed.
    """
    if grid.seeds.floor is not None:
        # Where a curve ends is decided on all of its points, so they stay together.
        return ranks // len(grid.snr_db) % parts
    if grid.seeds.is_adaptive:
        # A point's stop is decided on all of its draws, so they stay together.
        return ranks % parts
    # Tuples are dealt in turn, so sizes differ by one at most. Each seed's points are rotated so
    # that a point moves on by one shard per seed, and slow points are shared out too.
    rotation = (seed - seed * grid.points) % parts
    return (seed * grid.points + (ranks + rotation) % grid.points) % parts
