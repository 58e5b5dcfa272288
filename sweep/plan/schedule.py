"""The order in which tuples go out, and what a finished one changes."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping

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
        self._proven = per_point[DONE].reshape(len(self.grid.curves), -1).any(axis=1).tolist()
        self._trials: defaultdict[int, _Trial] = defaultdict(_Trial)  # of curves not yet proven
        self._returned: deque[int] = deque()
        self._first_pass: Iterator[int] = (p for block in ledger.pending() for p in block.tolist())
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

    def take(self) -> int | None:
        """The next tuple. None if there is none until another finishes or is given back."""
        while True:
            place = self._returned.popleft() if self._returned else self._fresh()
            if place is None or not self.stopped or self.curve(place) not in self.stopped:
                return place

    def _fresh(self) -> int | None:
        place = next(self._first_pass, None)
        if place is None and self._later_stages:
            place = self._later_stages.popleft()
        if place is not None:
            curve = self.curve(place)
            if not self._proven[curve] and curve not in self.stopped:
                self._trials[curve].sent.append(place)
        return place

    def give_back(self, places: Iterable[int]) -> None:
        """Put tuples that did not finish at the front."""
        self._returned.extendleft(reversed(list(places)))

    def finish(self, place: int, metrics: Mapping[str, float] | None) -> bool:
        """Record a result, None for a failure. True if this stops its curve."""
        point = place % self.grid.points
        self._ledger.mark(place, metrics)
        self._pending -= 1
        self._open[point] -= 1
        if not self._open[point]:
            stage = self._ledger.extend(point).tolist()
            self._later_stages.extend(stage)
            self._open[point] = len(stage)
            self._pending += len(stage)

        curve = self.curve(place)
        if metrics is not None:
            self._done += 1
            self._proven[curve] = True
            self._trials.pop(curve, None)
            return False
        self._failed += 1
        if self._proven[curve] or curve in self.stopped:
            return False
        if self._trials[curve].fail(place, self.grid.points):
            self.stopped.add(curve)
        return curve in self.stopped
