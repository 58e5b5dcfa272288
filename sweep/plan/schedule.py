"""The order in which tuples go out, and what a finished one changes."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator

from sweep.plan.ledger import DONE, PENDING, Counts, Ledger

# A curve is stopped when this many of its tuples have failed, on this many draws, and none has
# succeeded. One bad draw fails at every SNR, and says nothing of the others.
_HOPELESS_TUPLES, _HOPELESS_SEEDS = 8, 3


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
        self._failures: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._returned: deque[int] = deque()
        self._first_pass: Iterator[int] = (p for block in ledger.pending() for p in block.tolist())
        self._later_stages: deque[int] = deque()

    @property
    def counts(self) -> Counts:
        """Of the whole run, earlier rows included."""
        return Counts(self._pending, self._done, self._failed)

    def curve(self, place: int) -> int:
        """The index of a tuple's curve."""
        return place % self.grid.points // len(self.grid.snr_db)

    def pending_curves(self) -> set[int]:
        """The curves with work left."""
        return {self.curve(point) for point, count in enumerate(self._open) if count}

    def take(self) -> int | None:
        """The next tuple. None if there is none until another finishes or is given back."""
        while True:
            place = self._returned.popleft() if self._returned else next(self._first_pass, None)
            if place is None and self._later_stages:
                place = self._later_stages.popleft()
            if place is None or not self.stopped or self.curve(place) not in self.stopped:
                return place

    def give_back(self, places: Iterable[int]) -> None:
        """Put tuples that did not finish at the front."""
        self._returned.extendleft(reversed(list(places)))

    def finish(self, place: int, sum_rate: float | None) -> bool:
        """Record a result, None for a failure. True if this stops its curve."""
        seed, point = divmod(place, self.grid.points)
        self._ledger.mark(place, sum_rate)
        self._pending -= 1
        self._open[point] -= 1
        if not self._open[point]:
            stage = self._ledger.extend(point).tolist()
            self._later_stages.extend(stage)
            self._open[point] = len(stage)
            self._pending += len(stage)

        curve = self.curve(place)
        if sum_rate is not None:
            self._done += 1
            self._proven[curve] = True
            return False
        self._failed += 1
        if self._proven[curve] or curve in self.stopped:
            return False
        failures = self._failures[curve]
        failures[seed] += 1
        if failures.total() >= _HOPELESS_TUPLES and len(failures) >= _HOPELESS_SEEDS:
            self.stopped.add(curve)
        return curve in self.stopped
