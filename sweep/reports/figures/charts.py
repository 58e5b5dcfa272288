"""The numbers that a figure shows, before any choice of panels or styles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.presentation import Style, View
from sweep.grid.values import Algorithm, Grid
from sweep.metrics import Metric, split_entry
from sweep.reports.figures import places
from sweep.reports.figures.places import Key, Ruler, default_key, find_key, place
from sweep.reports.figures.styles import Styles, style_names
from sweep.reports.notation import name_and_unit, outage_in_words
from sweep.reports.tables import stop_in_words
from sweep.results import Real, Results
from sweep.statistics import cautions, comparisons, samples
from sweep.statistics.axes import Axis, level, varied_axes
from sweep.statistics.distributions import Distribution, distribution_of, outage_of
from sweep.statistics.headlines import Headlines, headlines_of
from sweep.statistics.samples import Sample
from sweep.statistics.selection import (
    COSTS,
    DERIVED,
    by_headline,
    find_metric,
    find_name,
    shown_metrics,
    with_headline,
)
from sweep.statistics.staleness import stale_baselines, stale_points
from sweep.statistics.summary import means_by_entry
from sweep.statistics.traces import MOMENTS, mean_traces, span_of
from sweep.wording import first_few

_MOST_TRACED_POINTS = 10_000
_NOTHING = "nothing to draw: no chosen curve has the metric, the axis and the baseline together"


@dataclass(frozen=True, kw_only=True, eq=False)
class Line:
    """One algorithm along the x axis, with its interval. NaN leaves a gap."""

    case: str  # what is held fixed: mostly the scenario's name
    algorithm: Algorithm
    names: tuple[str, ...]  # by which a style may apply to it
    is_level: bool  # its scenario does not vary the key on the axis
    fixed: str  # such as "users=4", if its scenario sets that key instead
    points: list[int]
    x: Real
    row: Real  # the positions on a heat map's second axis
    y: Real
    low: Real
    high: Real
    capped: NDArray[np.bool_]
    partial: NDArray[np.bool_]  # the mean leaves out draws that are due
    due: frozenset[int]  # the draws that its points get
    has_fewer_draws: bool = False  # its `seeds` gives it fewer than another line's
    failed: int
    missing: int
    infeasible: int
    unconverged: int
    stale: frozenset[bool]  # of its points, which may be of several curves
    has_stale_baseline: bool
    x_ends: tuple[Real, Real] | None = None  # the interval of x, if that is a mean too


@dataclass(frozen=True, kw_only=True, eq=False)
class ReferenceLine:
    """An entry of a figure's `curves`, with its numbers."""

    style: Style  # with a legend
    x: Real
    y: Real
    is_smooth: bool  # a function's, and not a file's


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    """Lines of one quantity, with their axes."""

    lines: list[Line]
    x: Ruler
    y: Ruler
    rows: Ruler | None = None  # of a heat map, which shows y as colour
    kind: str = "means"  # or "differences", "outage", "cdf" or "traces"
    references: tuple[ReferenceLine, ...] = ()
    grid: Grid | None = None  # which numbers the points of its lines
    stop: str = ""  # what a capped point is short of
    warnings: tuple[str, ...] = ()


def charts_of(results: Results, view: View, styles: Styles) -> list[Chart]:
    """One for each headline among the scenarios."""
    grid = results.grid
    moment, across, keys = axes_of(grid, view, [*results.metrics, *DERIVED])
    if view.baseline is not None:
        view = view.but({"baseline": find_name(view.baseline, grid.algorithms, "baseline")})

    charts = []
    for metric, part in by_headline(results).items():
        if any(isinstance(k, Axis) and k not in varied_axes(part.grid).values() for k in keys):
            continue
        headlines = headlines_of(part)
        if moment:
            charts.append(_convergence(headlines, metric, moment, view))
        elif view.cdf:
            charts.append(_distributions(headlines, metric, view))
        elif across:
            along = keys or places.tracing_key(part.grid)
            charts.append(_trade_off(part, _chart(headlines, metric, view, along), across))
        elif headlines.is_vector.any() and not keys and view.outage is None:
            charts.append(_along_entries(headlines, metric, view))
        else:
            charts.append(_chart(headlines, metric, view, keys or [default_key(part.grid)]))
        charts[-1] = replace(charts[-1], grid=part.grid, stop=stop_in_words(part.grid))
    charts = [chart for chart in charts if chart.lines]
    if not charts and moment:
        fix = 'add keep = ["trace"] at the top of the grid, and submit it'
        if "trace" in grid.keep:
            fix = "they come from iterative methods, and from functions that yield their answers"
        raise InputError(f"--x {moment} needs traces, and the chosen curves have none; {fix}")
    if not charts:
        raise InputError(_NOTHING)
    if view.y is not None and len(charts) > 1:
        raise InputError("a heat map shows one metric; choose it with --metric or --scenario")
    return [_with_axes_as_asked(_in_legends(chart, view, styles), view) for chart in charts]


def not_drawn(results: Results, charts: Iterable[Chart]) -> str:
    """A line on the chosen curves that the charts do not show. Mostly empty."""
    drawn = {
        (scenario.name, algorithm.label)
        for chart in charts
        if chart.grid
        for line in chart.lines
        for scenario, _, algorithm in map(chart.grid.point, line.points)
    }
    absent = [
        f"{algorithm.label} in {scenario.name}"
        for scenario, algorithm in results.grid.curves
        if (scenario.name, algorithm.label) not in drawn
        if not (algorithm.is_bound and results.headlines.get(scenario.name) in COSTS)
    ]
    names = first_few(absent, 3, "; ")
    floor = ", or have ended at `seeds.floor`" if results.skipped.any() else ""
    return names and f"not drawn, as they lack the metric, the axis or the baseline{floor}: {names}"


def axes_of(grid: Grid, view: View, metrics: Iterable[str]) -> tuple[str, str, list[Key]]:
    """What the view's axes are. Raises InputError if they do not go together.

    Returns the moment of a trace or the metric on the x axis, if it is either, and the keys that
    place the points.
    """
    moments = [name for name in MOMENTS if "trace" in grid.keep or name not in varied_axes(grid)]
    moment, across, keys = "", "", []
    if view.x is not None:
        # A key of the grid goes before a metric of its name, and so does a kept trace.
        taken = {places.SCENARIO, *varied_axes(grid), *(moments * ("trace" in grid.keep))}
        means = [name for name in metrics if name not in taken]
        if split_entry(view.x)[1] is not None:
            means.append(find_metric(view.x, means))
        x = find_key(grid, view.x, "x axis", [*moments, *means])
        if x in means:
            across = str(x)
        elif x in moments:
            moment = str(x)
        else:
            keys.append(x)
    _check(view, grid, traced=bool(moment))
    if view.along is not None and not across:
        raise InputError("--along traces one metric against another; add --x METRIC")
    if view.y is not None and across:
        raise InputError(
            "--y is a heat map's second key; to draw one metric against another, name the "
            "vertical one with --metric"
        )
    for written, noun in ((view.y, "y axis"), (view.along, "key to trace along")):
        if written is not None:
            keys.append(find_key(grid, written, noun))
    return moment, across, keys


def _check(view: View, grid: Grid, *, traced: bool) -> None:
    others = {"--y": view.y, "--baseline": view.baseline, "--outage": view.outage}
    given = [flag for flag, value in others.items() if value is not None]
    if view.cdf and (view.x is not None or view.y is not None or len(grid.snr_db) > 1):
        raise InputError("--cdf draws one SNR: choose it with --snr DB, and leave out --x and --y")
    for key in ("curves", "xlim", "ylim", "xscale", "yscale") if view.y is not None else ():
        if getattr(view, key):
            raise InputError(f"{key}: a heat map has a cell for each value; leave out {key}, or y")
    if view.y is not None and view.x is None:
        raise InputError("a heat map needs both of its axes; add --x KEY")
    if traced and given:
        raise InputError(f"--x {view.x} draws the mean trace alone; leave out {given[0]}")
    if view.outage is not None and (view.cdf or view.baseline is not None):
        raise InputError(
            f"--outage and {'--cdf' if view.cdf else '--baseline'} are two figures; give one"
        )
    if traced and grid.points > _MOST_TRACED_POINTS:
        raise InputError(
            f"the traces of {grid.points:,} points are past the limit of {_MOST_TRACED_POINTS:,} "
            "for a figure; choose some with --snr, --scenario or --algorithm"
        )


def _chart(headlines: Headlines, metric: Metric, view: View, keys: list[Key]) -> Chart:
    """The means along these axes: of the metric, of its paired difference, or of its outage.

    The entries of a vector are pooled.
    """
    results, sample = headlines.results, headlines.sample()
    grid, lost, draws, due = results.grid, samples.losses(results), sample.draws, results.wanted
    drawn = np.repeat(_drawn_curves(results, sample, view.baseline), len(grid.snr_db))
    drawn &= grid.has_point
    if len(keys) == 1:  # a line ends at its floor, but a heat map keeps its cells
        drawn &= ~results.skipped
    name, unit = name_and_unit(metric)
    name += ", mean of entries" * bool(keys and headlines.is_vector.any())
    warnings = [cautions.undefined_means(results, sample)]
    if view.baseline is not None:
        estimate, draws = comparisons.paired_difference(sample, grid, view.baseline)
        unit = " (dB)" if metric.scale == "db" else unit
        kind, label, logarithmic = "differences", f"{name} minus {view.baseline}{unit}", False
        due = comparisons.pairs_due(grid, due, view.baseline)
    elif view.outage is not None:
        estimate, draws = outage_of(headlines, view.outage), draws + lost.infeasible
        kind, label, logarithmic = "outage", f"Outage: {outage_in_words(metric, view.outage)}", True
        warnings.append(cautions.failures_in_share(results, "in outage"))
    else:
        estimate = sample.estimate(lost.failed)
        kind, label, logarithmic = "means", name + unit, metric.scale == "log"

    infinite = np.isinf(estimate.value)
    if (infinite & drawn).any():
        warnings.append(f"{name} has infinite means, which leave gaps; --outage counts such draws")
        estimate = estimate._replace(value=np.where(infinite, np.nan, estimate.value))
    partial = (draws < due) & ~np.isnan(estimate.value)
    is_counted = sample.kinds.is_share | (view.outage is not None)  # and so it is no loss
    lost = lost._replace(infeasible=np.where(is_counted, 0, lost.infeasible))
    unconverged = samples.unconverged(results)
    stale, stale_baseline = stale_points(results), stale_baselines(results, view.baseline)
    rulers, tracks = place(grid, keys, view.xscale)
    lines = []
    for track in tracks:
        points = [point for _, point in track.places if drawn[point]]
        if points:
            where = np.array([where or (0.0,) for where, point in track.places if drawn[point]])
            failed, missing, infeasible = (int(n[list(set(points))].sum()) for n in lost)
            line = Line(
                case=track.case,
                algorithm=track.algorithm,
                names=style_names(grid, points),
                is_level=track.is_level,
                fixed=track.fixed,
                points=points,
                x=where[:, 0],
                row=where[:, -1],
                y=estimate.value[points],
                low=estimate.low[points],
                high=estimate.high[points],
                capped=results.capped[points],
                partial=partial[points],
                due=frozenset(results.wanted[points].tolist()),
                failed=failed,
                missing=missing,
                infeasible=infeasible,
                unconverged=int(unconverged[list(set(points))].sum()),
                stale=frozenset(stale[points].tolist()),
                has_stale_baseline=bool(stale_baseline[points].any()),
            )
            lines.append(line)
    caps = [grid.most_draws[line.points].min() for line in lines]
    most = max(caps, default=0)
    is_capped = grid.most_draws < grid.by_point([grid.seeds_of(s).maximum for s, _ in grid.curves])
    lines = [
        replace(line, has_fewer_draws=cap < most or bool(is_capped[line.points].any()))
        for line, cap in zip(lines, caps, strict=True)
    ]
    y = Ruler(label, logarithmic=logarithmic and _suits_logarithms(line.y for line in lines))
    x, *rows = rulers or [Ruler("")]
    return Chart(
        lines=lines,
        x=x,
        y=y,
        rows=rows[0] if rows else None,
        kind=kind,
        warnings=tuple(filter(None, warnings)),
    )


def _along_entries(headlines: Headlines, metric: Metric, view: View) -> Chart:
    """A line for each point: the means of its vector's entries, against their positions."""
    chart, means = _chart(headlines, metric, view, []), means_by_entry(headlines, view.baseline)
    names = ("mean", "ci_low", "ci_high")
    if view.baseline is not None:
        names = ("difference", "difference_low", "difference_high")
    lines = []
    for line in chart.lines:
        own = np.arange(*np.searchsorted(means["point"], [line.points[0], line.points[0] + 1]))
        own = own[~np.isnan(means["entry"][own])]
        own = own[np.argsort(means["entry"][own], kind="stable")]
        x, (y, low, high) = means["entry"][own], (means[name][own] for name in names)
        if line.algorithm.label == view.baseline:  # the line at zero
            y = low = high = np.zeros(len(x))
        marked = np.arange(len(x)) % max(1, math.ceil(len(x) / 8)) == 0  # all share their draws
        marks = {"capped": marked & line.capped[0], "partial": marked & line.partial[0]}
        lines.append(replace(line, x=x, row=x, y=y, low=low, high=high, **marks))
    if not any(len(line.x) for line in lines):
        return chart
    logarithmic = chart.kind == "means" and metric.scale == "log"
    return replace(
        chart,
        lines=lines,
        x=Ruler(places.at_its_snr(metric.over or "Entry", headlines.results.grid)),
        y=chart.y._replace(logarithmic=logarithmic and _suits_logarithms(s.y for s in lines)),
    )


def _trade_off(results: Results, chart: Chart, across: str) -> Chart:
    """The chart's lines, with the mean of another metric as each point's x."""
    other = with_headline(results, across)
    metric = next(iter(shown_metrics(other).values()))
    means = _chart(headlines_of(other), metric, View(), [])
    of_point = {line.points[0]: line for line in means.lines}
    lines = []
    for line in chart.lines:
        # A level line is one point here.
        kept = list({p: index for index, p in enumerate(line.points) if p in of_point}.values())
        if kept:
            points = [line.points[index] for index in kept]
            others = [of_point[point] for point in points]
            x, low, high = np.hstack([[mean.y, mean.low, mean.high] for mean in others])
            own = {
                name: getattr(line, name)[kept]
                for name in ("y", "low", "high", "capped", "partial")
            }
            own["partial"] |= np.hstack([mean.partial for mean in others])
            lines.append(replace(line, points=points, x=x, x_ends=(low, high), **own))
    logarithmic = means.y.logarithmic and not any((line.x <= 0).any() for line in lines)
    ruler = Ruler(places.at_its_snr(means.y.label, results.grid), logarithmic=logarithmic)
    return replace(chart, lines=lines, x=ruler, warnings=(*chart.warnings, *means.warnings))


def _in_legends(chart: Chart, view: View, styles: Styles) -> Chart:
    """The chart, with the legends of styled names in its ticks and for its baseline."""

    def ticked(ruler: Ruler) -> Ruler:
        pairs = zip(ruler.categories, ruler.styled_as, strict=True)
        return ruler._replace(categories=tuple(styles.legend(n) or tick for tick, n in pairs))

    def compared(ruler: Ruler) -> Ruler:
        if view.baseline is None or not (legend := styles.legend(view.baseline)):
            return ruler
        label = ruler.label.replace(f" minus {view.baseline}", f" minus {legend}", 1)
        return ruler._replace(label=label)

    rows = chart.rows and ticked(chart.rows)
    return replace(chart, x=compared(ticked(chart.x)), y=compared(chart.y), rows=rows)


def _with_axes_as_asked(chart: Chart, view: View) -> Chart:
    """The chart with the labels and the scales that the view gives its axes."""

    def ruled(ruler: Ruler, axis: str, values: Real, *, shows_zero: bool) -> Ruler:
        scale, limits = getattr(view, f"{axis}scale"), getattr(view, f"{axis}lim")
        logarithmic = scale == "log" if scale else ruler.logarithmic
        below = values < 0 if shows_zero else values <= 0
        if scale == "log" and (ruler.categories or below.any()):
            raise InputError(f"{axis}scale: a log axis needs positive numbers; leave it out")
        if logarithmic and limits and limits[0] <= 0:
            raise InputError(
                f"{axis}lim: a log axis cannot reach {limits[0]:g}; raise that, or add "
                f'{axis}scale = "linear"'
            )
        return ruler._replace(logarithmic=logarithmic)

    xs = np.concatenate([line.x for line in chart.lines])
    ys = np.concatenate([line.y for line in chart.lines])
    x = ruled(chart.x, "x", xs, shows_zero=chart.kind == "cdf")
    y, rows = ruled(chart.y, "y", ys, shows_zero=True), chart.rows
    if view.xlabel is not None:
        x = x._replace(label=view.xlabel)
    if view.ylabel is not None and rows:
        rows = rows._replace(label=view.ylabel)
    elif view.ylabel is not None:
        y = y._replace(label=view.ylabel)
    return replace(chart, x=x, y=y, rows=rows)


def _drawn_curves(results: Results, sample: Sample, baseline: str | None) -> NDArray[np.bool_]:
    """Those that have the metric, as has their scenario's baseline. A bound's cost is no result."""
    curves = results.grid.curves
    costs = [a.is_bound and results.headlines.get(s.name) in COSTS for s, a in curves]
    drawn = ~samples.lacking(results, sample) & ~np.array(costs)
    if baseline is None:
        return drawn
    compared = {
        s.name for (s, a), on in zip(curves, drawn, strict=True) if on and a.label == baseline
    }
    return drawn & np.array([scenario.name in compared for scenario, _ in curves])


def _suits_logarithms(parts: Iterable[Real]) -> bool:
    values = np.concatenate([[], *parts])
    return bool((values > 0).any() and not (values < 0).any())


def _distributions(headlines: Headlines, metric: Metric, view: View) -> Chart:
    """The corners of each empirical CDF. Past 1,000 values, its steps are thinned to that many."""
    grid = headlines.results.grid
    means = _chart(headlines, metric, view, [])
    if view.baseline is None:
        distribution = distribution_of(headlines)
    elif headlines.is_vector.any():
        raise InputError(
            "--cdf with --baseline takes one number a draw; choose an entry, as NAME[1]"
        )
    else:
        point, gains = comparisons.differences_per_draw(headlines.sample(), grid, view.baseline)
        sizes = np.bincount(point, minlength=grid.points)
        distribution = Distribution(gains, sizes, np.zeros(grid.points, bool))
    lines = []
    for line in means.lines:
        x, y = distribution.steps(line.points[0], 1000)
        x, y = x[~np.isinf(x)], y[~np.isinf(x)]  # it then ends below 1
        capped = np.zeros(len(x), bool)
        capped[len(x) // 2 :][:1] = line.capped[0]
        lines.append(replace(line, x=x, y=y, low=y, high=y, capped=capped, partial=capped & False))
    logarithmic = means.y.logarithmic and _suits_logarithms(line.x for line in lines)
    at = f" at {level(grid, grid.snr_db[0])}" * grid.has_snr
    x_ruler = Ruler(means.y.label, logarithmic=logarithmic)
    return Chart(lines=lines, x=x_ruler, y=Ruler(f"Empirical CDF{at}"), kind="cdf")


def _convergence(headlines: Headlines, metric: Metric, along: str, view: View) -> Chart:
    """Each point's mean trace, up to the end of the longest. A bound is a level, as is no trace."""
    grid, sample = headlines.results.grid, headlines.sample()
    means = mean_traces(headlines, along)
    if not means:
        return Chart(lines=[], x=Ruler(""), y=Ruler(""))
    means = {p: mean for p, mean in means.items() if not grid.point(p)[2].is_bound} or means
    shown, x, is_log, label = span_of(means.values(), along, view.xscale, view.xlim)

    lines, untraced = [], set(headlines.results.untraced())
    for line in _chart(headlines, metric, View(), []).lines:
        [point] = line.points
        mean, partial = means.get(point), np.zeros(len(x), bool)
        is_untraced_here = "trace" in grid.keep and "trace" not in grid.keep_of(
            grid.point(point)[0]
        )
        if mean is None and is_untraced_here:
            continue
        if mean is None and point in untraced and not grid.point(point)[2].is_bound:
            y = low = high = np.full(len(x), np.nan)
            line = replace(line, missing=line.missing + sample.draws[point])
        elif mean is None:
            y, low, high = (part.repeat(len(x)) for part in (line.y, line.low, line.high))
        else:
            y, low, high = (
                samples.shown(part[shown], metric.scale == "db") for part in mean.estimate()
            )
            line = replace(line, missing=line.missing + sample.draws[point] - mean.draws)
            short = np.flatnonzero((mean.counted[shown] < mean.draws) & ~np.isnan(y))
            partial[short[:: 1 + len(short) // 16]] = True
        capped = np.append(np.zeros(len(x) - 1, bool), line.capped)
        lines.append(replace(line, x=x, y=y, low=low, high=high, capped=capped, partial=partial))
    label = grid.presentation.label(along, label)
    logarithmic = metric.scale == "log" and _suits_logarithms(line.y for line in lines)
    return Chart(
        lines=lines,
        x=Ruler(places.at_its_snr(label, grid), logarithmic=is_log),
        y=Ruler(metric.label, logarithmic=logarithmic),
        kind="traces",
    )
