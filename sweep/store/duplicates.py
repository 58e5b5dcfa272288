"""Whether the rows that several folders have for the same tuples tell of the same results."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.statistics.columns import has_status, numbers_of
from sweep.store.schema import KEY
from sweep.tasks.agreement import RELATIVE, is_time
from sweep.wording import counted, quoted

_SIGNIFICANT = 5  # standard errors
_FEWEST = 5  # differing pairs, to tell a shift from chance


class Disagreement:
    """Compares dropped rows with the kept ones, metric by metric, as they are given in pairs."""

    def __init__(self, metrics: Iterable[str]) -> None:
        self._metrics = ["feasible", *(name for name in metrics if not is_time(name))]
        # By scenario, label and metric: the count, the sum and the sum of squares of the gaps.
        self._sums: dict[tuple[str, str, str], np.ndarray] = {}
        self._differing = 0
        self._worst = (0.0, "")

    def add(self, dropped: pa.Table, kept: pa.Table) -> np.ndarray:
        """Take pairs of rows. Returns whether each pair differs in any way."""
        differs, is_far = np.zeros((2, dropped.num_rows), bool)
        for metric in self._metrics:
            a, b = _values(dropped, metric), _values(kept, metric)
            with np.errstate(invalid="ignore"):
                gaps = np.nan_to_num(a - b)
                differs |= gaps != 0
                far = np.abs(gaps) > 1e-12 + RELATIVE * np.abs(np.nan_to_num(b))
            is_far |= far
            if far.any():
                self._note(metric, dropped.filter(far), a[far], b[far])
        self._differing += int(is_far.sum())
        return differs

    def shifts(self) -> Iterator[str]:
        """The curves whose duplicates differ in one direction, as chance or rounding would not."""
        for (scenario, label, metric), (count, total, squares) in self._sums.items():
            if count >= _FEWEST:
                variance = max(0.0, squares - total**2 / count) / (count - 1)
                if abs(total) / count > _SIGNIFICANT * (variance / count) ** 0.5:
                    yield (
                        f"  {quoted(label)} in {quoted(scenario)}: {metric} is "
                        f"{'higher' if total > 0 else 'lower'} in one folder, in "
                        f"{counted(int(count), 'tuple')} that two of them have"
                    )

    def __str__(self) -> str:
        """A warning, unless the duplicates agree."""
        return (
            f"{counted(self._differing, 'duplicate')} had other metrics than the row that was "
            f"kept, such as {self._worst[1]}. If some of these runs are out of date, merge the "
            "others into a new folder."
        ) * bool(self._differing)

    def _note(self, metric: str, rows: pa.Table, dropped: np.ndarray, kept: np.ndarray) -> None:
        # Relative, so that the points of a curve weigh alike.
        gaps = np.nan_to_num((dropped - kept) / (np.abs(dropped) + np.abs(kept)))
        table = rows.select(["scenario", "algorithm"]).append_column("gap", [gaps])
        table = table.append_column("square", pc.power(table["gap"], 2))
        wanted = [("gap", "count"), ("gap", "sum"), ("square", "sum")]
        for row in table.group_by(["scenario", "algorithm"]).aggregate(wanted).to_pylist():
            sums = self._sums.setdefault((row["scenario"], row["algorithm"], metric), np.zeros(3))
            sums += [row["gap_count"], row["gap_sum"], row["square_sum"]]
        if abs(gaps[worst := int(np.abs(gaps).argmax())]) >= self._worst[0]:
            key = quoted(rows.select(KEY).slice(worst, 1).to_pylist()[0])
            text = f"{metric} = {dropped[worst]:.4g} against {kept[worst]:.4g} at {key}"
            self._worst = abs(gaps[worst]), text


def _values(rows: pa.Table, metric: str) -> np.ndarray:
    if metric != "feasible":
        return numbers_of(rows, metric)
    return np.where(has_status(rows, "ok"), 1, np.where(has_status(rows, "infeasible"), 0, np.nan))
