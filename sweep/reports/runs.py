"""From a run folder and the reader's choices to a summary or a figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep.errors import InputError
from sweep.reports.figures import figure_of
from sweep.reports.figures.charts import View, moment_of
from sweep.results import Results
from sweep.statistics.selection import COSTS, find_name, select, with_headline
from sweep.statistics.summary import Summary, needed_columns, summarize
from sweep.store.metrics import shown
from sweep.store.reader import StoredRun, read_run, results_of

if TYPE_CHECKING:
    from sweep.reports.figures.canvas import Canvas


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
    results, _ = read_run(run, lambda stored: _chosen(stored, choice, columns))
    return summarize(
        results, baseline=choice.baseline, per_user=per_user, fairness=fairness, **statistics
    )


def run_figure(run: Path, choice: Choice, view: View) -> tuple["Canvas", str]:
    """The figure of `sweep plot`, and a file name after what it shows."""
    return read_run(run, lambda stored: _figure(stored, choice, view))


def _figure(stored: StoredRun, choice: Choice, view: View) -> tuple["Canvas", str]:
    results, other = _chosen(stored, choice, ())
    moment = moment_of(results.grid, view.x)
    if moment and other:
        raise InputError(f"a trace is of the headline alone; leave out --metric {other}")
    kinds = {
        other: other,
        "difference": view.baseline,
        "outage": view.outage is not None,
        "cdf": view.cdf,
        "heatmap": view.y,
        moment: moment,
    }
    name = "-".join(["figure", *(word for word, given in kinds.items() if given)])
    return figure_of(results, view), f"{name}.png"


def _chosen(stored: StoredRun, choice: Choice, columns: Sequence[str]) -> tuple[Results, str]:
    """With the name of the chosen metric, if it replaced a headline."""
    if choice.metric is None:
        return choice.narrow(results_of(stored, columns)), ""
    name = find_name(choice.metric, [*shown(stored.source.grid, stored.manifest), *COSTS], "metric")
    results = choice.narrow(results_of(stored, [*columns, name]))
    replaced = any(results.headlines.get(s.name) != name for s in results.grid.scenarios)
    return with_headline(results, name), name * replaced
