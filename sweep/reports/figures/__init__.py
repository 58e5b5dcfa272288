"""Figures of a run.

places.py      which points make a line, and where on the axes each stands
charts.py      the numbers of each line
references.py  curves from elsewhere: functions.py calls f(x), spreadsheets.py reads a CSV file
styles.py      which of the grid's styles apply to a line; looks.py, those of built-in methods
layout.py      panels, the look of each line, and the legend's words
drawing.py     lines on axes; heatmap.py, cells on axes; scales.py, limits and ticks
canvas.py      the page: its look, text, legend and file; fonts.py, the fonts for its text
checks.py      the mistakes that can be found before a run
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.grid.presentation import View, refusing
from sweep.reports.figures.charts import Chart, charts_of, not_drawn
from sweep.reports.figures.checks import check_view, checked_styles
from sweep.reports.figures.references import with_references
from sweep.reports.figures.styles import Styles
from sweep.results import Results
from sweep.statistics.columns import has_status
from sweep.statistics.selection import select
from sweep.terminal import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sweep.reports.figures.canvas import Canvas


def figure_of(results: Results, view: View, *, quiet: bool = False) -> "Canvas":
    """Draw the headlines of these results. Unless `quiet`, say which curves it cannot show."""
    charts, styles = _prepared(results, view, quiet=quiet)
    from sweep.reports.figures.drawing import draw  # Matplotlib is slow to import

    return draw(charts, view, styles)


def draw_figure(results: Results, view: View, axes: "Axes | None") -> "Figure":
    """The same, on the user's axes if there are any."""
    if axes is None:
        return figure_of(results, view)
    from sweep.reports.figures.drawing import draw_into

    charts, styles = _prepared(results, view, quiet=False)
    return draw_into(axes, charts, view, styles)


def save_figure(results: Results, path: Path) -> None:
    """Write the figure that a run leaves in its folder. Its table has said what is left out.

    Beside curves over the SNR, a scenario that has a single SNR would be a panel of dots.
    """
    grid = results.grid
    curved = [scenario.name for scenario in grid.scenarios if len(grid.snrs_of(scenario)) > 1]
    if 0 < len(curved) < len(grid.scenarios):
        part = select(results, curved)
        results = part if has_status(part.rows, "ok").any() else results
    figure_of(results, View(), quiet=True).save(path)


def _prepared(results: Results, view: View, *, quiet: bool) -> tuple[Sequence[Chart], Styles]:
    presentation = results.grid.presentation
    styles = checked_styles(presentation)
    with refusing():
        check_view(view)
    charts = with_references(charts_of(results, view, styles), view, results.grid)
    notes = [not_drawn(results, charts), *(note for chart in charts for note in chart.warnings)]
    for note in filter(None, () if quiet else notes):
        say(f"warning: {note}")
    return charts, styles
