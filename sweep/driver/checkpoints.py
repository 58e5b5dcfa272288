"""Finished rows on their way to the disk."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pyarrow as pa

from sweep.plan.ledger import Ledger
from sweep.store.metrics import check_columns, recorded, with_columns
from sweep.store.schema import DETAILS, schema_of
from sweep.store.writer import Writer
from sweep.tasks.values import Outcome

_INTERVAL_S = 2.0


def metrics_of(outcome: Outcome) -> dict[str, float] | None:
    """None for a failure."""
    return dict(outcome.metrics) if outcome.status == "ok" else None


class Checkpoints:
    """Holds rows for two seconds at most, and sees that a curve's rows have the same metrics."""

    def __init__(self, ledger: Ledger, writer: Writer) -> None:
        self._ledger, self._grid = ledger, ledger.grid
        self._writer = writer
        self._rows: list[dict[str, Any]] = []
        self._columns = dict.fromkeys(writer.manifest.metrics)
        self._names: dict[int, Collection[str]] = {}  # by curve
        self._records: dict[int, list[str]] = {}  # those that the manifest is yet to get
        self._saved_at = time.monotonic()

    def add(self, place: int, outcome: Outcome) -> Outcome:
        """Take a finished tuple. Returns it as it is stored, which may be as a failure."""
        if (metrics := metrics_of(outcome)) is not None:
            try:
                self._admit(self._ledger.curve(place), metrics)
            except ValueError as error:
                outcome = Outcome("failed", error=str(error))
        seed, point = divmod(place, self._grid.points)
        scenario, snr_db, algorithm = self._grid.point(point)
        self._rows.append(
            {
                "scenario": scenario.name,
                "snr_db": snr_db if self._grid.has_snr else None,
                "seed": seed,
                "algorithm": algorithm.label,
                "status": outcome.status,
                **(metrics_of(outcome) or {}),
                **{name: getattr(outcome, name) for name in DETAILS},
            }
        )
        return outcome

    def save_if_due(self) -> None:
        """Call this several times a second."""
        if time.monotonic() - self._saved_at >= _INTERVAL_S:
            self.save()

    def save(self) -> None:
        """Write what is held. After a failed write those tuples are simply pending again."""
        rows, self._rows = self._rows, []
        if not rows:
            return
        self._saved_at = time.monotonic()
        manifest = self._writer.manifest
        if self._records:
            known = {scenario: dict(curves) for scenario, curves in manifest.recorded.items()}
            for curve, names in self._records.items():
                scenario, algorithm = self._grid.curves[curve]
                known.setdefault(scenario.name, {})[algorithm.label] = names
            manifest = with_columns(replace(manifest, recorded=known), {})
        self._writer.append(pa.Table.from_pylist(rows, schema_of(manifest.metrics)), manifest)
        self._records.clear()

    def _admit(self, index: int, metrics: dict[str, float]) -> None:
        """Raise ValueError unless these can be the metrics of a row of this curve."""
        if index not in self._names:
            curve = self._grid.curves[index]
            names = recorded(self._writer.manifest, curve)
            if names is None:
                check_columns(self._columns | dict.fromkeys(metrics))
                self._columns |= dict.fromkeys(metrics)
                names = list(metrics)
                if curve.algorithm.is_plugin:
                    self._records[index] = names
            self._names[index] = dict.fromkeys(names).keys()
        if metrics.keys() != self._names[index]:
            raise ValueError(
                f"its metrics are {', '.join(metrics)}, but those of its curve's first row were "
                f"{', '.join(self._names[index])}; return the same names for every draw, and "
                "use --redo"
            )
