"""`sweep aggregate` and `sweep plot`, and the table and figure that end a run."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sweep.cli.arguments import Run
from sweep.errors import SweepError
from sweep.terminal import say
from sweep.wording import counted

if TYPE_CHECKING:
    from sweep.plan.ledger import Counts

_MOST_POINTS_SHOWN = 2000

Scenarios = Annotated[
    list[str] | None,
    typer.Option("--scenario", metavar="NAME", help="Show only this scenario. Repeatable."),
]
Algorithms = Annotated[
    list[str] | None,
    typer.Option("--algorithm", metavar="LABEL", help="Show only this algorithm. Repeatable."),
]
Snrs = Annotated[
    list[float] | None,
    typer.Option("--snr", metavar="DB", help="Show only this SNR. Repeatable."),
]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="ALGORITHM", help="Compare with this algorithm, draw by draw."),
]


def aggregate(
    run: Run,
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="table, csv, json, parquet, mat, latex or pgfplots. "
            "By default that of the output's extension, or else table.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not to stdout."),
    ] = None,
    baseline: Baseline = None,
    percentiles: Annotated[
        list[float] | None,
        typer.Option(
            "--percentile",
            metavar="P",
            help="Add this percentile of the sum rate: 5 is the 5% outage rate. Repeatable.",
        ),
    ] = None,
    per_user: Annotated[bool, typer.Option("--per-user", help="Add each user's rate.")] = False,
    fairness: Annotated[bool, typer.Option("--fairness", help="Add Jain's index.")] = False,
    scenarios: Scenarios = None,
    algorithms: Algorithms = None,
    snr_db: Snrs = None,
) -> None:
    """Print or export mean sum rates, with 95% intervals."""
    from sweep.reports.destination import spare_inputs, write_report
    from sweep.reports.exports import choose_format
    from sweep.reports.terminal import print_summary
    from sweep.statistics.selection import select
    from sweep.statistics.summary import needed_columns, summarize
    from sweep.store.opening import open_results

    chosen = choose_format(format_name, output)
    results = open_results(run, needed_columns(per_user=per_user, fairness=fairness))
    summary = summarize(
        select(results, scenarios or (), algorithms or (), snr_db or (), baseline=baseline),
        baseline=baseline,
        percentiles=percentiles or (),
        per_user=per_user,
        fairness=fairness,
    )
    if output is not None:
        spare_inputs(output, results.grid)
        write_report(output, chosen.render(summary))
        say(f"Wrote {output}")
    elif chosen.name == "table":
        print_summary(summary)
    else:
        sys.stdout.buffer.write(chosen.render(summary))
        sys.stdout.buffer.flush()


def plot(
    run: Run,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .png, .pdf or .svg file. By default a PNG in the run folder.",
        ),
    ] = None,
    metric: Annotated[
        str, typer.Option("--metric", metavar="METRIC", help="sum_rate, seconds or iterations.")
    ] = "sum_rate",
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="KEY", help="The x axis: snr_db, scenario or a vary key."),
    ] = None,
    panels: Annotated[
        str,
        typer.Option(
            metavar="CHOICE", help="auto, one, scenario (a panel each) or algorithm (a panel each)."
        ),
    ] = "auto",
    baseline: Baseline = None,
    cdf: Annotated[
        bool, typer.Option("--cdf", help="Draw the distribution at one SNR, chosen with --snr.")
    ] = False,
    scenarios: Scenarios = None,
    algorithms: Algorithms = None,
    snr_db: Snrs = None,
) -> None:
    """Draw a run, finished or not, with 95% confidence bands."""
    from sweep.reports.figures import METRICS, save_figure
    from sweep.statistics.selection import find_name, select
    from sweep.store.folder import locate
    from sweep.store.opening import open_results

    metric = find_name(metric, METRICS, "metric")
    results = open_results(run, () if metric == "sum_rate" else (metric,))
    results = select(results, scenarios or (), algorithms or (), snr_db or (), baseline=baseline)
    if output is None:
        kind = [metric] * (metric != "sum_rate") + ["difference"] * bool(baseline) + ["cdf"] * cdf
        output = locate(run) / ("-".join(["figure", *kind]) + ".png")
    save_figure(results, output, metric=metric, x=x, panels=panels, baseline=baseline, cdf=cdf)
    say(f"Wrote {output}")


def report_run(folder: Path, counts: "Counts") -> None:
    """The rows are safe by now, so a table or figure that cannot be made is only a warning."""
    from sweep.reports import figures
    from sweep.reports.terminal import print_summary
    from sweep.statistics import summary
    from sweep.store.folder import FIGURE_NAME, RESULTS_NAME
    from sweep.store.opening import open_results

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
