"""From a run folder and the reader's choices to its rows, or their summary."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sweep.results import Results
from sweep.statistics.selection import COSTS, find_name, select, with_headline
from sweep.statistics.summary import Summary, needed_columns, summarize
from sweep.store.metrics import shown
from sweep.store.reader import StoredRun, results_of
from sweep.store.restyling import read_restyled


class Choice(NamedTuple):
    """The flags that all reports have. What is left empty is not narrowed."""

    metric: str | None = None
    baseline: str | None = None
    scenarios: Sequence[str] = ()
    algorithms: Sequence[str] = ()
    snr_db: Sequence[float] = ()

    def narrow(self, results: Results) -> Results:
        """To the chosen points."""
        return select(results, self.scenarios, self.algorithms, self.snr_db, baseline=self.baseline)


def run_summary(
    run: Path, choice: Choice, *, per_user: bool = False, fairness: bool = False, **statistics: Any
) -> Summary:
    """The aggregate. `statistics` are further keywords of `summarize`."""
    columns = needed_columns(per_user=per_user, fairness=fairness)
    results, _ = read_restyled(run, lambda stored: chosen_results(stored, choice, columns))
    return summarize(
        results, baseline=choice.baseline, per_user=per_user, fairness=fairness, **statistics
    )


def chosen_results(
    stored: StoredRun, choice: Choice, columns: Sequence[str]
) -> tuple[Results, str]:
    """The chosen rows, and the name of the chosen metric if it replaced a headline."""
    if choice.metric is None:
        return choice.narrow(results_of(stored, columns)), ""
    name = find_name(choice.metric, [*shown(stored.source.grid, stored.manifest), *COSTS], "metric")
    results = choice.narrow(results_of(stored, [*columns, name]))
    replaced = any(results.headlines.get(s.name) != name for s in results.grid.scenarios)
    return with_headline(results, name), name * replaced
