"""Figures of a run: results become curves, curves are dealt into panels, and panels are drawn."""

from pathlib import Path

from sweep.reports.figures.curves import METRICS, chart_of
from sweep.results import Results

__all__ = ["COLUMNS", "METRICS", "save_figure"]

COLUMNS: tuple[str, ...] = ()  # the default figure needs no more; another metric needs its column


def save_figure(
    results: Results,
    path: Path,
    *,
    metric: str = "sum_rate",
    x: str | None = None,
    panels: str = "auto",
    baseline: str | None = None,
    cdf: bool = False,
) -> None:
    """Draw PNG, PDF or SVG, by the extension. The choices are the flags of `sweep plot`."""
    from sweep.reports.figures.canvas import canvas
    from sweep.reports.figures.drawing import draw

    with canvas(path) as figure:
        draw(figure, chart_of(results, metric=metric, x=x, baseline=baseline, cdf=cdf), panels)
