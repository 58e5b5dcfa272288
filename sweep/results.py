"""The rows of a run, arranged by the points of its current grid. Reports start from here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.grid.values import Grid
from sweep.metrics import Metric

Real = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, eq=False)
class Results:
    """Each key of the current grid at most once, failed rows included."""

    grid: Grid
    rows: pa.Table  # the key, `status`, the headlines and the columns asked for; by point and seed
    metrics: Mapping[str, Metric]  # all that the grid's scenarios have, as the grid shows them
    headlines: Mapping[str, str]  # a metric for each scenario, once one is known
    replaced: Mapping[str, str] | None = None  # the run's headlines, if a report has chosen others
    point: NDArray[np.int64]  # each row's point, as `Grid.point` numbers them
    wanted: NDArray[np.int64]  # per point: the draws it is due; those without a row are missing
    capped: NDArray[np.bool_]  # per point: it reached `seeds.max` short of its stop
    skipped: NDArray[np.bool_]  # per point: its curve has ended at `seeds.floor`
    # By the index of each stale curve: why, such as "mine.py has changed".
    stale: Mapping[int, Sequence[str]] = field(default_factory=dict)
    # Reads the kept traces of the ok rows, a file at a time. Each table has `point`, `seed`,
    # `iteration`, `time` and `value`: whole traces, one after another, and no tuple's twice.
    traces: Callable[[], Iterable[pa.Table]] = tuple
    # Reads which points have an ok row whose trace, even an empty one, is yet to be computed.
    untraced: Callable[[], Iterable[int]] = tuple
