"""Draw charts on a Matplotlib figure."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from sweep.errors import InputError
from sweep.grid.presentation import View
from sweep.reports.figures import canvas, heatmap, scales
from sweep.reports.figures.canvas import COLUMN_WIDTH, PAGE_WIDTH, Canvas, wrapped
from sweep.reports.figures.charts import Chart, Line
from sweep.reports.figures.layout import Look, Panel, lay_out
from sweep.reports.figures.styles import Styles
from sweep.results import Real
from sweep.terminal import say

_CAPPED: Look = {
    "marker": "o",
    "markersize": 8.5,
    "markeredgewidth": 0.5,
    "fillstyle": "none",
    "color": "black",
    "linestyle": "none",
}
_PARTIAL: Look = {**_CAPPED, "marker": "s", "markersize": 7.5, "color": "#777777"}
_ZERO: Look = {"marker": 7, "markersize": 6, "linestyle": "none"}  # points down at its place
_FAR_DB = 1000  # more than any axis spans
_Markers = int | tuple[float, float] | list[int]  # Matplotlib's `markevery`


def draw(charts: Sequence[Chart], view: View, styles: Styles) -> Canvas:
    """One panel is a column wide. Several fill the width of a page."""
    rulers = [ruler for chart in charts for ruler in (chart.x, chart.y, chart.rows) if ruler]
    texts = [text for ruler in rulers for text in (ruler.label, *ruler.categories)]
    texts += [line.case + line.algorithm.label for chart in charts for line in chart.lines]
    texts += [reference.style.legend or "" for reference in charts[0].references]
    with canvas.canvas("".join([*texts, *styles.legends, view.title or ""])) as figure:
        _draw_on(figure, None, charts, view, styles)
        if view.size:  # the legend or upright ticks may have made it taller
            figure.set_size_inches(view.size)
    return figure


def draw_into(axes: Axes, charts: Sequence[Chart], view: View, styles: Styles) -> Figure:
    """Draw one panel on the user's own axes, in the fonts and the size that those have."""
    figure = axes.get_figure(root=True) if isinstance(axes, Axes) else None
    if figure is None:
        raise InputError(f"ax: needs one pair of Matplotlib's axes, not {type(axes).__name__}")
    with scales.keeping_in_view(axes, view):
        _draw_on(figure, axes, charts, view, styles)
    return figure


def _draw_on(
    figure: Figure, given: Axes | None, charts: Sequence[Chart], view: View, styles: Styles
) -> None:
    if charts[0].rows is None:
        left_out = _draw_lines(figure, given, charts, view, styles)
    else:
        left_out = heatmap.draw(figure, given, charts[0], view, styles)
    headings = [view.title or ""]
    if left_out:
        note = f"{left_out:,} of {sum(len(c.lines) for c in charts):,} curves are not shown"
        say(f"{note} in the figure; choose some with `sweep plot --scenario` or `--algorithm`")
        headings.append(note)
    if heading := ": ".join(filter(None, headings)):
        if given is None:
            figure.suptitle(wrapped(heading, figure.get_figwidth()), fontsize="medium")
        else:
            given.set_title(f"{wrapped(heading, COLUMN_WIDTH)}\n{given.get_title()}".strip())


def _draw_lines(
    figure: Figure, given: Axes | None, charts: Sequence[Chart], view: View, styles: Styles
) -> int:
    """The panels of a chart have common axes. Returns how many lines are left out."""
    layout = lay_out(charts, "one" if given and view.panels == "auto" else view.panels, styles)
    count = len(layout.panels)
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    size = (COLUMN_WIDTH, 2.7) if count == 1 else (PAGE_WIDTH, rows * (3.4 - 0.4 * columns))
    width, height = canvas.sized(figure, given, count, view.size or size)
    zeros, panels = False, []
    earlier = given.get_legend_handles_labels() if given else ([], [])
    for chart in charts:
        own = [(i, panel) for i, panel in enumerate(layout.panels) if panel.chart is chart]
        lines = [line for _, panel in own for line, _ in panel.lines]
        limits = scales.log_limits(chart, lines, view)
        shared: list[Axes] = []
        for index, panel in own:
            first = shared[0] if shared else None
            axes = given or figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
            zeros |= _draw_panel(axes, panel, limits, bands=view.bands)
            title = panel.title_without_legend if view.legend == "none" else panel.title
            if title:
                scale = 9 / float(axes.title.get_fontsize())  # the user's axes have their own font
                axes.set_title(wrapped(title, scale * (width / columns - 0.2)))
            if index % columns == 0 or not shared:
                axes.set_ylabel(wrapped(chart.y.label, height / rows - 0.2))
            else:
                axes.tick_params(labelleft=False)
            if index + columns > own[-1][0]:
                axes.set_xlabel(wrapped(chart.x.label, width / columns))
            shared.append(axes)
        if shared:
            scales.scale_x(shared, chart, lines, view, width / columns, limits)
            scales.scale_y(shared, chart, view, limits)
        panels += shared
    for axes in panels if view.xlim or view.ylim else ():
        _drop_marks_outside(axes)

    capped = any(line.capped.any() for panel in layout.panels for line, _ in panel.lines)
    partial = any(line.partial.any() for panel in layout.panels for line, _ in panel.lines)
    marks = [{**_CAPPED, "label": f"short of {charts[0].stop}"}] * capped
    marks += [{**_PARTIAL, "label": "over fewer draws"}] * partial
    zero = {"marker": "v", "markersize": 4.5, "color": "black", "label": "zero"}
    canvas.add_legend(panels, layout.legend + marks + [_ZERO | zero] * zeros, view.legend, earlier)
    return layout.left_out


def _draw_panel(
    axes: Axes, panel: Panel, limits: tuple[float, float] | None, *, bands: bool
) -> bool:
    """Returns whether a mean of zero is marked at the foot of a logarithmic axis."""
    chart, zeros = panel.chart, False
    apart = bool(chart.x.categories) or len(scales.places_of(chart.lines)) == 1
    for index, (line, look) in enumerate(panel.lines):
        look = _labelled(look)
        turn = (index + 0.5) / len(panel.lines)  # staggers markers that would cover each other
        if not bands:
            none = np.full(len(line.x), np.nan)
            line = replace(line, low=none, high=none, x_ends=line.x_ends and (none, none))
        if chart.kind == "cdf":
            line = replace(line, x=np.maximum(line.x, limits[0])) if limits else line
            every = max(1, len(line.x) // 6)
            marked = (int(turn * every), every)
            axes.plot(line.x, line.y, drawstyle="steps-post", markevery=marked, **look)
        else:
            if apart and not line.x_ends:
                line = replace(line, x=line.x + 0.5 * (turn - 0.5))
            if limits:
                zeros |= bool((line.y == 0).any())
                line = _above_zero(axes, line, look, limits[0], turn)
            else:
                _draw_open_intervals(axes, line, look)
            if line.x_ends:
                _draw_with_crosses(axes, line, look)
            elif apart or len(line.x) == 1:
                _draw_apart(axes, line, look)
            elif chart.kind == "traces":
                _draw_joined(axes, line, look, _trace_markers(line, chart, turn))
            else:
                every = 1 if np.isnan(line.y).any() else math.ceil(len(line.x) / 16)
                _draw_joined(axes, line, look, every)
        for chosen, mark in ((line.capped, _CAPPED), (line.partial, _PARTIAL)):
            if chosen.any():
                y = np.nan_to_num(line.y, nan=limits[0]) if limits else line.y
                axes.plot(line.x[chosen], y[chosen], clip_on=False, **mark)
    for reference, look in panel.references:
        x = np.where(chart.x.logarithmic & (reference.x <= 0), np.nan, reference.x)
        y = np.where(chart.y.logarithmic & (reference.y <= 0), np.nan, reference.y)
        axes.plot(x, y, markevery=math.ceil(len(x) / 16), **_labelled(look))
    return zeros


def _trace_markers(line: Line, chart: Chart, turn: float) -> _Markers:
    """Markers at equal distances. A line that is too short for those has one at its start."""
    x, drawn = np.log(line.x) if chart.x.logarithmic else line.x, np.flatnonzero(~np.isnan(line.y))
    is_long = len(drawn) and np.ptp(x[drawn]) > 0.3 * np.ptp(x)
    return (0.16 * turn, 0.16) if is_long else drawn[:1].tolist()


def _labelled(look: Look) -> Look:
    """For `axes.legend()`, which would pass over a label that begins with an underscore."""
    label = wrapped(look["label"], PAGE_WIDTH)
    return look | {"label": " " * label.startswith("_") + label or "_unnamed"}


def _drop_marks_outside(axes: Axes) -> None:
    """Rings and zeros may overhang the frame, so the limits that were asked for do not cut them."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for marks in axes.lines:
        if not marks.get_clip_on():
            x, y = np.asarray(marks.get_data())
            inside = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
            marks.set_data(x[inside], y[inside])


def _above_zero(axes: Axes, line: Line, look: Look, foot: float, turn: float) -> Line:
    """What a logarithmic axis can show of a line.

    Zero is a mark at the foot. An interval that reaches zero is a dotted bar down to there, as a
    band would flood the panel.
    """
    zero, deep = line.y == 0, (line.low <= 0) & (line.high > 0)
    aside = offset_copy(axes.transData, axes.get_figure(root=True), 8 * turn - 4, units="points")
    if zero.any():
        x = line.x[zero][:: math.ceil(zero.sum() / 24)]
        mark: Look = {**_ZERO, "color": look["color"], "clip_on": False, "zorder": 3}
        axes.plot(x, np.full(len(x), foot), transform=aside, **mark)
    for bars, transform in ((deep & zero, aside), (deep & ~zero, axes.transData)):
        if bars.any():
            every = math.ceil(bars.sum() / 24)
            x, top = line.x[bars][::every], line.high[bars][::every]
            axes.vlines(x, foot, top, look["color"], ":", linewidth=0.8, transform=transform)
    low, high = (np.where(zero | deep, np.nan, part) for part in (line.low, line.high))
    return replace(line, y=np.where(zero, np.nan, line.y), low=np.maximum(low, foot), high=high)


def _draw_open_intervals(axes: Axes, line: Line, look: Look) -> None:
    """Draw a dotted bar to the frame for each interval that reaches zero, which is −∞ dB."""
    bars = np.flatnonzero(np.isnan(line.low) & np.isfinite(line.high))
    if len(bars):
        bars = bars[:: math.ceil(len(bars) / 24)]
        tops = np.column_stack([line.x[bars], line.high[bars]])
        _dot_to_the_frame(axes, tops, np.array([0, 1]), look)


def _dot_to_the_frame(axes: Axes, ends: Real, direction: Real, look: Look) -> None:
    """Draw dotted bars from the frame to these `ends`, which alone affect the axes' limits."""
    segments = [np.array([end, end - _FAR_DB * direction]) for end in ends]
    bars = LineCollection(segments, colors=look["color"], linestyles=":", linewidths=0.8)
    axes.add_collection(bars, autolim=False)
    axes.update_datalim(ends)


def _draw_joined(axes: Axes, line: Line, look: Look, every: _Markers) -> None:
    """A curve in its confidence band. A point that no line joins to another gets a bar."""
    known = np.pad(~np.isnan(line.low), 1)
    alone = known[1:-1]
    if look["linestyle"] != "none":
        axes.fill_between(line.x, line.low, line.high, color=look["color"], alpha=0.16, linewidth=0)
        alone = alone & ~known[:-2] & ~known[2:]
    if isinstance(every, list):  # the band of so short a line may have no width
        alone[every] = True
    axes.vlines(line.x[alone], line.low[alone], line.high[alone], look["color"], linewidth=0.7)
    axes.plot(line.x, line.y, markevery=every, **look)


def _draw_apart(axes: Axes, line: Line, look: Look) -> None:
    """Points with error bars. One without a marker, such as a bound, is a level stroke."""
    axes.vlines(line.x, line.low, line.high, look["color"], linewidth=0.7)
    if look["marker"] == "none":
        strokes = np.add.outer(line.x, [-0.12, 0.12, np.nan])
        axes.plot(strokes.ravel(), line.y.repeat(3), **look)
    else:
        axes.plot(line.x, line.y, **look)[0].set_linestyle("none")


def _draw_with_crosses(axes: Axes, line: Line, look: Look) -> None:
    """A trade-off: each point has a bar for either interval."""
    assert line.x_ends is not None
    axes.vlines(line.x, line.low, line.high, look["color"], linewidth=0.6)
    axes.hlines(line.y, *line.x_ends, look["color"], linewidth=0.6)
    is_open = np.isnan(line.x_ends[0]) & np.isfinite(line.x_ends[1])
    if is_open.any():
        ends = np.column_stack([line.x_ends[1], line.y])[is_open]
        _dot_to_the_frame(axes, ends, np.array([1, 0]), look)
    if len(line.x) == 1 and look["marker"] == "none":
        look = look | {"marker": "_", "markersize": 12}
    axes.plot(line.x, line.y, **look)
