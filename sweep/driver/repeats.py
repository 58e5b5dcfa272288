"""Notice a batched function that gives the same values for every block of seeds."""

import math

import numpy as np

from sweep.tasks.rows import Rows
from sweep.tasks.values import Outcome

_CHANCE = math.log(1e-9)


class Repeats:
    """Such a function seeds a generator of its own, so its draws are those of one block."""

    def __init__(self) -> None:
        # By point: its first values at each position in a block, until some differ.
        self._first: dict[int, dict[int, bytes] | None] = {}
        self._repeated: dict[int, int] = {}

    def checked(self, point: int, rows: Rows, call: int) -> Rows:
        """The rows, or failures once more have repeated than chance allows."""
        first = self._first.setdefault(point, {})
        if first is None or rows.status != "ok":
            return rows
        for index, seed in enumerate(rows.seeds):
            values = b"".join(np.asarray(c[index], float).tobytes() for c in rows.metrics.values())
            if seed % call in first:
                if first[seed % call] != values:
                    self._first[point] = None
                    return rows
                self._repeated[point] = self._repeated.get(point, 0) + 1
            first[seed % call] = values
        shares = np.unique(list(first.values()), return_counts=True)[1] / len(first)
        if self._repeated.get(point, 0) * float(shares @ np.log(shares)) > _CHANCE:
            return rows
        error = (
            f"it gives the same values for every block of {call} seeds, so it seeds a generator "
            "of its own; draw from problem.rng, or seed it from problem.seed"
        )
        return Rows.alike(rows.seeds, Outcome("failed", error=error))
