"""`sweep plot`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.arguments import Run
from sweep.cli.choices import Algorithms, Baseline, Scenarios, Snrs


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
    from sweep.terminal import say

    metric = find_name(metric, METRICS, "metric")
    results = open_results(run, () if metric == "sum_rate" else (metric,))
    results = select(results, scenarios or (), algorithms or (), snr_db or (), baseline=baseline)
    if output is None:
        kind = [metric] * (metric != "sum_rate") + ["difference"] * bool(baseline) + ["cdf"] * cdf
        output = locate(run) / ("-".join(["figure", *kind]) + ".png")
    save_figure(results, output, metric=metric, x=x, panels=panels, baseline=baseline, cdf=cdf)
    say(f"Wrote {output}")
