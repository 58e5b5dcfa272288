"""How many tuples go into a task."""

import math
from collections import Counter, defaultdict
from typing import Literal

from sweep.errors import InputError
from sweep.keys import limits
from sweep.plan.costs import Costs
from sweep.wording import quoted

Batch = int | Literal["auto"]

_SHORTEST_S = 0.05  # below this, a task costs more than an even finish gains
_TASKS_PER_S = 1500  # what one driver can hand to Ray, with some to spare
_POINTS_PER_S = 2000  # each point of a task costs the driver about 50 µs
_WIDEST_STRIPE = 256


def parse_batch(value: int | str | None, default: Batch = 1) -> Batch:
    """The value of --batch, or without one the grid's."""
    if value is None:
        return default
    text = str(value).strip().casefold()
    if text == "auto":
        return "auto"
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= limits.BATCH):
        raise InputError(f"--batch {quoted(value)}: give auto, or 1 to {limits.BATCH:,} tuples")
    return int(text)


class Batching:
    """Fixed sizes, or batches that grow toward a duration as each curve's cost becomes known."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.observed = 0  # tuples
        self.worked_s = 0.0  # on them, by the workers
        self.cost_s: dict[int, float] = {}  # of a tuple, by curve
        self.costs = Costs()
        self._tuples: Counter[int] = Counter()
        self._seconds: defaultdict[int, float] = defaultdict(float)

    @property
    def mean_seconds(self) -> float:
        """Of the tuples so far."""
        return self.worked_s / max(1, self.observed)

    def observe(self, curve: int, tuples: int, seconds: float) -> None:
        """Learn what so many tuples of a curve took on their worker."""
        self._seconds[curve] += seconds
        self._tuples[curve] += tuples
        self.cost_s[curve] = self._seconds[curve] / self._tuples[curve]
        self.costs.observe(curve, tuples, seconds)
        self.observed += tuples
        self.worked_s += seconds

    def most_tuples(self, waiting: int, workers: int) -> int:
        """Automatic batches shrink toward the end, so that the workers finish together."""
        if self.batch != "auto":
            return self.batch
        shortest_s = max(_SHORTEST_S, workers / _TASKS_PER_S)
        fewest = shortest_s / self.mean_seconds if self.worked_s else 1
        filling = 2 * self.task_s(workers) / self.mean_seconds if self.worked_s else 1
        return math.ceil(min(limits.BATCH, filling, max(fewest, waiting / (2 * workers))))

    def stripe(self, points: int, workers: int) -> int:
        """How many seeds of one point should go out in a row.

        One, unless tuples finish so quickly that it matters how few of each point a task has.
        """
        if not self.worked_s or workers / self.mean_seconds < _POINTS_PER_S:
            return 1
        tuples = self.task_s(workers) / self.mean_seconds if self.batch == "auto" else self.batch
        tuples = min(tuples, limits.BATCH)
        return (
            1 if 4 * tuples >= points * _WIDEST_STRIPE else math.ceil(min(tuples, _WIDEST_STRIPE))
        )

    def task_s(self, workers: int) -> float:
        """The cost at which a task is full."""
        if self.batch != "auto":
            return math.inf
        # A task costs about 3 ms. More workers get longer tasks, to keep the driver's load level.
        return min(max(0.6, workers * 0.005), 1.5)
