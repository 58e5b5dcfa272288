"""From a run folder and the reader's choices to its rows, or their summary."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.results import Results
from sweep.statistics.draws import draws_table
from sweep.statistics.selection import find_metric, select, with_headline
from sweep.statistics.summary import Summary, needed_columns, summarize
from sweep.statistics.targets import at_target
from sweep.store.kept import solutions_of
from sweep.store.metrics import shown
from sweep.store.reader import StoredRun, results_of
from sweep.store.restyling import read_restyled
from sweep.store.schema import DETAILS
from sweep.terminal import say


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
    run: Path,
    choice: Choice,
    *,
    target: float | None = None,
    per_user: bool = False,
    fairness: bool = False,
    **statistics: Any,
) -> Summary:
    """The aggregate, after its warnings. `statistics` are further keywords of `summarize`."""
    if target is not None and (per_user or fairness or statistics.get("percentiles")):
        raise InputError(
            "--target follows the mean or the outage; leave out --percentile, --per-user and "
            "--fairness"
        )
    columns = needed_columns(per_user=per_user, fairness=fairness)
    results, _ = read_restyled(run, lambda stored: chosen_results(stored, choice, columns))
    summary = summarize(
        results, baseline=choice.baseline, per_user=per_user, fairness=fairness, **statistics
    )
    if target is not None:
        summary = at_target(summary, target, choice.baseline)
    warn(summary.warnings)
    return summary


def warn(warnings: Iterable[str | None]) -> None:
    """Print those that are not empty."""
    for warning in filter(None, warnings):
        say(f"warning: {warning}")


class Draws(NamedTuple):
    """Rows as `--per-draw` writes them."""

    rows: pa.Table
    grid: Grid
    solutions: list[dict[str, Any]] | None  # of each row, if they are wanted and kept


def run_draws(run: Path, choice: Choice, with_solutions: bool = False) -> Draws:
    """The chosen rows themselves. A chosen metric leaves the others out."""

    def read(stored: StoredRun) -> Draws:
        if choice.metric is None:
            results, only = choice.narrow(results_of(stored, None)), None
        else:
            results, _ = chosen_results(stored, choice, DETAILS)
            only = next(iter(results.headlines.values()))
        wanted = with_solutions and "solution" in results.grid.keep
        solutions = solutions_of(stored.view, stored.ledger(), results.rows) if wanted else None
        return Draws(draws_table(results, only), results.grid, solutions)

    return read_restyled(run, read)


def chosen_results(
    stored: StoredRun, choice: Choice, columns: Sequence[str]
) -> tuple[Results, str]:
    """The chosen rows, and the name of the chosen metric if it replaced a headline."""
    if choice.metric is None:
        return choice.narrow(results_of(stored, columns)), ""
    name = find_metric(choice.metric, shown(stored.source.grid, stored.manifest))
    results = choice.narrow(results_of(stored, [*columns, name]))
    replaced = any(results.headlines.get(s.name) != name for s in results.grid.scenarios)
    return with_headline(results, name), name * replaced
