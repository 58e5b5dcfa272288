"""`sweep aggregate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.arguments import Run
from sweep.cli.choices import Algorithms, Baseline, Scenarios, Snrs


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
    from sweep.terminal import say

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
