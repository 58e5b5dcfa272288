"""Find the mistakes in a grid's figures, tables, styles and labels that show without rows."""

import math
import os
from collections.abc import Collection, Mapping
from functools import cache
from itertools import chain

import numpy as np
import pyarrow as pa

from sweep.grid.formulas import for_matplotlib, formulas_in
from sweep.grid.presentation import (
    Presentation,
    Style,
    TableView,
    View,
    key_of,
    label_key,
    refusing,
)
from sweep.grid.values import Grid
from sweep.keys.table import at
from sweep.metrics import USER_RATES, Metric, split_entry
from sweep.reports.figures.charts import axes_of
from sweep.reports.figures.places import SCENARIO, SNR, Ruler, default_key, place
from sweep.reports.figures.references import check_references
from sweep.reports.figures.styles import Styles
from sweep.reports.parameters import SEEDS, keys_of
from sweep.results import Real, Results
from sweep.statistics.axes import varied_axes
from sweep.statistics.selection import DERIVED, find_metric, find_name, select
from sweep.statistics.traces import MOMENTS
from sweep.wording import quoted, suggest


def check_before_run(grid: Grid, declared: Mapping[str, Mapping[str, Metric]]) -> None:
    """Raise InputError with the key and the fix. `declared` has each scenario's metrics."""
    presentation = grid.presentation
    if not presentation.tables:
        return
    checked_styles(presentation)
    # The user's code may give metrics of any name, which only its rows will tell.
    is_open = any(a.is_plugin or not s.declares_all_metrics for s, a in grid.curves)
    metrics = [*dict.fromkeys(chain(*declared.values())), *grid.metrics, *DERIVED]
    if not is_open and (unknown := unknown_labels(presentation, metrics)):
        with refusing():
            raise ValueError(unknown[0])
    vectors = {n for own in declared.values() for n, m in own.items() if m.over or m.at is not None}
    vectors |= {name for name, keys in grid.metrics.items() if keys.keys() & {"over", "at"}}
    for name, view in presentation.figures.items():
        with refusing(presentation.path, key_of("figures", name)):
            check_view(view)
            axis = _check_against(grid, view, metrics, is_open=is_open)
            # A vector is drawn along its entries, unless another axis is named.
            shown = view.metric or grid.metric
            has_entries = shown in {*vectors, USER_RATES} if shown else vectors - {USER_RATES}
            check_references(view, grid, None if has_entries and view.x is None else axis)
    outputs: dict[str, str] = {}
    for name, table in presentation.named_tables.items():
        with refusing(presentation.path, key_of("tables", name)):
            _check_table(grid, table, metrics, is_open=is_open)
            if table.output and outputs.setdefault(os.path.normpath(table.output), name) != name:
                raise ValueError("output: an earlier table is written there; choose another file")


def checked_styles(presentation: Presentation) -> Styles:
    """The grid's styles, once their colours and all formulas outside `[figures]` are checked."""
    for name, style in presentation.styles.items():
        with refusing(presentation.path, key_of("styles", name)):
            _check_style(style)
    for name, text in presentation.labels.items():
        with refusing(presentation.path, key_of("labels", name)):
            check_formulas(text)
    return Styles(presentation)


def unknown_labels(presentation: Presentation, metrics: Collection[str]) -> list[str]:
    """A message for each entry of `[labels]` that names no axis."""
    axes = [pair for grid in presentation.grids for pair in varied_axes(grid).items()]
    known = [SNR, "power_dbm", SCENARIO, *MOMENTS, *metrics, *(axis.key for _, axis in axes)]
    scenarios = (scenario for grid in presentation.grids for scenario in grid.scenarios)
    if presentation.labels:  # a table of parameters shows any key
        known += [SEEDS, *{key: 0 for s in scenarios for key in keys_of(s, with_defaults=True)}]
    folded = set(map(label_key, known))
    return [
        f"{presentation.path}: {key_of('labels', name)}: no key, varied option or metric has this "
        f"name; {suggest(name, known)}"
        for name in presentation.labels
        if label_key(name.partition("[")[0]) not in folded
    ]


def check_view(view: View) -> None:
    """Raise ValueError unless Matplotlib can draw its formulas and colours."""
    for key in ("title", "xlabel", "ylabel"):
        with at(key):
            check_formulas(getattr(view, key) or "")
    for index, reference in enumerate(view.curves):
        with at(f"curves[{index}]"):
            _check_style(reference)


def _check_style(style: Style) -> None:
    with at("legend"):
        check_formulas(style.legend or "")
    if style.color is not None:
        from matplotlib import colors

        if not colors.is_color_like(style.color) or style.color.casefold() == "none":
            near = suggest(style.color, colors.CSS4_COLORS)
            fix = near if near.startswith("did") else 'write "#D55E00", or a name such as "red"'
            raise ValueError(f"color: {quoted(style.color)} is not a colour; {fix}")


def check_formulas(text: str) -> None:
    """Raise ValueError unless Matplotlib can parse each formula in the text."""
    for formula in formulas_in(text):
        if fault := _fault_of(for_matplotlib(formula)):
            raise ValueError(
                f"the formula ${formula}$ does not parse: {fault}. Matplotlib knows a part of "
                "LaTeX, and none of your macros."
            )


@cache
def _fault_of(formula: str) -> str:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${formula}$")
    except RecursionError:
        return "it is nested too deeply"
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        return cause.partition("Exception: ")[2].partition(", found")[0].split("  (at")[0] or cause
    return ""


def _check_against(
    grid: Grid, view: View, metrics: list[str], *, is_open: bool
) -> tuple[Ruler, Real] | None:
    """Check the view's names. If it has curves, return its x axis where the grid tells that."""
    from sweep.reports.destination import FIGURE_EXTENSIONS, check_report

    directory = grid.presentation.path.parent
    if view.output is not None:
        with at("output"):
            check_report(directory / os.path.expanduser(view.output), FIGURE_EXTENSIONS)
    chosen = _chosen(grid, view, metrics, is_open=is_open)
    try:
        moment, across, keys = axes_of(chosen, view, metrics)
    except ValueError:
        if not is_open or view.x is None:
            raise
        moment, across, keys = axes_of(chosen, view, [*metrics, split_entry(view.x)[0]])
    if moment and "trace" not in grid.keep:
        raise ValueError(f'x: {moment} needs traces; add keep = ["trace"] at the top of the grid')

    if not view.curves or moment or across or view.cdf:
        return None
    (x,), tracks = place(chosen, keys or [default_key(chosen)], view.xscale)
    places = np.array([where for track in tracks for (where,), _ in track.places])
    # Without a range the default axis may yet be a vector's entries.
    return (x, places) if keys or (np.ptp(places) and not x.categories) else None


def _check_table(grid: Grid, table: TableView, metrics: list[str], *, is_open: bool) -> None:
    from sweep.reports.destination import check_report, spare_inputs
    from sweep.reports.exports import choose_format

    format_name = "latex"
    if table.output is not None:
        with at("output"):
            output = grid.presentation.path.parent / os.path.expanduser(table.output)
            format_name = choose_format(table.format, output).name
            check_report(output, [output.suffix.lower()])
            spare_inputs(output, grid)
    elif table.format is not None and table.format.casefold() != format_name:
        raise ValueError('format: is that of `output`; add output = "FILE", or remove it')
    table.check(format_name)
    for key in ("scenario", "algorithm", "snr", "power"):
        if key in table.model_fields_set and not getattr(table, key):
            raise ValueError(f"{key}: the list is empty; name at least one, or remove it")
    chosen = _chosen(grid, table, metrics, is_open=is_open)
    if table.baseline and table.baseline.casefold() not in map(str.casefold, chosen.algorithms):
        raise ValueError(f"baseline: no chosen scenario runs {quoted(table.baseline)}")
    if not all(0 <= percent <= 100 for percent in table.percentile):
        raise ValueError("percentile: needs numbers from 0 to 100, such as 5")
    if table.target is not None and not (math.isfinite(table.target) and len(chosen.snr_db) > 1):
        raise ValueError("target: needs a finite value, and two SNRs to interpolate between")


def _chosen(grid: Grid, view: View | TableView, metrics: list[str], *, is_open: bool) -> Grid:
    """The part of the grid that the view chooses. Raises InputError for a name that it lacks."""
    if view.metric is not None and not is_open:
        find_metric(view.metric, metrics)
    if view.baseline is not None:
        find_name(view.baseline, grid.algorithms, "baseline")
    nothing = Results(
        grid=grid,
        rows=pa.table({"status": pa.array([], pa.string())}),
        metrics={},
        headlines={},
        point=np.empty(0, np.int64),
        wanted=np.zeros(grid.points, np.int64),
        capped=np.zeros(grid.points, bool),
        skipped=np.zeros(grid.points, bool),
    )
    levels = view.snr + view.power
    return select(nothing, view.scenario, view.algorithm, levels, baseline=view.baseline).grid
