"""Tuples and rows on their way between the driver and a worker.

One driver serves every worker, so it does as little as can be for each tuple. All the tuples of a
point share one packed `Work`, whose fields are each pickled once and unpickled once.
"""

import functools
import pickle
from collections.abc import Mapping
from typing import Any, NamedTuple

from sweep.rows import Arrays, Rows
from sweep.tasks.values import Work, call_of
from sweep.usercode.observing import Seen

Packed = tuple[bytes, ...]  # a point: the fields of its `Work`, with no seed or channels

_NO_CHANNELS: Mapping[int, Arrays] = {}
_SCENARIO, _ALGORITHM = map(Work._fields.index, ("scenario", "algorithm"))


class Parcel(NamedTuple):
    """Tuples of one point."""

    point: Packed
    seeds: list[int]  # ascending
    channels: Mapping[int, Arrays]  # by seed, if the scenario has a channel file
    call: int = 0  # the draws in each call of a batched function
    most: int = 1  # how many tuples may be solved together otherwise
    process: str = ""  # stands for the user's code that they run, if any

    @property
    def scenario(self) -> bytes:
        """Equal for the parcels of one scenario."""
        return self.point[_SCENARIO]

    @property
    def curve(self) -> tuple[bytes, bytes]:
        """Equal for the parcels of one curve."""
        return self.point[_SCENARIO], self.point[_ALGORITHM]

    def part(self, start: int, end: int) -> "Parcel":
        """Some of its tuples, with only the channels that they need."""
        seeds, channels = self.seeds[start:end], self.channels
        if channels:
            needed = call_of(seeds[0], self.call) if self.call else seeds
            channels = {seed: channels[seed] for seed in needed if seed in channels}
        return Parcel(self.point, seeds, channels, self.call, self.most, self.process)


class Task(NamedTuple):
    """One or more tuples."""

    parcels: list[Parcel]  # by scenario, and then by SNR
    is_guarded: bool  # whether each batch goes to a host on its own, as it may crash or hang
    timeout_s: float | None
    threads: int = 1
    hides_gpus: bool = False  # all but those that it was given


class Report(NamedTuple):
    """A task's result. Tuples that have no row in it are still pending."""

    rows: list[list[Rows]]  # of each parcel
    seconds: list[float]  # that the worker spent on each parcel
    remarks: frozenset[str] = frozenset()  # for the driver to say
    seen: Seen | None = None  # what the user's code loaded

    @classmethod
    def empty(cls, parcels: int) -> "Report":
        """With no row yet."""
        return cls([[] for _ in range(parcels)], [0.0] * parcels)


class Packer:
    """Makes equal fields the same bytes, which a task's pickle then holds once."""

    def __init__(self) -> None:
        self._by_identity: dict[int, tuple[object, bytes]] = {}  # the value keeps its id in use
        self._pickles: dict[bytes, bytes] = {}

    def pack(self, work: Work) -> Packed:
        """The point of this tuple."""
        return tuple(map(self._pickled, work._replace(seed=0, channels=_NO_CHANNELS)))

    def parcel(self, work: Work) -> Parcel:
        """This tuple alone."""
        return Parcel(self.pack(work), [work.seed], work.channels, work.algorithm.batch)

    def _pickled(self, value: object) -> bytes:
        if id(value) not in self._by_identity:
            pickled = pickle.dumps(value)
            self._by_identity[id(value)] = value, self._pickles.setdefault(pickled, pickled)
        return self._by_identity[id(value)][1]


def unpack(point: Packed) -> Work:
    """The point's work, without a seed or channels."""
    return Work._make(map(_unpickled, point))


@functools.lru_cache(maxsize=512)
def _unpickled(field: bytes) -> Any:
    return pickle.loads(field)
