"""A figure with the look of a journal page: its text, legend and file. No display is needed."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Final, cast

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from rich.cells import cell_len

from sweep.errors import InputError
from sweep.grid.formulas import for_matplotlib, formulas_in, rendered, spelled_out
from sweep.reports.destination import FIGURE_EXTENSIONS, check_report, write_report
from sweep.reports.figures.fonts import fonts_for, needs_other_font
from sweep.reports.notation import one_line
from sweep.terminal import say

COLUMN_WIDTH, PAGE_WIDTH = 3.5, 7.16  # inches, in IEEE journals
_REWORD: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)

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
            _give_formulas_their_font(self)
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


def content_of(figure: Figure, extension: str) -> bytes:
    """The bytes of a file with our figure, or with the user's own."""
    if isinstance(figure, Canvas):
        return figure.content(extension)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=extension[1:])
    return buffer.getvalue()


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


def sized(
    figure: Figure, given: Axes | None, panels: int, size: tuple[float, float]
) -> tuple[float, float]:
    """Give our own figure its size in inches. The user's axes keep theirs, and hold one panel."""
    if given is None:
        figure.set_size_inches(size)
        return size
    if panels > 1:
        raise InputError(
            f"ax holds one panel, and this figure has {panels}; choose one with scenario=, "
            "algorithm= or metric="
        )
    return given.bbox.width / figure.dpi + 0.6, given.bbox.height / figure.dpi + 0.6


@contextmanager
def rewording(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass each title, label, tick and legend entry through `reword`, before its lines break."""
    token = _REWORD.set(reword)
    try:
        yield
    finally:
        _REWORD.reset(token)


def wrapped(text: str, inches: float) -> str:
    """Text for Matplotlib, in lines of about that width. Only a formula is read as mathematics."""
    text = _REWORD.get()(text)
    formulas = map(for_matplotlib, formulas_in(text))
    # While lines are broken, a word of about its width stands in for each formula.
    text = rendered(text, one_line, lambda formula: "\0" * _width_of(formula) + "\1")
    width = int(16 * inches * len(text) / max(cell_len(re.sub("[\0\1]", "x", text)), 1))
    lines = textwrap.fill(text, max(width, 8), break_on_hyphens=False)
    lines = re.sub("[\0\1]", lambda part: "\1" * (part[0] == "\1"), lines.replace("$", r"\$"))
    kept = re.sub("\1", lambda _: f"${next(formulas)}$", lines).split("\n")
    if len(kept) > 6:  # the end stays, as the remarks on a curve's draws stand there
        kept = [*kept[:2], f"{kept[2]} [...]", *kept[-3:]]
    return "\n".join(kept)


def _width_of(formula: str) -> int:
    return len(re.sub(r"[_^{} ]", "", re.sub(r"\\[A-Za-z]+", "x", spelled_out(formula))))


def _give_formulas_their_font(part: Artist) -> None:
    """Beside a formula Matplotlib tries the first family alone, so put first the one it needs."""
    for text in part.findobj(Text):
        if re.search(r"(?<!\\)\$", text.get_text()) and needs_other_font(text.get_text()):
            families, _ = fonts_for(frozenset(text.get_text()))
            text.set_fontfamily([families[-1], *families[:-1]])


def tick_labels(values: Iterable[float], named: Iterable[tuple[float, str]] = ()) -> list[str]:
    """Such as 0.5 and −20, or all like 2×10⁻⁶ if one is very small or large, unless `named`."""
    values, names = list(values), dict(named)
    plain = all(value == 0 or 1e-3 <= abs(value) < 1e5 for value in values if value not in names)
    return [
        names.get(value) or (_plain(value) if plain or value == 0 else _with_exponent(value))
        for value in values
    ]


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
    if upright and isinstance(figure, Canvas):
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


def add_legend(
    panels: Sequence[Axes],
    looks: list[dict[str, Any]],
    where: str,
    earlier: tuple[list[Any], list[str]],
) -> None:
    """Put the legend where it is asked for, in the first panel or below the figure.

    Left to itself it takes a free corner of a lone panel, and otherwise goes below. `earlier` are
    the handles and labels of what the user had drawn on the axes.
    """
    axes, figure = panels[0], panels[0].get_figure(root=True)
    assert figure is not None
    handles = earlier[0] + [Line2D([], [], **look) for look in looks]
    labels = earlier[1] + [wrapped(look["label"], figure.get_figwidth() - 0.5) for look in looks]
    if where == "none" or not labels:
        return
    if where not in ("auto", "below"):
        axes.legend(handles, labels, loc=cast(Any, where)).set_in_layout(False)
    elif not isinstance(figure, Canvas):  # the figure is the user's, and only these axes are ours
        below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
        axes.legend(handles, labels, **(below if where == "below" else {}))
    elif where == "below" or len(panels) > 1 or not _in_a_free_corner(axes, handles, labels):
        _below(figure, handles, labels)


def _in_a_free_corner(axes: Axes, handles: list[Line2D], labels: list[str]) -> bool:
    cast(Figure, axes.figure).draw_without_rendering()
    for corner in _CORNERS:
        legend = axes.legend(handles, labels, loc=corner)
        legend.set_in_layout(False)
        _give_formulas_their_font(legend)
        if _hides_nothing(legend, axes):
            return True
        legend.remove()
    return False


def _below(figure: Figure, handles: list[Line2D], labels: list[str]) -> None:
    """In as many columns as fit. The figure grows for it."""
    for columns in range(min(len(labels), 6), 0, -1):
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, frameon=False
        )
        _give_formulas_their_font(legend)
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
