"""The order in which tuples go out, and what a finished one changes."""

import heapq
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from sweep.plan.ledger import DONE, PENDING, Counts, Ledger

# A curve is stopped when its first so many tuples have failed, on this many draws, and none has
# succeeded. One bad draw fails at every SNR, and says nothing of the others.
_HOPELESS_TUPLES, _HOPELESS_SEEDS = 8, 3


class _Trial:
    """A curve's tuples in the order they went out.

    Failures come back faster than successes, so one counts only once all before it have failed.
    """

    def __init__(self) -> None:
        self.sent: deque[int] = deque()
        self._failed: set[int] = set()
        self._first: Counter[int] = Counter()  # the unbroken run of failures, by seed

    def fail(self, place: int, points: int) -> bool:
        """Record a failure. True if the curve is hopeless."""
        self._failed.add(place)
        while self.sent and self.sent[0] in self._failed:
            self._first[self.sent.popleft() // points] += 1
        return len(self._first) >= _HOPELESS_SEEDS and self._first.total() >= _HOPELESS_TUPLES


class Schedule:
    """Hands out each pending tuple once, lazily, seed by seed."""

    def __init__(self, ledger: Ledger) -> None:
        self.grid = ledger.grid
        self.stopped: set[int] = set()  # curves whose remaining tuples stay pending
        self._ledger = ledger
        per_point = ledger.per_point()
        self._pending, self._done, self._failed = per_point.sum(axis=1).tolist()
        self._open: list[int] = per_point[PENDING].tolist()
        proven = per_point[DONE].reshape(len(self.grid.curves), -1).any(axis=1)
        self._unproven = set(np.flatnonzero(~proven).tolist())  # curves without an ok row
        self._trials: defaultdict[int, _Trial] = defaultdict(_Trial)  # of curves not yet proven
        self._returned: deque[int] = deque()
        self._first_pass: Iterator[int] = self._pass_over(range(len(self.grid.curves)))
        self._later_stages: deque[int] = deque()

    @property
    def counts(self) -> Counts:
        """Of the whole run, earlier rows included."""
        return Counts(self._pending, self._done, self._failed)

    def curve(self, place: int) -> int:
        """The index of a tuple's curve."""
        return self._ledger.curve(place)

    def curves(self, places: Iterable[int]) -> list[int]:
        """`curve` of each."""
        points, levels = self.grid.points, len(self.grid.snr_db)
        return [place % points // levels for place in places]

    def pending_curves(self) -> set[int]:
        """The curves with work left."""
        return {self.curve(point) for point, count in enumerate(self._open) if count}

    def hold(self, curves: Collection[int]) -> None:
        """Before the first `take`: pass over these curves until each is released."""
        self._first_pass = self._pass_over(set(range(len(self.grid.curves))).difference(curves))

    def release(self, curves: Collection[int]) -> None:
        """Let held curves catch up."""
        if curves:
            self._first_pass = heapq.merge(self._first_pass, self._pass_over(curves))

    def _pass_over(self, curves: Collection[int]) -> Iterator[int]:
        chosen = np.isin(np.arange(len(self.grid.curves)), list(curves))
        blocks = (block[chosen[self._ledger.curve(block)]] for block in self._ledger.pending())
        return itertools.chain.from_iterable(block.tolist() for block in blocks)

    def take(self) -> int | None:
        """The next tuple. None if there is none until another finishes or is given back."""
        while True:
            place = self._returned.popleft() if self._returned else self._fresh()
            if place is None or not self.stopped or self.curve(place) not in self.stopped:
                return place

    def takings(self) -> Iterator[int]:
        """`take` again and again, but faster. It holds until any other method is called."""
        plain = not (self._returned or self.stopped or self._unproven)
        return itertools.chain(self._first_pass if plain else (), iter(self.take, None))

    def _fresh(self) -> int | None:
        place = next(self._first_pass, None)
        if place is None and self._later_stages:
            place = self._later_stages.popleft()
        if place is not None and self._unproven:
            curve = self.curve(place)
            if curve in self._unproven and curve not in self.stopped:
                self._trials[curve].sent.append(place)
        return place

    def give_back(self, places: Iterable[int]) -> None:
        """Put tuples that did not finish at the front."""
        self._returned.extendleft(reversed(list(places)))

    def finish(self, place: int, metrics: Mapping[str, float] | None) -> bool:
        """Record a result, None for a failure. True if this stops its curve."""
        self._ledger.mark(place, metrics)
        self._close([place])
        curve = self.curve(place)
        if metrics is not None:
            self._done += 1
            self._unproven.discard(curve)
            self._trials.pop(curve, None)
            return False
        self._failed += 1
        if curve not in self._unproven or curve in self.stopped:
            return False
        if self._trials[curve].fail(place, self.grid.points):
            self.stopped.add(curve)
        return curve in self.stopped

    def finish_routine(self, places: list[int], metrics: list[Mapping[str, float]]) -> None:
        """`finish`, but faster, for successes of tuples that had no row."""
        self._ledger.mark_routine(places, metrics)
        self._close(places)
        self._done += len(places)
        for curve in self._unproven.intersection(self.curves(places)) if self._unproven else ():
            self._unproven.remove(curve)
            self._trials.pop(curve, None)

    def _close(self, places: list[int]) -> None:
        """A point's last open tuple may open its next stage, or the next point of its curve."""
        points, still_open = self.grid.points, self._open
        self._pending -= len(places)
        for place in places:
            point = place % points
            still_open[point] -= 1
            if not still_open[point]:
                stage = self._ledger.extend(point).tolist()
                self._later_stages.extend(stage)
                if stage:
                    still_open[stage[0] % points] += len(stage)
                self._pending += len(stage)
