"""The random streams of many seeds at once, with the very bits that each has alone.

To seed one stream costs more than a small draw does, so the seeds are hashed together as arrays.
The hash is that of NumPy's `SeedSequence`, which NumPy promises to keep.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence, SeedSequence
from numpy.typing import NDArray

Words = NDArray[np.uint32]

FEWEST_HASHED = 32  # fewer seeds are quicker one by one
_POOL = 4  # words


class Streams:
    """Takes the place of one bit generator. What is drawn from it has the seeds in front."""

    def __init__(self, seeds: Sequence[int], key: tuple[int, ...]) -> None:
        if len(seeds) < FEWEST_HASHED:
            self._each = [np.random.PCG64(SeedSequence(seed, spawn_key=key)) for seed in seeds]
        else:
            states = _Prepared(hashed_states(seeds, key))
            self._each = [np.random.PCG64(states) for _ in seeds]  # type: ignore[arg-type]

    def random_raw(self, size: int) -> NDArray[np.uint64]:
        """(seeds, size): the next numbers of each stream."""
        return np.array([source.random_raw(size) for source in self._each])


class _Prepared(ISeedSequence):
    """Gives each bit generator that asks the next of these states."""

    def __init__(self, states: NDArray[np.uint64]) -> None:
        self._states = iter(states)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return next(self._states)


def hashed_states(seeds: Sequence[int], key: tuple[int, ...]) -> NDArray[np.uint64]:
    """`SeedSequence(seed, spawn_key=key).generate_state(4, uint64)` of each seed."""
    whole, scramble = np.array(seeds, np.uint64), _hash(0x43B0D7E5, 0x931E8875)
    entropy = [whole, whole >> 32, *(np.full_like(whole, word) for word in (0, 0, *key))]
    words = [column.astype(np.uint32) for column in entropy]
    pool = [scramble(word) for word in words[:_POOL]]
    for source in range(len(words)):
        word = pool[source] if source < _POOL else words[source]
        for target in filter(source.__ne__, range(_POOL)):
            mixed = pool[target] * np.uint32(0xCA01F9DD) - scramble(word) * np.uint32(0x4973F715)
            pool[target] = mixed ^ mixed >> 16
    expand = _hash(0x8B51F9DD, 0x58F38DED)
    halves = np.stack([expand(word) for word in pool * 2], axis=1).astype(np.uint64)
    return halves[:, ::2] | halves[:, 1::2] << np.uint64(32)


def _hash(constant: int, factor: int) -> Callable[[Words], Words]:
    """A hash of words whose constant moves on with each call."""

    def hashed(words: Words) -> Words:
        nonlocal constant
        before, constant = constant, constant * factor % 2**32
        words = (words ^ np.uint32(before)) * np.uint32(constant)
        return words ^ words >> np.uint32(16)

    return hashed
