"""The end of a run: its table, its figure, and where the files are."""

import os
import shlex
import sys
from pathlib import Path

from sweep.errors import SweepError
from sweep.plan.ledger import Counts
from sweep.store.folder import FIGURE_NAME, RESULTS_NAME
from sweep.store.opening import open_results
from sweep.terminal import say
from sweep.wording import counted

_MOST_POINTS_SHOWN = 2000


def report_run(folder: Path, counts: Counts) -> None:
    """The rows are safe by now, so a table or figure that cannot be made is only a warning."""
    from sweep.reports import figures
    from sweep.reports.terminal import print_summary
    from sweep.statistics import summary

    run = shlex.quote(str(folder))
    results = open_results(folder, [*summary.COLUMNS, *figures.COLUMNS])
    if results.grid.points <= _MOST_POINTS_SHOWN:
        try:
            print_summary(summary.summarize(results))
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
            if not isinstance(error, BrokenPipeError):
                say(f"warning: no table: {error.strerror}")
    else:
        say(f"The table is long. To see it: sweep aggregate {run}")
    say(f"Rows:   {folder / RESULTS_NAME}")
    try:
        (folder / FIGURE_NAME).unlink(missing_ok=True)  # it may show rows that were replaced
        figures.save_figure(results, folder / FIGURE_NAME)
        say(f"Figure: {folder / FIGURE_NAME}")
    except (SweepError, OSError) as error:
        say(f"warning: no figure: {error}")
    if counts.failed:
        skipped = f", and {counts.pending:,} were not run" if counts.pending else ""
        say(
            f"{counted(counts.failed, 'tuple')} failed{skipped}.\n"
            f"  The causes:   sweep status {run}\n"
            f"  To try again: sweep resume {run} --retry-failed"
        )
