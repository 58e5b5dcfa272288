"""Place the legend where it hides nothing."""

import textwrap
from typing import Final

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from sweep.reports.escaping import one_line
from sweep.reports.figures.styles import Style

_CORNERS: Final = (
    "upper left",
    "lower right",
    "upper right",
    "lower left",
    "center right",
    "center left",
)


def wrapped(text: str, inches: float) -> str:
    """A user's text, broken into lines of about that width."""
    return textwrap.fill(one_line(text), int(16 * inches), max_lines=6, break_on_hyphens=False)


def add_legend(figure: Figure, entries: list[tuple[str, Style]]) -> None:
    """Inside a lone panel if a corner is free. Otherwise below, and the figure grows for it."""
    handles = [Line2D([], [], **style) for _, style in entries]
    labels = [wrapped(label, figure.get_figwidth() - 0.5) for label, _ in entries]
    if len(figure.axes) == 1:
        figure.draw_without_rendering()
        for corner in _CORNERS:
            legend = figure.axes[0].legend(handles, labels, loc=corner)
            legend.set_in_layout(False)
            if _hides_nothing(legend, figure.axes[0]):
                return
            legend.remove()
    for columns in range(min(len(entries), 6), 0, -1):
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, frameon=False
        )
        box = legend.get_window_extent()
        if columns == 1 or box.width < 0.98 * figure.bbox.width:
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


def _hides_nothing(legend: Legend, axes: Axes) -> bool:
    box = legend.get_window_extent()
    if axes.bbox.count_contains(box.corners()) < 4:
        return False
    box = box.padded(3)  # room for markers
    paths = [line.get_path() for line in axes.lines]
    paths += [path for band in axes.collections for path in band.get_paths()]
    return not any(
        box.count_contains(drawn.vertices) or drawn.intersects_bbox(box, filled=False)
        for drawn in map(axes.transData.transform_path, paths)
    )
