"""From a run folder to a figure: one that flags describe, or those that its grid names."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sweep.errors import InputError
from sweep.grid.presentation import Presentation, View, key_of, refusing
from sweep.metrics import split_entry
from sweep.reports.destination import FIGURE_EXTENSIONS, check_report, write_report
from sweep.reports.figures import draw_figure, figure_of
from sweep.reports.figures.charts import axes_of
from sweep.reports.figures.checks import checked_styles, unknown_labels
from sweep.reports.runs import chosen_results, run_warnings, warn
from sweep.results import Results
from sweep.statistics.selection import DERIVED
from sweep.store.metrics import shown
from sweep.store.reader import StoredRun
from sweep.store.restyling import read_restyled
from sweep.terminal import say

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OWN_FORMATS = (".pdf", ".png")  # of a named figure in the run folder


class Plot(NamedTuple):
    """A figure, and a file name after what it shows."""

    figure: "Figure"
    name: str


def run_plot(
    run: Path, keys: Mapping[str, Any], figure: str | None = None, axes: "Axes | None" = None
) -> Plot:
    """The figure that these keys describe. They change the grid's `figure`, if one is named."""

    def read(stored: StoredRun) -> Plot:
        presentation = checked_presentation(stored, needs_figures=figure is not None)
        name = None if figure is None else presentation.find("figures", figure)
        view = (View() if name is None else presentation.figures[name]).but(keys)
        place = f"{presentation.path}: {key_of('figures', name)}" if name else ""
        with refusing(place):
            results, words = results_for(stored, view)
            drawn = draw_figure(results, view, axes)  # which reads the traces
        warn(run_warnings(stored, results))
        return Plot(drawn, "-".join(["figure", *([name] if name else words)]) + ".png")

    return read_restyled(run, read)


def save_plot(figure: "Figure", path: Path) -> None:
    """Write it whole or not at all, in the format of the extension."""
    from sweep.reports.figures.canvas import content_of

    write_report(path, content_of(figure, check_report(path, FIGURE_EXTENSIONS)))


def named_figures(stored: StoredRun, figure: str) -> Iterator[tuple[dict[Path, bytes], str]]:
    """For this figure or all: its files with their contents, and why it has none."""
    presentation = checked_presentation(stored, needs_figures=True)
    for name in presentation.chosen("figures", figure):
        view = presentation.figures[name]
        paths = [stored.folder / f"{name}{extension}" for extension in _OWN_FORMATS]
        try:
            with refusing(presentation.path, key_of("figures", name)):
                # A shard has a part of the draws, and must not replace the paper's figure.
                extra = (
                    [os.path.expanduser(view.output)] if view.output and not stored.shard else []
                )
                files = [*paths, *(presentation.path.parent / file for file in extra)]
                formats = {path: check_report(path, FIGURE_EXTENSIONS) for path in files}
                canvas = figure_of(results_for(stored, view)[0], view)
                contents = {kind: canvas.content(kind) for kind in set(formats.values())}
        except InputError as error:
            yield dict.fromkeys(paths, b""), str(error)
        else:
            yield {path: contents[kind] for path, kind in formats.items()}, ""


def results_for(stored: StoredRun, view: View) -> tuple[Results, Sequence[str]]:
    """The rows that the view shows, and words for how it differs from the default figure."""
    metrics = [*shown(stored.source.grid, stored.manifest), *DERIVED]
    written = split_entry(view.x or "")[0].strip().casefold()
    across = [name for name in metrics if name.casefold() == written]
    results, other = chosen_results(stored, view, [*across, "stop_reason"])
    moment, against, _ = axes_of(results.grid, view, metrics)
    if moment and other:
        raise InputError(f"a trace is of the headline alone; leave out --metric {other}")
    kinds = {
        other: other,
        "difference": view.baseline,
        "outage": view.outage is not None,
        "cdf": view.cdf,
        "heatmap": view.y,
        moment: moment,
        f"against-{against}": against,
    }
    return results, [word.replace("[", "-").rstrip("]") for word, given in kinds.items() if given]


def checked_presentation(stored: StoredRun, *, needs_figures: bool) -> Presentation:
    """The run's presentation, once what all its figures share is checked."""
    presentation = stored.source.grid.presentation
    if presentation.unreadable and needs_figures:
        raise InputError(presentation.unreadable)
    if presentation.unreadable:
        say(f"warning: the styles and labels are as last submitted: {presentation.unreadable}")
    checked_styles(presentation)
    metrics = [*shown(stored.source.grid, stored.manifest), *DERIVED]
    for message in unknown_labels(presentation, metrics):
        say(f"warning: {message}")
    return presentation
