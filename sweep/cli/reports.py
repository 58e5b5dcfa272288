"""`sweep aggregate`, `plot` and `report`, and the table and figure that end a run."""

import contextlib
import importlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sweep.cli.arguments import Run
from sweep.errors import InputError, SweepError
from sweep.system.shell import typed
from sweep.terminal import say
from sweep.wording import counted

if TYPE_CHECKING:
    from sweep.plan.ledger import Counts
    from sweep.plan.part import Part
    from sweep.results import Results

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
    typer.Option(
        "--snr", "--power", metavar="DB", help="Show only this SNR, or power. Repeatable."
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="ALGORITHM", help="Compare with this algorithm, draw by draw."),
]
MetricName = Annotated[
    str | None,
    typer.Option(
        "--metric",
        metavar="NAME",
        help="Show this metric and not the headline: also NAME[3], feasible, seconds, iterations.",
    ),
]
Outage = Annotated[
    float | None,
    typer.Option(metavar="R", help="Show the share of draws whose metric is worse than R."),
]


def aggregate(
    run: Run,
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Write this one of the grid's [tables], or all."),
    ] = None,
    format: Annotated[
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
    metric: MetricName = None,
    baseline: Baseline = None,
    outage: Outage = None,
    percentile: Annotated[
        list[float] | None,
        typer.Option(
            "--percentile",
            metavar="P",
            help="Add this percentile of the metric, such as 5. Repeatable.",
        ),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="Give the SNR at which each curve reaches this value."),
    ] = None,
    per_draw: Annotated[
        bool, typer.Option("--per-draw", help="Write the rows themselves, and not their means.")
    ] = False,
    per_user: Annotated[bool, typer.Option("--per-user", help="Add each user's rate.")] = False,
    fairness: Annotated[bool, typer.Option("--fairness", help="Add Jain's index.")] = False,
    scenario: Scenarios = None,
    algorithm: Algorithms = None,
    snr: Snrs = None,
) -> None:
    """Print or export the means, with 95% intervals."""
    keys = _given(locals(), "table")  # each flag is the key of that name in `TableView`
    from sweep.reports.aggregates import run_export
    from sweep.reports.destination import spare_inputs, write_report
    from sweep.reports.terminal import print_summary, print_text

    if table is not None and not keys:
        from sweep.reports.named import TABLES, remake_named

        remake_named(run, TABLES, table)
        return
    export, chosen = run_export(run, keys, table)
    if output is not None:
        spare_inputs(output, export.grid)
        write_report(output, export.content)
        say(f"Wrote {output}")
    elif chosen.name != "table":
        sys.stdout.buffer.writelines(export.content)
        sys.stdout.buffer.flush()
    elif export.summary is None:
        print_text(b"".join(export.content).decode())
    else:
        print_summary(export.summary)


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
    figure: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Draw this one of the grid's [figures], or all."),
    ] = None,
    metric: MetricName = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x",
            metavar="KEY",
            help="The x axis: snr_db, scenario, a varied key or option, a metric, iteration or "
            "time.",
        ),
    ] = None,
    y: Annotated[
        str | None, typer.Option("--y", metavar="KEY", help="A second axis, for a heat map.")
    ] = None,
    along: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="With a metric as --x: what varies along each line."),
    ] = None,
    panels: Annotated[
        str | None,
        typer.Option(
            metavar="CHOICE", help="auto, one, scenario (a panel each) or algorithm (a panel each)."
        ),
    ] = None,
    baseline: Baseline = None,
    outage: Outage = None,
    cdf: Annotated[
        bool, typer.Option("--cdf", help="Draw the distribution at one SNR, chosen with --snr.")
    ] = False,
    scenario: Scenarios = None,
    algorithm: Algorithms = None,
    snr: Snrs = None,
) -> None:
    """Draw a run, finished or not, with 95% confidence bands."""
    keys = _given(locals(), "figure")  # each flag is the key of that name in `View`
    from sweep.reports.destination import FIGURE_EXTENSIONS, check_report
    from sweep.reports.named import FIGURES, remake_named
    from sweep.reports.plots import run_plot, save_plot
    from sweep.store.folder import locate

    if figure is not None and not keys:
        remake_named(run, FIGURES, figure)
        return
    if output is not None:
        check_report(output, FIGURE_EXTENSIONS)
    drawn, name = run_plot(run, keys, figure)
    output = output or locate(run) / name
    save_plot(drawn, output)
    say(f"Wrote {output}")


def _given(flags: dict[str, Any], noun: str) -> dict[str, Any]:
    """The flags that were given, but for the one that names a figure or a table."""
    keys = {key: value for key, value in flags.items() if key not in ("run", noun)}
    keys = {key: value for key, value in keys.items() if value is not None and value is not False}
    if keys and (flags[noun] or "").casefold() == "all":
        flag = next(iter(keys)).replace("_", "-")
        raise InputError(f"--{noun} all makes each as the grid says; leave out --{flag}")
    return keys


def report(
    run: Run,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="By default report.html in the run folder."
        ),
    ] = None,
    baseline: Baseline = None,
    scenarios: Scenarios = None,
    algorithms: Algorithms = None,
    snr_db: Snrs = None,
) -> None:
    """Write one HTML page with a whole run, to send to others.

    It holds the tables, the figures, the failures, the grid and the versions.
    """
    from sweep.grid.presentation import View
    from sweep.reports.destination import check_report, write_report
    from sweep.reports.page import run_page
    from sweep.store.folder import locate

    output = output or locate(run) / "report.html"
    check_report(output, (".html", ".htm"))
    keys = {"scenario": scenarios, "algorithm": algorithms, "snr": snr_db}
    page = run_page(run, View(baseline=baseline).but(keys))
    write_report(output, page.encode())
    say(f"Wrote {output}")


def prepare_report() -> None:
    """Import what `report_run` will need. If that fails, it will fail there again."""
    with contextlib.suppress(Exception):
        for module in ("scipy.special", "sweep.reports.terminal", "sweep.reports.figures.drawing"):
            importlib.import_module(module)


def report_run(folder: Path, counts: "Counts", part: "Part") -> None:
    """The rows are safe by now, so a table or figure that cannot be made is only a warning."""
    from sweep.plan.part import WHOLE
    from sweep.reports import figures
    from sweep.reports.named import leave_named
    from sweep.reports.runs import stale_warning, warn
    from sweep.statistics.selection import select
    from sweep.statistics.summary import needed_columns
    from sweep.store.folder import FIGURE_NAME, RESULTS_NAME
    from sweep.store.metrics import unknown_terms
    from sweep.store.reader import results_of
    from sweep.store.restyling import read_restyled

    run = typed(folder)
    results, stored = read_restyled(
        folder, lambda stored: (results_of(stored, needed_columns()), stored)
    )
    warnings = [stale_warning(stored, results), unknown_terms(results.grid, stored.manifest)]
    results = select(results, part.scenarios, part.algorithms, part.snr_db)
    _report_table(results, run)
    warn(warnings)
    say(f"Rows:   {folder / RESULTS_NAME}")
    try:
        (folder / FIGURE_NAME).unlink(missing_ok=True)  # it may show rows that were replaced
        figures.save_figure(results, folder / FIGURE_NAME)
        say(f"Figure: {folder / FIGURE_NAME}")
    except (SweepError, OSError) as error:
        say(f"warning: no figure: {error}")
    if part == WHOLE:  # a quick try must not replace the paper's files
        leave_named(folder)
    if counts.failed:
        skipped = f", and {counts.pending:,} were not run" if counts.pending else ""
        say(
            f"{counted(counts.failed, 'tuple')} failed{skipped}.\n"
            f"  The causes:   sweep status {run}\n"
            f"  To try again: sweep resume {run} --retry-failed"
        )


def _report_table(results: "Results", run: str) -> None:
    from sweep.reports.runs import warn
    from sweep.reports.tables import MOST_POINTS
    from sweep.reports.terminal import print_summary
    from sweep.statistics.cautions import identical_draws
    from sweep.statistics.summary import summarize

    try:
        summary = summarize(results) if results.grid.points <= MOST_POINTS else None
        if summary is None or len(summary.table) > MOST_POINTS:
            say(f"The table is long. To see it: sweep aggregate {run}")
        else:
            print_summary(summary)
        warn(
            [*summary.warnings, summary.identical_draws] if summary else [identical_draws(results)]
        )
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        if not isinstance(error, BrokenPipeError):
            say(f"warning: no table: {error.strerror}")
    except InputError as error:
        say(f"warning: no table: {error}")
