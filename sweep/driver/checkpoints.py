"""Finished rows on their way to the disk."""

import time

import pyarrow as pa

from sweep.grid.values import Grid
from sweep.store.schema import SCHEMA
from sweep.store.writer import Writer
from sweep.tasks.values import Outcome

_INTERVAL_S = 2.0


class Checkpoints:
    """Holds rows for two seconds at most."""

    def __init__(self, grid: Grid, writer: Writer) -> None:
        self._grid = grid
        self._writer = writer
        self._rows: list[tuple[object, ...]] = []
        self._saved_at = time.monotonic()

    def add(self, place: int, outcome: Outcome) -> None:
        """Take a finished tuple."""
        seed, point = divmod(place, self._grid.points)
        scenario, snr_db, algorithm = self._grid.point(point)
        self._rows.append((scenario.name, snr_db, seed, algorithm.label, *outcome))

    def save_if_due(self) -> None:
        """Call this several times a second."""
        if time.monotonic() - self._saved_at >= _INTERVAL_S:
            self.save()

    def save(self) -> None:
        """Write what is held. After a failed write those tuples are simply pending again."""
        rows, self._rows = self._rows, []
        if rows:
            self._saved_at = time.monotonic()
            self._writer.append(pa.table(list(zip(*rows, strict=True)), schema=SCHEMA))
