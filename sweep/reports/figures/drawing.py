"""Draw charts on a Matplotlib figure."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from sweep.reports.figures import canvas, heatmap
from sweep.reports.figures.canvas import COLUMN_WIDTH, PAGE_WIDTH, Canvas, wrapped
from sweep.reports.figures.charts import Chart, Line
from sweep.reports.figures.layout import Panel, Style, lay_out
from sweep.results import Real
from sweep.terminal import say

_CAPPED: Style = {
    "marker": "o",
    "markersize": 8.5,
    "markeredgewidth": 0.5,
    "fillstyle": "none",
    "color": "black",
    "linestyle": "none",
}
_ZERO: Style = {"marker": 7, "markersize": 6, "linestyle": "none"}  # points down at its place


def draw(charts: Sequence[Chart], panels: str) -> Canvas:
    """One panel is a column wide. Several fill the width of a page."""
    rulers = [ruler for chart in charts for ruler in (chart.x, chart.y, chart.rows) if ruler]
    texts = [text for ruler in rulers for text in (ruler.label, *ruler.categories)]
    texts += [line.case + line.algorithm.label for chart in charts for line in chart.lines]
    with canvas.canvas("".join(texts)) as figure:
        if charts[0].rows is None:
            left_out = _draw_lines(figure, charts, panels)
        else:
            left_out = heatmap.draw(figure, charts[0], charts[0].rows)
        if left_out:
            note = f"{left_out:,} of {sum(len(c.lines) for c in charts):,} curves are not shown"
            figure.suptitle(note, fontsize="medium")
            say(f"{note} in the figure; choose some with `sweep plot --scenario` or `--algorithm`")
    return figure


def _draw_lines(figure: Canvas, charts: Sequence[Chart], choice: str) -> int:
    """The panels of a chart have common axes. Returns how many lines are left out."""
    layout = lay_out(charts, choice)
    count = len(layout.panels)
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    width, height = (COLUMN_WIDTH, 2.7) if count == 1 else (PAGE_WIDTH, 3.4 - 0.4 * columns)
    figure.set_size_inches(width, rows * height)
    zeros = False
    for chart in charts:
        own = [(i, panel) for i, panel in enumerate(layout.panels) if panel.chart is chart]
        lines = [line for _, panel in own for line, _ in panel.lines]
        limits = _log_limits(chart, lines)
        shared: list[Axes] = []
        for index, panel in own:
            first = shared[0] if shared else None
            axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
            zeros |= _draw_panel(axes, panel, limits)
            axes.set_title(wrapped(panel.title, width / columns - 0.2))
            if index % columns == 0 or not shared:
                axes.set_ylabel(wrapped(chart.y.label, height - 0.2))
            else:
                axes.tick_params(labelleft=False)
            if index + columns > own[-1][0]:
                axes.set_xlabel(wrapped(chart.x.label, width / columns))
            shared.append(axes)
        if shared:
            _scale_x(shared, chart, lines, width / columns, limits)
            _scale_y(shared, chart, limits)

    capped = any(line.capped.any() for panel in layout.panels for line, _ in panel.lines)
    marks = [("short of the precision", _CAPPED)] * capped
    marks += [("zero", {**_ZERO, "marker": "v", "markersize": 4.5, "color": "black"})] * zeros
    canvas.add_legend(figure, layout.legend + marks)
    return layout.left_out


def _log_limits(chart: Chart, lines: list[Line]) -> tuple[float, float] | None:
    """Of the metric's axis, if it is logarithmic. An interval adds at most a decade below."""
    is_cdf = chart.kind == "cdf"
    if not lines or not (chart.x if is_cdf else chart.y).logarithmic:
        return None
    parts = [(s.x, s.x, s.x) if is_cdf else (s.y, s.low, s.high) for s in lines]
    value, low, high = (part[part > 0] for part in map(np.concatenate, zip(*parts, strict=True)))
    if not len(value):
        return None
    least = min(value.min(), high.min(initial=np.inf))
    bottom = max(low.min(initial=least), least / 10)
    top = high.max(initial=value.max())
    margin = max(top**0.05 / bottom**0.05, 1.1)
    zeros = any((part[0] == 0).any() for part in parts)
    return max(bottom / margin ** (2.5 if zeros else 1), 1e-320), min(
        float(top) * float(margin), 1e308
    )


def _draw_panel(axes: Axes, panel: Panel, limits: tuple[float, float] | None) -> bool:
    """Returns whether a mean of zero is marked at the foot of a logarithmic axis."""
    chart, zeros = panel.chart, False
    apart = bool(chart.x.categories) or _only_x(chart) is not None
    for index, (line, style) in enumerate(panel.lines):
        turn = (index + 0.5) / len(panel.lines)  # staggers markers that would cover each other
        if chart.kind == "cdf":
            line = replace(line, x=np.maximum(line.x, limits[0])) if limits else line
            every = max(1, len(line.x) // 6)
            marked = (int(turn * every), every)
            axes.plot(line.x, line.y, drawstyle="steps-post", markevery=marked, **style)
        else:
            line = replace(line, x=line.x + 0.5 * (turn - 0.5) * apart)
            if limits:
                zeros |= bool((line.y == 0).any())
                line = _above_zero(axes, line, style, limits[0], turn)
            if apart or len(line.x) == 1:
                _draw_apart(axes, line, style)
            else:
                every = 1 if np.isnan(line.y).any() else math.ceil(len(line.x) / 16)
                _draw_joined(
                    axes, line, style, (0.16 * turn, 0.16) if chart.kind == "traces" else every
                )
        if line.capped.any():
            y = np.nan_to_num(line.y, nan=limits[0]) if limits else line.y
            axes.plot(line.x[line.capped], y[line.capped], clip_on=False, **_CAPPED)
    return zeros


def _above_zero(axes: Axes, line: Line, style: Style, foot: float, turn: float) -> Line:
    """What a logarithmic axis can show of a line.

    Zero is a mark at the foot. An interval that reaches zero is a dotted bar down to there, as a
    band would flood the panel.
    """
    zero, deep = line.y == 0, (line.low <= 0) & (line.high > 0)
    aside = offset_copy(axes.transData, axes.get_figure(root=True), 8 * turn - 4, units="points")
    if zero.any():
        x = line.x[zero][:: math.ceil(zero.sum() / 24)]
        look: Style = {**_ZERO, "color": style["color"], "clip_on": False, "zorder": 3}
        axes.plot(x, np.full(len(x), foot), transform=aside, **look)
    for bars, transform in ((deep & zero, aside), (deep & ~zero, axes.transData)):
        if bars.any():
            every = math.ceil(bars.sum() / 24)
            x, top = line.x[bars][::every], line.high[bars][::every]
            axes.vlines(x, foot, top, style["color"], ":", linewidth=0.8, transform=transform)
    low, high = (np.where(zero | deep, np.nan, part) for part in (line.low, line.high))
    return replace(line, y=np.where(zero, np.nan, line.y), low=np.maximum(low, foot), high=high)


def _draw_joined(axes: Axes, line: Line, style: Style, every: int | tuple[float, float]) -> None:
    """A curve in its confidence band. A point between gaps has no band, so it gets a bar."""
    axes.fill_between(line.x, line.low, line.high, color=style["color"], alpha=0.16, linewidth=0)
    known = np.pad(~np.isnan(line.low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.vlines(line.x[alone], line.low[alone], line.high[alone], style["color"], linewidth=0.7)
    axes.plot(line.x, line.y, markevery=every, **style)


def _draw_apart(axes: Axes, line: Line, style: Style) -> None:
    """Points with error bars. A bound is a level stroke."""
    axes.vlines(line.x, line.low, line.high, style["color"], linewidth=0.7)
    if line.algorithm.is_bound:
        strokes = np.add.outer(line.x, [-0.12, 0.12, np.nan])
        axes.plot(strokes.ravel(), line.y.repeat(3), **style)
    else:
        axes.plot(line.x, line.y, **style)[0].set_linestyle("none")


def _only_x(chart: Chart) -> float | None:
    places = _places(chart.lines)
    return places[0] if len(places) == 1 else None


def _places(lines: list[Line]) -> Real:
    return np.unique(np.concatenate([line.x for line in lines]))


def _scale_x(
    shared: list[Axes],
    chart: Chart,
    lines: list[Line],
    inches: float,
    limits: tuple[float, float] | None,
) -> None:
    """What is set on the first of the axes holds for all."""
    axes, places = shared[0], _places(lines)
    axes.locator_params("x", steps=[1, 2, 5, 10])
    if chart.kind == "cdf":
        if limits:
            axes.set(xscale="log", xlim=limits)
            canvas.mark_decades(axes.xaxis)
    elif chart.x.categories:
        canvas.name_places(shared, [wrapped(name, 2.5) for name in chart.x.categories], inches)
        axes.set_xlim(-0.5, len(chart.x.categories) - 0.5)
    elif len(places) == 1:
        axes.set(xticks=places, xlim=(places[0] - 0.5, places[0] + 0.5))
    else:
        spread = np.log(places) if chart.x.logarithmic else places
        margin = 0.03 * np.ptp(spread)
        ends = np.array([spread[0] - margin, spread[-1] + margin])
        if chart.x.logarithmic:
            axes.set(xscale="log", xlim=np.exp(ends))
            canvas.mark_decades(axes.xaxis)
        else:
            axes.set(xlim=ends)
            axes.locator_params("x", integer=bool((places % 1 == 0).all()))
        if len(places) <= 7 + 2 * chart.x.logarithmic and np.diff(spread).min() > 2 * margin:
            axes.set_xticks(places, canvas.tick_labels(places))
            axes.set_xticks([], minor=True)


def _scale_y(shared: list[Axes], chart: Chart, limits: tuple[float, float] | None) -> None:
    axes = shared[0]
    axes.locator_params("y", steps=[1, 2, 5, 10])
    if chart.kind == "cdf":
        axes.set_ylim(0, 1)
    elif limits:
        axes.set(yscale="log", ylim=limits)
        canvas.mark_decades(axes.yaxis)
    else:
        low, high = axes.get_ylim()
        if low < high / 3 and all(panel.dataLim.ymin > 0 for panel in shared):
            axes.set_ylim(0, high)
