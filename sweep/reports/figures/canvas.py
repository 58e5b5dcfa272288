"""A figure with the look of a journal page, saved when it is finished. No display is needed."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sweep.reports.destination import FIGURE_EXTENSIONS, check_report, write_report
from sweep.terminal import say

COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16  # inches, in IEEE journals

_LOOK: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both ship with Matplotlib
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.88",
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.8,
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "legend.handlelength": 3,
    "legend.labelspacing": 0.3,
    "legend.columnspacing": 1.2,
    "patch.linewidth": 0.4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "sweep",
    "savefig.dpi": 300,
}
# Without a date, the same results give the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    ".png": {},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}


@contextmanager
def canvas(path: Path) -> Iterator[Figure]:
    """An empty figure, one column wide. The user's Matplotlib settings do not reach it."""
    extension = check_report(path, FIGURE_EXTENSIONS)
    content = io.BytesIO()
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", UserWarning)
        figure = Figure(figsize=(COLUMN_WIDTH, 2.7), layout="constrained")
        yield figure
        figure.savefig(content, format=extension[1:], metadata=_METADATA[extension])
    write_report(path, content.getvalue())
    for message in dict.fromkeys(str(warning.message) for warning in seen):
        say(f"warning: {path}: {message}")


def make_logarithmic(axes: Axes, which: str) -> None:
    """Give the "x" or "y" axis a log scale whose ticks need no mathematical typesetting."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
