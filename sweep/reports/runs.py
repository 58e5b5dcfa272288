"""From a run folder and the reader's choices to its rows, or their summary."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from sweep.grid.presentation import TableView, View
from sweep.results import Results
from sweep.statistics.cautions import identical_draws
from sweep.statistics.draws import draws_table
from sweep.statistics.selection import find_metric, select, with_headline
from sweep.statistics.staleness import stale_in_words
from sweep.statistics.summary import Summary, needed_columns, summarize
from sweep.statistics.targets import at_target
from sweep.store.folder import GRID_NAME, default_folder, locate
from sweep.store.kept import solutions_of
from sweep.store.metrics import shown
from sweep.store.reader import StoredRun, read_run, results_of
from sweep.store.schema import DETAILS
from sweep.system.shell import typed
from sweep.terminal import say


def narrowed(results: Results, view: View | TableView) -> Results:
    """The results at the points that the view chooses."""
    snr_db = view.snr + view.power
    return select(results, view.scenario, view.algorithm, snr_db, baseline=view.baseline)


def summary_of(stored: StoredRun, view: TableView) -> tuple[Summary, Results]:
    """The aggregate, and the rows that it is of."""
    shares = {"per_user": view.per_user, "fairness": view.fairness}
    results, _ = chosen_results(stored, view, needed_columns(**shares))
    summary = summarize(
        results, baseline=view.baseline, percentiles=view.percentile, outage=view.outage, **shares
    )
    if view.target is not None:
        summary = at_target(summary, results, view.target, view.baseline)
    return summary, results


def stale_warning(stored: StoredRun, results: Results) -> str:
    """Which of these results are stale, why, and how to compute them again. Mostly empty."""
    if not results.stale:
        return ""
    grid, folder = stored.source.path, stored.folder
    if not os.path.isfile(grid) or grid == folder / GRID_NAME:
        command = f"sweep resume {typed(folder)} --redo-edited, or submit(..., redo_edited=True)"
    else:
        grid = grid.relative_to(Path.cwd()) if grid.is_relative_to(Path.cwd()) else grid
        flags = ["--shard", str(stored.shard)] * bool(stored.shard)
        flags += ["--out", str(folder)] * (default_folder(grid).resolve() != folder.resolve())
        command = typed("sweep", "submit", grid, *flags, "--redo-edited")
    return f"{stale_in_words(results)}. To compute them again: {command}"


def run_warnings(stored: StoredRun, results: Results) -> list[str]:
    """What puts these results in doubt in any report: stale rows, and identical draws."""
    return [stale_warning(stored, results), identical_draws(results)]


def warn_about(run: Path) -> None:
    """Print the `run_warnings` of the whole run."""
    warn(read_run(locate(run), lambda stored: run_warnings(stored, results_of(stored))))


def warn(warnings: Iterable[str | None]) -> None:
    """Print those that are not empty."""
    for warning in filter(None, warnings):
        say(f"warning: {warning}")


class Draws(NamedTuple):
    """Rows as `--per-draw` writes them."""

    rows: pa.Table
    results: Results
    solutions: list[dict[str, Any]] | None  # of each row, if they are wanted and kept


def draws_of(stored: StoredRun, view: TableView, with_solutions: bool = False) -> Draws:
    """The chosen rows themselves. A chosen metric leaves the others out."""
    if view.metric is None:
        results, only = narrowed(results_of(stored, None), view), None
    else:
        results, _ = chosen_results(stored, view, DETAILS)
        only = next(iter(results.headlines.values()))
    wanted = with_solutions and "solution" in results.grid.keep
    solutions = solutions_of(stored.view, stored.ledger(), results.rows) if wanted else None
    return Draws(draws_table(results, only), results, solutions)


def chosen_results(
    stored: StoredRun, view: View | TableView, columns: Sequence[str]
) -> tuple[Results, str]:
    """The chosen rows, and the name of the chosen metric if it replaced a headline."""
    if view.metric is None:
        return narrowed(results_of(stored, columns), view), ""
    name = find_metric(view.metric, shown(stored.source.grid, stored.manifest))
    results = narrowed(results_of(stored, [*columns, name]), view)
    replaced = any(results.headlines.get(s.name) != name for s in results.grid.scenarios)
    return with_headline(results, name), name * replaced
