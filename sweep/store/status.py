"""How far a run has come."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.plan.ledger import Counts, Ledger
from sweep.slurm.state import job_state
from sweep.store.lock import holder
from sweep.store.opening import open_run
from sweep.store.segments import read_segments

_CAUSES_SHOWN = 5


def run_status(run: Path) -> dict[str, Any]:
    """The document that `status --json` prints."""
    stored = open_run(run)
    grid = stored.source.grid
    ledger = Ledger(grid, stored.shard)
    failures = []
    for _, rows in read_segments(stored.folder):
        places = ledger.enter(rows)
        failed = (places >= 0) & pc.not_equal(rows["status"], "ok").to_numpy()
        if failed.any():
            columns = rows.select(["algorithm", "error", "scenario", "snr_db", "seed"])
            failures.append((places[failed], columns.filter(failed)))
    ledger.settle()

    per_curve = ledger.per_point().reshape(3, len(grid.curves), -1).sum(axis=2).T
    per_label = {label: np.zeros(3, np.int64) for label in grid.algorithms}
    for curve, counts in zip(grid.curves, per_curve, strict=True):
        per_label[curve.algorithm.label] += counts
    due = [rows.filter(p // grid.points < ledger.horizon[p % grid.points]) for p, rows in failures]
    return {
        "folder": str(stored.folder),
        **_named(per_curve.sum(axis=0)),
        "shard": stored.manifest.shard,
        "writer": holder(stored.folder),
        "job": job_state(stored.folder),
        "algorithms": {label: _named(counts) for label, counts in per_label.items()},
        "errors": _commonest_causes(due),
    }


def _named(by_state: np.ndarray) -> dict[str, int]:
    counts = Counts(*by_state.tolist())
    return {name: getattr(counts, name) for name in ("total", "done", "failed", "pending")}


def _commonest_causes(failures: list[pa.Table]) -> list[dict[str, Any]]:
    """Each with its count and the key of one row."""
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], tuple[pa.Table, int]] = {}
    for rows in failures:
        causes = zip(rows["algorithm"].to_pylist(), rows["error"].to_pylist(), strict=True)
        for index, cause in enumerate(causes):
            counts[cause] += 1
            examples.setdefault(cause, (rows, index))
    return [
        {"count": count, **examples[cause][0].slice(examples[cause][1], 1).to_pylist()[0]}
        for cause, count in counts.most_common(_CAUSES_SHOWN)
    ]
