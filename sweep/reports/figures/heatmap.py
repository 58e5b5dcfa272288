"""Draw a chart with two axes as heat maps: a panel for each line, on one scale of colour."""

import math
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure

from sweep.grid.presentation import View
from sweep.reports.figures import canvas
from sweep.reports.figures.canvas import COLUMN_WIDTH, PAGE_WIDTH, wrapped
from sweep.reports.figures.charts import Chart, Line
from sweep.reports.figures.layout import MOST_PANELS, name_of, remarks_on
from sweep.reports.figures.places import Ruler
from sweep.reports.figures.styles import Styles
from sweep.results import Real

_LUMINANCE = (0.299, 0.587, 0.114, 0)
_MOST_ROWS_WRITTEN = 12


def draw(figure: Figure, given: Axes | None, chart: Chart, view: View, styles: Styles) -> int:
    """Draw on new axes, or on the given ones. Returns how many panels are left out."""
    lines, rows = chart.lines, chart.rows
    assert rows is not None
    if chart.kind == "differences":  # the baseline's own panel would be blank
        lines = [line for line in lines if np.nan_to_num(line.y).any()] or lines
    left_out, lines = max(len(lines) - MOST_PANELS, 0), lines[:MOST_PANELS]
    count = len(lines)
    across = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    down = math.ceil(count / across)
    size = (COLUMN_WIDTH, 2.7) if count == 1 else (PAGE_WIDTH, down * (3.3 - 0.4 * across))
    width, height = canvas.sized(figure, given, count, view.size or size)
    height /= down
    inches = (width - 1.1) / across

    xs = np.unique(np.concatenate([line.x for line in lines]))
    ys = np.unique(np.concatenate([line.row for line in lines]))
    scale = _scale(chart, np.concatenate([line.y for line in lines]))
    named = len({line.case for line in lines}) > 1
    panels: list[Axes] = []
    for index, line in enumerate(lines):
        first = panels[0] if panels else None
        axes = given or figure.add_subplot(down, across, index + 1, sharex=first, sharey=first)
        panels.append(axes)
        _draw_cells(axes, line, (xs, ys), scale, inches)
        names = [styles.worded(line.case, line.names) * named, name_of(line, styles)]
        title = ": ".join(filter(None, names))
        if remarks := remarks_on([line]):
            title = (title or line.algorithm.label) + remarks
        axes.set_title(wrapped(title, inches))
        axes.tick_params(length=0, labelleft=index % across == 0)
        axes.grid(False)
        if index % across == 0:
            axes.set_ylabel(wrapped(rows.label, height - 0.4))
        if index + across >= count:
            axes.set_xlabel(wrapped(chart.x.label, inches))
    canvas.name_places(panels, _names(chart.x, xs), inches)
    every = math.ceil(len(ys) / (5 * height))
    panels[0].set_yticks(range(0, len(ys), every), _names(rows, ys)[::every])

    bar = figure.colorbar(scale, ax=panels, pad=0.03, aspect=20 * down)
    bar.set_label(wrapped(chart.y.label, down * height - 0.4))
    if chart.y.logarithmic:
        canvas.mark_decades(bar.ax.yaxis)
    notes = [f"† short of {chart.stop}"] * any(line.capped.any() for line in lines)
    notes += ["‡ over fewer draws"] * any(line.partial.any() for line in lines)
    if notes:
        figure.supxlabel("   ".join(notes), fontsize="small")
    return left_out


def _scale(chart: Chart, values: Real) -> ScalarMappable:
    """Viridis reads in greyscale too. A difference is red or blue on either side of zero."""
    values = values[np.isfinite(values)]
    norm: Normalize
    if chart.kind == "differences":
        norm, name = CenteredNorm(halfrange=np.abs(values).max(initial=0) or 1), "RdBu"
    elif chart.y.logarithmic and (values > 0).any():
        norm, name = LogNorm(values[values > 0].min(), values.max()), "viridis"
    else:
        norm, name = (
            Normalize(*((values.min(), values.max()) if len(values) else (0, 1))),
            "viridis",
        )
    return ScalarMappable(norm, colormaps[name].with_extremes(bad="white"))


def _draw_cells(
    axes: Axes, line: Line, places: tuple[Real, Real], scale: ScalarMappable, inches: float
) -> None:
    """Each with its value if there is room. One without a value is blank, and has a cross."""
    xs, ys = places
    column, row = np.searchsorted(xs, line.x), np.searchsorted(ys, line.row)
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[row, column] = line.y
    edges = np.arange(len(xs) + 1) - 0.5, np.arange(len(ys) + 1) - 0.5
    # Edges in the cells' own colour close the seams that PDF viewers leave between them.
    norm = cast(Normalize, scale.norm)
    axes.pcolormesh(*edges, cells, norm=norm, cmap=scale.cmap, edgecolors="face", lw=0.1)
    empty = np.isnan(line.y)
    axes.plot(column[empty], row[empty], "x", color="0.6", markersize=3)

    texts = [_short(value) for value in line.y]
    fits = max(map(len, texts)) * len(xs) <= 17 * inches and len(ys) <= _MOST_ROWS_WRITTEN
    marks = np.char.add(np.where(line.capped, "†", ""), np.where(line.partial, "‡", ""))
    for i, j, value, text, mark in zip(column, row, line.y, texts, marks.tolist(), strict=True):
        if written := text * fits + mark:
            dark = np.dot(scale.to_rgba(np.array([value]))[0], _LUMINANCE) < 0.5
            colour = "white" if dark else "black"
            axes.text(i, j, written, ha="center", va="center_baseline", size=7, color=colour)


def _short(value: float) -> str:
    if np.isnan(value):
        return ""
    if value == 0 or 100 <= abs(value) < 1e5:
        text = f"{value:.0f}"
    elif 0.01 <= abs(value) < 100:
        text = f"{value:#.{3 if abs(value) >= 1 else 2}g}"
    else:
        text = f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e")
    return text.replace("-", "−")


def _names(ruler: Ruler, places: Real) -> list[str]:
    if ruler.categories:
        return [wrapped(ruler.categories[int(place)], 1.5) for place in places]
    return canvas.tick_labels(places, ruler.infinities)
