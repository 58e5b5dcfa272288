"""From a run folder and the reader's choices to its rows, or their summary."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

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


def summary_of(
    stored: StoredRun,
    choice: Choice,
    *,
    target: float | None = None,
    per_user: bool = False,
    fairness: bool = False,
    **statistics: Any,
) -> tuple[Summary, Results]:
    """The aggregate, and the rows that it is of. `statistics` are keywords of `summarize`."""
    columns = needed_columns(per_user=per_user, fairness=fairness)
    results, _ = chosen_results(stored, choice, columns)
    summary = summarize(
        results, baseline=choice.baseline, per_user=per_user, fairness=fairness, **statistics
    )
    return summary if target is None else at_target(
        summary, results, target, choice.baseline
    ), results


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


def warn_about(run: Path) -> None:
    """Warn of what puts the whole run in doubt: stale rows, and draws that are all the same."""

    def read(stored: StoredRun) -> list[str]:
        results = results_of(stored)
        return [stale_warning(stored, results), identical_draws(results)]

    warn(read_run(locate(run), read))


def warn(warnings: Iterable[str | None]) -> None:
    """Print those that are not empty."""
    for warning in filter(None, warnings):
        say(f"warning: {warning}")


class Draws(NamedTuple):
    """Rows as `--per-draw` writes them."""

    rows: pa.Table
    results: Results
    solutions: list[dict[str, Any]] | None  # of each row, if they are wanted and kept


def draws_of(stored: StoredRun, choice: Choice, with_solutions: bool = False) -> Draws:
    """The chosen rows themselves. A chosen metric leaves the others out."""
    if choice.metric is None:
        results, only = choice.narrow(results_of(stored, None)), None
    else:
        results, _ = chosen_results(stored, choice, DETAILS)
        only = next(iter(results.headlines.values()))
    wanted = with_solutions and "solution" in results.grid.keep
    solutions = solutions_of(stored.view, stored.ledger(), results.rows) if wanted else None
    return Draws(draws_table(results, only), results, solutions)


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
