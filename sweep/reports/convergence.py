"""The objective of one tuple, iteration by iteration."""

from pathlib import Path

import numpy as np

from sweep.reports.notation import one_line
from sweep.results import Real
from sweep.statistics.samples import Whole

_COLUMNS, _ROWS = 60, 10


def save_convergence(
    iterations: Whole, objective: Real, *, ylabel: str, title: str, path: Path
) -> None:
    """Draw it as PNG, PDF or SVG, by the extension."""
    from matplotlib.ticker import MaxNLocator

    from sweep.reports.figures.canvas import COLUMN_WIDTH, canvas, mark_decades, wrapped

    with canvas(ylabel + title) as figure:
        axes = figure.add_subplot(xlabel="Iteration", ylabel=wrapped(ylabel, 2.3))
        axes.set_title(wrapped(title, COLUMN_WIDTH - 0.5))
        marker = "o" if len(objective) <= 30 else "none"
        axes.plot(iterations, objective, color="#0072B2", marker=marker)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=True, min_n_ticks=1))
        if _spans_decades(objective):
            axes.set_yscale("log")
            mark_decades(axes.yaxis)
    figure.save(path)


def convergence_text(iterations: Whole, objective: Real, *, ylabel: str) -> str:
    """A small drawing in ASCII, without a final line break."""
    ylabel, finite = one_line(ylabel), np.isfinite(objective)
    if not finite.any():
        return f"{ylabel}: no iterations were recorded"
    logarithmic = _spans_decades(objective)
    values = objective[finite]
    heights = np.log(values) if logarithmic else values
    first, last = iterations[0], iterations[-1]
    width = min(_COLUMNS, last - first + 1)
    shown = np.searchsorted(iterations, np.linspace(first, last, width).round(), "right") - 1
    rows = _ROWS if np.ptp(heights) else 1
    level = np.full(len(objective), -1)
    level[finite] = np.round((heights - heights.min()) / (np.ptp(heights) or 1) * (rows - 1))

    scale = {0: f"{values.min():.6g}", rows - 1: f"{values.max():.6g}"}
    margin = max(map(len, scale.values()))
    lines = [ylabel + " (log scale)" * logarithmic]
    for row in reversed(range(rows)):
        dots = "".join(np.where(level[shown] == row, "*", " "))
        lines.append(f"{scale.get(row, ''):>{margin}} |{dots}".rstrip())
    lines.append(f"{'':{margin}} +{'-' * width}")
    lines.append(f"{'':{margin}}  iterations {first:,} to {last:,}")
    return "\n".join(lines)


def _spans_decades(objective: Real) -> bool:
    values = objective[np.isfinite(objective)]
    return len(values) > 0 and bool(0 < 100 * values.min() < values.max())
