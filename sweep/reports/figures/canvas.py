"""A figure with the look of a journal page: its text, legend and file. No display is needed."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from rich.cells import cell_len

from sweep.reports.destination import FIGURE_EXTENSIONS, check_report, write_report
from sweep.reports.figures.fonts import fonts_for
from sweep.reports.notation import one_line
from sweep.terminal import say

COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16  # inches, in IEEE journals

_LOOK: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "mathtext.fontset": "stix",
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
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
_CORNERS: Final = (
    "upper left",
    "lower right",
    "upper right",
    "lower left",
    "center right",
    "center left",
)


class Canvas(Figure):
    """A figure that keeps its look wherever it is drawn, whatever the user's settings."""

    families: tuple[str, ...] = ()

    @contextmanager
    def styled(self) -> Iterator[None]:
        """Matplotlib reads its settings when a part is made, which for ticks is at each draw."""
        look: Any = {**_LOOK, "font.family": list(self.families)}
        with matplotlib.style.context(["default", look]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # `canvas` says it once
            yield

    def draw(self, renderer: Any) -> None:
        """As Matplotlib's."""
        with self.styled():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """As Matplotlib's, with fonts embedded."""
        with self.styled():
            super().savefig(*arguments, **keywords)

    def content(self, extension: str, **keywords: Any) -> bytes:
        """The bytes of a .png, .pdf or .svg file."""
        buffer = io.BytesIO()
        with _warnings_said():
            self.savefig(buffer, format=extension[1:], metadata=_METADATA[extension], **keywords)
        return buffer.getvalue()

    def save(self, path: Path) -> None:
        """Write it whole or not at all, in the format of the extension."""
        write_report(path, self.content(check_report(path, FIGURE_EXTENSIONS)))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Jupyter knows how to show a figure only once pyplot is in use."""
        return self.content(".png"), {"width": round(140 * self.get_figwidth())}


@contextmanager
def canvas(text: str) -> Iterator[Canvas]:
    """An empty figure, one column wide, with fonts for the characters of `text`."""
    families, missing = fonts_for(frozenset(text))
    if missing:
        say(
            f"warning: no installed font has {missing[:20]}, so the figure shows boxes. For "
            "Chinese, Japanese and Korean, install Noto Sans CJK."
        )
    with matplotlib.style.context(["default", _LOOK]), _warnings_said():
        figure = Canvas(figsize=(COLUMN_WIDTH, 2.7), layout="constrained")
        figure.families = families
        with figure.styled():
            yield figure


@contextmanager
def _warnings_said() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", UserWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in seen):
        say(f"warning: in the figure: {message}")


def wrapped(text: str, inches: float) -> str:
    """A user's text, broken into lines of about that width, and never read as mathematics."""
    text = one_line(text)
    width = int(16 * inches * len(text) / max(cell_len(text), 1))
    lines = textwrap.fill(text, max(width, 8), max_lines=6, break_on_hyphens=False)
    return lines.replace("$", r"\$")


def tick_labels(values: Iterable[float]) -> list[str]:
    """Such as 0.5 and −20, or all like 2×10⁻⁶ if one is very small or large."""
    values = list(values)
    plain = all(value == 0 or 1e-3 <= abs(value) < 1e5 for value in values)
    return [_plain(value) if plain or value == 0 else _with_exponent(value) for value in values]


def name_places(shared: Sequence[Axes], names: list[str], inches: float) -> None:
    """Label the places 0, 1, ... of a common x axis: upright if need be, and the figure grows."""
    every = math.ceil(len(names) / (7 * inches))
    longest = min(max(6 if name.startswith("$") else cell_len(name) for name in names), 40)
    if longest <= 4:  # such as numbers, which can as well be thinned out
        every = math.ceil(len(names) * (longest + 1) / (16 * inches))
    upright = longest > 4 and longest * len(names) > 14 * inches
    shared[0].set_xticks(range(0, len(names), every), names[::every])
    for axes in shared:
        axes.tick_params("x", labelrotation=90 * upright)
        axes.grid(False, axis="x")
    figure = shared[0].get_figure(root=True)
    if upright and figure:
        rows = len({axes.get_position().y0 for axes in shared})
        figure.set_figheight(figure.get_figheight() + rows * longest / 18)


def _plain(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def _with_exponent(value: float) -> str:
    digits, exponent = f"{value:.3e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def mark_decades(axis: Axis) -> None:
    """Label a logarithmic axis whose limits are set: in powers of ten, unless it is short."""
    low, high = axis.get_view_interval()
    short = high / 100 < low
    if short:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plain = (short and low >= 1e-3 and high < 1e5) or (low > 0.1 and high < 1e4)
    spell = _plain if plain else _with_exponent
    axis.set_major_formatter(FuncFormatter(lambda value, _: spell(value)))
    axis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, entries: list[tuple[str, dict[str, Any]]]) -> None:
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
    paths = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    paths += [
        axes.transData.transform_path(p) for band in axes.collections for p in band.get_paths()
    ]
    return not any(
        box.count_contains(drawn.vertices) or drawn.intersects_bbox(box, filled=False)
        for drawn in paths
    )
