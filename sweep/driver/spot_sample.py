"""Pick the stored rows in which a change of the code is most likely to show."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.plan.ledger import Places
from sweep.statistics.columns import has_status, numbers_of

_SHUFFLES = (0.6180339887, 0.4142135624, 0.7320508076)  # each orders the rows as if at random


class SpotSample:
    """Of each point: the rows with a metric's extremes, some infeasible ones, and some others.

    A row without errors says nothing of a detector, so the one with the most errors goes first.
    """

    def __init__(self, points: int, levels: int, metrics: Sequence[str]) -> None:
        self._points, self._levels, self._metrics = points, levels, list(metrics)
        self._rows: list[pa.Table] = []
        self._places: list[Places] = []

    def offer(self, rows: pa.Table, places: Places) -> None:
        """Take what is needed of a segment. A place of -1 is not in the grid."""
        chosen = np.unique(np.concatenate([index for index, _ in self._extremes(rows, places)]))
        self._rows.append(rows.take(chosen))
        self._places.append(places[chosen])

    def ranked(self) -> tuple[pa.Table, Places]:
        """The rows and their places. Each curve's are in the order in which to try them."""
        rows, places = pa.concat_tables(self._rows), np.concatenate(self._places)
        ranks = np.full(len(places), np.inf)
        extremes = list(self._extremes(rows, places))
        for reason, (index, score) in enumerate(extremes):
            curve = places[index] % self._points // self._levels
            order = np.lexsort((-score, curve))
            turn = np.arange(len(order)) - np.searchsorted(curve[order], curve[order])
            np.minimum.at(ranks, index[order], turn + reason / len(extremes))
        order = np.argsort(ranks, kind="stable")
        return rows.take(order), places[order]

    def places(self) -> Places:
        """Those of the rows that it holds."""
        return np.concatenate([np.empty(0, np.int64), *self._places])

    def __bool__(self) -> bool:
        return any(map(len, self._places))

    def _extremes(
        self, rows: pa.Table, places: Places
    ) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
        """For each reason to try a row: the best row of each point, and its score."""
        is_ok = has_status(rows, "ok") & (places >= 0)
        is_infeasible = has_status(rows, "infeasible") & (places >= 0)
        metrics = [np.where(is_ok, numbers_of(rows, name), np.nan) for name in self._metrics]
        metrics.sort(
            key=lambda values: np.all(values[is_ok] == values[is_ok][:1])
        )  # constants last
        shuffled = [(places + 1) * step % 1 for step in _SHUFFLES]
        infeasible = [np.where(is_infeasible, order, np.nan) for order in shuffled]
        at_random = [np.where(is_ok, order, np.nan) for order in shuffled]
        point = places % self._points
        for sign in (1, -1):
            for score in (*metrics[:1], *infeasible, *metrics[1:], *at_random):
                best = np.full(self._points, np.nan)
                np.fmax.at(best, point, sign * score)
                ties = np.flatnonzero(sign * score == best[point])
                index = ties[np.unique(point[ties], return_index=True)[1]]
                yield index, sign * score[index]
