"""The order in which tuples go out, and what a finished one changes."""

import heapq
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from sweep.plan.ledger import DONE, PENDING, Counts, Ledger, Places
from sweep.rows import Column

# A curve is stopped when its first so many tuples have failed, on this many draws, and none has
# succeeded. One bad draw fails at every SNR, and says nothing of the others.
_HOPELESS_TUPLES, _HOPELESS_SEEDS = 8, 3
_FEW_TUPLES = 500  # are put in order at a time, so that a new stripe soon takes effect


class _Trial:
    """A curve's tuples in the order they went out.

    Failures come back faster than successes, so one counts only once all before it have failed.
    """

    def __init__(self) -> None:
        self.sent: deque[int] = deque()
        self._failed: set[int] = set()
        self._first: Counter[int] = Counter()  # the unbroken run of failures, by seed

    def fail(self, places: list[int], points: int) -> bool:
        """Record failures. True if the curve is hopeless."""
        self._failed.update(places)
        while self.sent and self.sent[0] in self._failed:
            self._first[self.sent.popleft() // points] += 1
        return len(self._first) >= _HOPELESS_SEEDS and self._first.total() >= _HOPELESS_TUPLES


class Schedule:
    """Hands out each pending tuple once, lazily: every point's first draw, then its second, ...

    The tuples that share a call of a batched function go out in a row, at its first seed. So do
    `stripe` seeds of any other point; this may change at any time.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.grid = ledger.grid
        self.stopped: set[int] = set()  # curves whose remaining tuples stay pending
        self.stripe = 1
        self._ledger = ledger
        per_point = ledger.per_point()
        self._pending, self._done, self._failed = per_point.sum(axis=1).tolist()
        self._open: list[int] = per_point[PENDING].tolist()
        proven = per_point[DONE].reshape(len(self.grid.curves), -1).any(axis=1)
        self._unproven = set(np.flatnonzero(~proven).tolist())  # curves without an ok row
        self._trials: defaultdict[int, _Trial] = defaultdict(_Trial)  # of curves not yet proven
        self._returned: deque[int] = deque()
        self._calls = [algorithm.batch or 1 for _, algorithm in self.grid.curves]
        self._first_seeds = [seeds.first for seeds in self.grid.curve_seeds]
        # Only if so do ascending places go out in turn.
        self._is_plain = max(self._calls) == 1 and len(set(self._first_seeds)) == 1
        self._first_pass: Iterator[int] = self._pass_over(range(len(self.grid.curves)))
        self._later_stages: deque[int] = deque()

    @property
    def counts(self) -> Counts:
        """Of the whole run, earlier rows included."""
        return Counts(self._pending, self._done, self._failed)

    def curve(self, place: int) -> int:
        """The index of a tuple's curve."""
        return self._ledger.curve(place)

    def pending_curves(self) -> set[int]:
        """The curves with work left."""
        return {self.curve(point) for point, count in enumerate(self._open) if count}

    def outlook(self) -> tuple[NDArray[np.int64], bool]:
        """Per curve, the tuples that are probably yet to finish; and whether more may follow."""
        left, is_open = self._ledger.outlook()
        left += np.reshape(self._open, (len(left), -1)).sum(axis=1)
        left[list(self.stopped)] = 0
        return left, is_open

    def hold(self, curves: Collection[int]) -> None:
        """Before the first `take`: pass over these curves until each is released."""
        self._first_pass = self._pass_over(set(range(len(self.grid.curves))).difference(curves))

    def release(self, curves: Collection[int]) -> None:
        """Let held curves catch up."""
        if curves:
            passes = self._first_pass, self._pass_over(curves)
            self._first_pass = heapq.merge(*passes, key=None if self._is_plain else self._turn)

    def _pass_over(self, curves: Collection[int]) -> Iterator[int]:
        alike = defaultdict(list)  # by the size of their calls, and where the first one begins
        for curve in curves:
            call = self._calls[curve]
            alike[call, self._first_seeds[curve] % call].append(curve)
        passes = [self._pass_of(alike[key], key[0]) for key in sorted(alike)]
        return passes[0] if len(passes) == 1 else heapq.merge(*passes, key=self._turn)

    def _pass_of(self, curves: list[int], call: int) -> Iterator[int]:
        chosen = np.isin(np.arange(len(self.grid.curves)), curves)
        blocks = (block[chosen[self._ledger.curve(block)]] for block in self._ledger.pending())
        if call == 1:
            return itertools.chain.from_iterable(self._stripes(blocks))
        places = itertools.chain.from_iterable(block.tolist() for block in blocks)
        calls = itertools.groupby(places, lambda place: self._turn(place) // self.grid.points)
        return itertools.chain.from_iterable(sorted(group, key=self._turn) for _, group in calls)

    def _stripes(self, blocks: Iterable[Places]) -> Iterator[list[int]]:
        points = self.grid.points
        for block in blocks:
            draws = self._ledger.draw(block)
            while len(block):
                seeds = self.stripe if self.stripe > 1 else 1 + _FEW_TUPLES // points
                end = draws.searchsorted(draws[0] + seeds)
                places, block, draws = block[:end], block[end:], draws[end:]
                if self.stripe > 1:
                    places = places[np.argsort(places % points, kind="stable")]
                yield places.tolist()

    def _turn(self, place: int) -> int:
        """When a tuple goes out: the draw at which its call begins × points + its point."""
        (seed, point), curve = divmod(place, self.grid.points), self.curve(place)
        draw = max(0, seed - seed % self._calls[curve] - self._first_seeds[curve])
        return draw * self.grid.points + point

    def take(self, most: int = 1) -> list[int]:
        """The next tuples. None at all if there is none until another finishes or is given back."""
        taken: list[int] = []
        while len(taken) < most:
            wanted = most - len(taken)
            if not (places := _popped(self._returned, wanted) or self._fresh(wanted)):
                break
            if self.stopped:
                places = [place for place in places if self.curve(place) not in self.stopped]
            taken += places
        return taken

    def _fresh(self, most: int) -> list[int]:
        places = list(itertools.islice(self._first_pass, most)) or _popped(self._later_stages, most)
        if on_trial := self._unproven and self._unproven - self.stopped:
            for place in places:
                if (curve := self.curve(place)) in on_trial:
                    self._trials[curve].sent.append(place)
        return places

    def give_back(self, places: list[int]) -> None:
        """Put tuples that did not finish at the front."""
        self._returned.extendleft(reversed(places))

    def finish(self, places: Places, metrics: Mapping[str, Column] | None) -> bool:
        """Record results of one point, None for failures. True if this stops their curve."""
        self._ledger.mark(places, metrics)
        point = int(places[0]) % self.grid.points
        self._close(point, len(places))
        curve = self.curve(point)
        if metrics is not None:
            self._done += len(places)
            self._unproven.discard(curve)
            self._trials.pop(curve, None)
            return False
        self._failed += len(places)
        if curve not in self._unproven or curve in self.stopped:
            return False
        if self._trials[curve].fail(places.tolist(), self.grid.points):
            self.stopped.add(curve)
        return curve in self.stopped

    def _close(self, point: int, count: int) -> None:
        """A point's last open tuple may open its next stage, or the next point of its curve."""
        self._pending -= count
        self._open[point] -= count
        if not self._open[point] and (stage := self._ledger.extend(point).tolist()):
            self._later_stages.extend(stage)
            self._open[stage[0] % self.grid.points] += len(stage)
            self._pending += len(stage)


def _popped(queue: deque[int], most: int) -> list[int]:
    return [queue.popleft() for _ in range(min(most, len(queue)))]
