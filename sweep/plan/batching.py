"""How many tuples go into a task."""

import math
from collections import defaultdict
from typing import Literal

from sweep.errors import InputError
from sweep.wording import quoted

Batch = int | Literal["auto"]

LARGEST_BATCH = 10_000
_SHORTEST_S = 0.05  # below this, a task costs more than an even finish gains


def parse_batch(value: int | str) -> Batch:
    """The value of --batch."""
    text = str(value).strip().casefold()
    if text == "auto":
        return "auto"
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= LARGEST_BATCH):
        raise InputError(f"--batch {quoted(value)}: give auto, or 1 to {LARGEST_BATCH:,} tuples")
    return int(text)


class Batching:
    """Fixed sizes, or batches that grow toward a duration as each curve's cost becomes known."""

    def __init__(self, batch: Batch) -> None:
        self.mean_seconds = 0.0  # per tuple so far
        self._observed = 0
        self._batch = batch
        self._seconds: defaultdict[int, float] = defaultdict(float)
        self._tuples: defaultdict[int, int] = defaultdict(int)

    def observe(self, curve: int, seconds: float) -> None:
        """Learn what one tuple took on its worker."""
        self._seconds[curve] += seconds
        self._tuples[curve] += 1
        self._observed += 1
        self.mean_seconds += (seconds - self.mean_seconds) / self._observed

    def most_tuples(self, waiting: int, workers: int) -> int:
        """Automatic batches shrink toward the end, so that the workers finish together."""
        if self._batch != "auto":
            return self._batch
        fewest = _SHORTEST_S / self.mean_seconds if self.mean_seconds else 1
        return min(LARGEST_BATCH, math.ceil(max(fewest, waiting / (2 * workers))))

    def share(self, curve: int, workers: int) -> float:
        """How much of a task one tuple of this curve fills."""
        if self._batch != "auto":
            return 0.0
        if not self._tuples[curve]:
            return 1.0
        # A task costs about 3 ms. More workers get longer tasks, to keep the driver's load level.
        target = min(max(0.6, workers * 0.005), 1.5)
        return self._seconds[curve] / self._tuples[curve] / target
