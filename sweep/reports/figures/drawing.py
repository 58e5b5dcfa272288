"""Draw a chart on a Matplotlib figure."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sweep.reports.figures.canvas import COLUMN_WIDTH, PAGE_WIDTH, make_logarithmic
from sweep.reports.figures.curves import Chart, Line
from sweep.reports.figures.legend import add_legend, wrapped
from sweep.reports.figures.panels import Panel, lay_out
from sweep.reports.figures.styles import Style
from sweep.terminal import say

_CAPPED: Style = {
    "marker": "o",
    "markersize": 8.5,
    "markeredgewidth": 0.5,
    "fillstyle": "none",
    "color": "black",
    "linestyle": "none",
}


def draw(figure: Figure, chart: Chart, panels: str) -> None:
    """One panel is a column wide. Several fill the width of a page, with common axes."""
    layout = lay_out(chart.lines, panels)
    count = len(layout.panels)
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    width, height = (COLUMN_WIDTH, 2.7) if count == 1 else (PAGE_WIDTH, 3.4 - 0.4 * columns)
    figure.set_size_inches(width, rows * height)
    for index, panel in enumerate(layout.panels):
        first = figure.axes[0] if index else None
        axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
        _draw_panel(axes, panel, chart)
        axes.set_title(wrapped(panel.title, width / columns - 0.2))
        if index % columns == 0:
            axes.set_ylabel(wrapped(chart.ylabel, height - 0.2))
        else:
            axes.tick_params(labelleft=False)
        if index + columns >= count:
            axes.set_xlabel(wrapped(chart.xlabel, width / columns))
    _scale_axes(figure, chart, width / columns)

    if layout.left_out:
        note = f"{layout.left_out:,} of {len(chart.lines):,} curves are not shown"
        figure.suptitle(note, fontsize="medium")
        say(f"{note} in the figure; choose some with `sweep plot --scenario` or `--algorithm`")
    capped = any(line.capped.any() for panel in layout.panels for line, _ in panel.lines)
    add_legend(figure, layout.legend + [("short of the precision", _CAPPED)] * capped)


def _draw_panel(axes: Axes, panel: Panel, chart: Chart) -> None:
    for index, (line, style) in enumerate(panel.lines):
        turn = (index + 0.5) / len(panel.lines)  # staggers markers that would cover each other
        x = line.x
        if chart.is_cdf:
            every = max(1, len(x) // 6)
            marked = (int(turn * every), every)
            axes.plot(x, line.y, drawstyle="steps-post", markevery=marked, **style)
        elif chart.categories or len(x) == 1:
            x = x + 0.5 * (turn - 0.5) * bool(chart.categories or _only_x(chart) is not None)
            _draw_apart(axes, x, line, style)
        else:
            _draw_joined(axes, line, style)
        if line.capped.any():
            axes.plot(x[line.capped], line.y[line.capped], **_CAPPED)


def _draw_joined(axes: Axes, line: Line, style: Style) -> None:
    """A curve in its confidence band. A point between gaps has no band, so it gets a bar."""
    low, high = line.y - line.half_width, line.y + line.half_width
    axes.fill_between(line.x, low, high, color=style["color"], alpha=0.16, linewidth=0)
    known = np.pad(~np.isnan(low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.vlines(line.x[alone], low[alone], high[alone], color=style["color"], linewidth=0.7)
    every = 1 if np.isnan(line.y).any() else math.ceil(len(line.x) / 16)
    axes.plot(line.x, line.y, markevery=every, **style)


def _draw_apart(axes: Axes, x: np.ndarray, line: Line, style: Style) -> None:
    """Points with error bars. A bound is a level stroke."""
    axes.errorbar(x, line.y, line.half_width, fmt="none", color=style["color"], elinewidth=0.7)
    if line.algorithm.is_bound:
        strokes = np.add.outer(x, [-0.12, 0.12, np.nan])
        axes.plot(strokes.ravel(), line.y.repeat(3), **style)
    else:
        axes.plot(x, line.y, **style)[0].set_linestyle("none")


def _only_x(chart: Chart) -> float | None:
    first = chart.lines[0].x[0]
    return first if all((line.x == first).all() for line in chart.lines) else None


def _scale_axes(figure: Figure, chart: Chart, inches: float) -> None:
    """The panels share their axes, so what is set on the first holds for all."""
    axes = figure.axes[0]
    axes.locator_params(steps=[1, 2, 5, 10])
    if chart.is_cdf:
        axes.set_ylim(0, 1)
    elif chart.categories:
        _name_categories(figure, chart.categories, inches)
    elif (only := _only_x(chart)) is not None:
        axes.set(xticks=[only], xlim=(only - 0.5, only + 0.5))
    else:
        places = np.unique(np.concatenate([line.x for line in chart.lines]))
        margin = 0.03 * np.ptp(places)
        axes.set_xlim(places[0] - margin, places[-1] + margin)
        if len(places) <= 7 and np.diff(places).min() > 2 * margin:
            axes.set_xticks(places, [f"{x:g}".replace("-", "−") for x in places])
        else:
            axes.locator_params("x", integer=bool((places % 1 == 0).all()))
    if chart.logarithmic:
        make_logarithmic(axes, chart.logarithmic)
    elif not chart.is_cdf:
        low, high = axes.get_ylim()
        if low < high / 3 and all(panel.dataLim.ymin > 0 for panel in figure.axes):
            axes.set_ylim(0, high)


def _name_categories(figure: Figure, names: tuple[str, ...], inches: float) -> None:
    every = math.ceil(len(names) / (7 * inches))
    longest = min(max(map(len, names)), 40)
    upright = longest * len(names) > 14 * inches
    labels = [wrapped(name, 2.5) for name in names[::every]]
    figure.axes[0].set_xticks(range(0, len(names), every), labels)
    figure.axes[0].set_xlim(-0.5, len(names) - 0.5)
    for axes in figure.axes:
        axes.tick_params("x", labelrotation=90 * upright)
        axes.grid(False, axis="x")
    if upright:
        rows = len({axes.get_position().y0 for axes in figure.axes})
        figure.set_figheight(figure.get_figheight() + rows * longest / 18)
