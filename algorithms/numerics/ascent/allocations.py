"""Stream allocations: how many streams each user sends, and which of them to try next."""

import itertools

import numpy as np
from numpy.typing import NDArray

from algorithms.arrays import Complex, Real

Allocation = tuple[int, ...]

ALIVE = 0.02  # a stream counts if it has this share of the best stream's rate
DISCOUNT = 0.7  # on an allocation's rate, for each time that its neighbours have been tried


def allocations_of(sinr: Complex) -> list[Allocation]:
    """The allocation in each lane, from SINR matrices (lanes, K, d, d)."""
    gains = sinr[..., 0].real if sinr.shape[-1] == 1 else np.linalg.eigvalsh(sinr)
    rates = np.log1p(np.maximum(gains, 0))
    alive = rates > ALIVE * rates.max(axis=(1, 2), keepdims=True)
    return [tuple(counts) for counts in alive.sum(axis=2).tolist()]


def neighbours(allocation: Allocation, limits: Allocation) -> list[Allocation]:
    """The allocation itself, and those with one stream dropped, added, or given to another user."""
    users = range(len(limits))
    givers = [None, *(k for k in users if allocation[k] > 0)]
    takers = [None, *(k for k in users if allocation[k] < limits[k])]
    nearby = []
    for giver, taker in itertools.product(givers, takers):
        counts = list(allocation)
        if giver is not None:
            counts[giver] -= 1
        if taker is not None:
            counts[taker] += 1
        if any(counts) and (giver is None or giver != taker):
            nearby.append(tuple(counts))
    return nearby or [allocation]


class Frontier:
    """A best-first search over allocations, which goes back to the best ones now and then."""

    def __init__(self, limits: Allocation, source: np.random.BitGenerator) -> None:
        self.limits, self._source = limits, source
        self._rates: dict[Allocation, float] = {}
        self._visits: dict[Allocation, int] = {}
        self._queue: list[Allocation] = []
        self.best = limits

    def note(self, allocations: list[Allocation], rates: Real) -> None:
        """Record where the lanes of a round ended."""
        for allocation, rate in zip(allocations, rates.tolist(), strict=True):
            self._rates[allocation] = max(rate, self._rates.get(allocation, 0.0))
        best = max(self._rates, key=self._rates.__getitem__)
        if best != self.best:
            self.best, self._queue = best, []

    def next_neighbour(self) -> Allocation:
        """A neighbour, in random order, of the most promising allocation."""
        if not self._queue:
            centre = max(self._rates, key=self._promise)
            self._visits[centre] = self._visits.get(centre, 0) + 1
            nearby = neighbours(centre, self.limits)
            self._queue = [nearby[i] for i in self._shuffled(len(nearby))]
        return self._queue.pop()

    def jump(self) -> Allocation:
        """A random allocation with as many streams as the best, give or take one."""
        total = max(1, sum(self.best) - 1 + self._source.random_raw() % 3)
        owners = np.repeat(np.arange(len(self.limits)), self.limits)
        chosen = owners[self._shuffled(len(owners))[:total]]
        return tuple(np.bincount(chosen, minlength=len(self.limits)).tolist())

    def ban(self) -> Allocation:
        """Every stream but one of the best allocation's, so that all others vie for its place."""
        owners = [k for k, count in enumerate(self.best) for _ in range(count)]
        if not owners:
            return self.limits
        k = owners[self._source.random_raw() % len(owners)]
        return (*self.limits[:k], self.best[k] - 1, *self.limits[k + 1 :])

    def _promise(self, allocation: Allocation) -> float:
        return self._rates[allocation] * DISCOUNT ** self._visits.get(allocation, 0)

    def _shuffled(self, count: int) -> NDArray[np.intp]:
        return np.argsort(self._source.random_raw(count), kind="stable")
