"""Figures of a run.

places.py   which points make a line, and where on the axes each stands
charts.py   the numbers of each line
layout.py   panels, styles and the legend's words
drawing.py  lines on axes; heatmap.py, cells on axes
canvas.py   the page: its look, text, legend and file; fonts.py, the fonts for its text
"""

from pathlib import Path
from typing import TYPE_CHECKING

from sweep.reports.figures.charts import View, charts_of
from sweep.results import Results

if TYPE_CHECKING:
    from sweep.reports.figures.canvas import Canvas


def figure_of(results: Results, view: View) -> "Canvas":
    """The headlines of these results."""
    charts = charts_of(results, view)
    from sweep.reports.figures.drawing import draw  # Matplotlib is slow to import

    return draw(charts, view.panels)


def save_figure(results: Results, path: Path) -> None:
    """The figure that a run leaves in its folder."""
    figure_of(results, View()).save(path)
