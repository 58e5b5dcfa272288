"""Load what a run gave."""

import os
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from sweep.statistics import summary
from sweep.store.opening import open_results

Location = str | os.PathLike[str]


def load_results(run: Location) -> pa.Table:
    """The rows of the run's current grid, failed ones included: by curve, SNR and seed."""
    return open_results(as_path(run), None).rows


def load_aggregate(
    run: Location,
    *,
    baseline: str | None = None,
    percentiles: Sequence[float] = (),
    per_user: bool = False,
    fairness: bool = False,
) -> pa.Table:
    """The table of `sweep aggregate`: one row per scenario, algorithm and SNR."""
    results = open_results(
        as_path(run), summary.needed_columns(per_user=per_user, fairness=fairness)
    )
    return summary.summarize(
        results, baseline=baseline, percentiles=percentiles, per_user=per_user, fairness=fairness
    )


def as_path(location: Location) -> Path:
    """No shell has expanded a leading ~."""
    return Path(os.path.expanduser(location))
