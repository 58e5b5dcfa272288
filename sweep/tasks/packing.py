"""Tuples and rows on their way between the driver and a worker.

One driver serves every worker, so it does as little as can be for each tuple. All the tuples of a
point share one packed `Work`, whose fields are each pickled once and unpickled once.
"""

import functools
import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

from sweep.models.interface import Arrays
from sweep.tasks.values import Work

Packed = tuple[bytes, ...]  # a point: the fields of its `Work`, with no seed or channels
Parcel = tuple[Packed, int, Arrays | None]  # a tuple: its point, seed and channels


class Task(NamedTuple):
    """One or more tuples. Isolated ones run in a child process, which may be killed or crash."""

    points: list[Packed]  # of each tuple
    seeds: list[int]
    channels: dict[int, Arrays]  # by index, of those that have them
    isolated: bool
    timeout_s: float | None
    threads: int = 1
    hides_gpus: bool = False  # all but those that it was given

    def parcels(self) -> Iterator[Parcel]:
        """Its tuples."""
        for index, (point, seed) in enumerate(zip(self.points, self.seeds, strict=True)):
            yield point, seed, self.channels.get(index)


class Packer:
    """Makes equal fields the same bytes, which a task's pickle then holds once."""

    def __init__(self) -> None:
        self._by_identity: dict[int, tuple[object, bytes]] = {}  # the value keeps its id in use
        self._pickles: dict[bytes, bytes] = {}

    def pack(self, work: Work) -> Packed:
        """The point of this tuple."""
        return tuple(map(self._pickled, work._replace(seed=0, channels=None)))

    def _pickled(self, value: object) -> bytes:
        if id(value) not in self._by_identity:
            pickled = pickle.dumps(value)
            self._by_identity[id(value)] = value, self._pickles.setdefault(pickled, pickled)
        return self._by_identity[id(value)][1]


def unpack(parcel: Parcel) -> Work:
    """The tuple."""
    point, seed, channels = parcel
    return Work._make(map(_unpickled, point))._replace(seed=seed, channels=channels)


@functools.lru_cache(maxsize=512)
def _unpickled(field: bytes) -> Any:
    return pickle.loads(field)
