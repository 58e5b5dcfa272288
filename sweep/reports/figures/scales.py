"""The limits and the ticks of a chart's axes. What is set on the first panel holds for all."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes

from sweep.grid.presentation import View
from sweep.reports.figures import canvas
from sweep.reports.figures.charts import Chart, Line
from sweep.results import Real

Limits = tuple[float, float] | None


@contextmanager
def keeping_in_view(axes: Axes, view: View) -> Iterator[None]:
    """Keep what the user has drawn on these axes, or on those that share them, within limits."""
    before = {}
    for name, shared in (("x", axes.get_shared_x_axes()), ("y", axes.get_shared_y_axes())):
        if any(sibling.has_data() for sibling in shared.get_siblings(axes)):
            before[name] = getattr(axes, f"get_{name}lim")()
    axes.set_autoscale_on(True)
    yield
    for name, (low, high) in before.items():
        axis = getattr(axes, f"{name}axis")
        own = axis.get_view_interval()
        low = low if low > 0 or axis.get_scale() != "log" else own[0]
        if getattr(view, f"{name}lim") is None and (low < own[0] or own[1] < high):
            axes.set(**{f"{name}lim": (min(low, own[0]), max(high, own[1]))})
            axes.set(**{f"{name}scale": axis.get_scale()})  # for ticks over the whole of it


def places_of(lines: list[Line]) -> Real:
    """The distinct positions of their points on the x axis, ascending."""
    return np.unique(np.concatenate([line.x for line in lines]))


def log_limits(chart: Chart, lines: list[Line], view: View) -> Limits:
    """The limits of the metric's axis, if that is logarithmic.

    An interval, or a function's curve, adds at most a decade below the means.
    """
    is_cdf = chart.kind == "cdf"
    if not lines or not (chart.x if is_cdf else chart.y).logarithmic:
        return None
    if asked := view.xlim if is_cdf else view.ylim:
        return asked
    parts = [(s.x, s.x, s.x) if is_cdf else (s.y, s.low, s.high) for s in lines]
    parts = parts if view.bands else [(part[0],) * 3 for part in parts]
    zeros = any((part[0] == 0).any() for part in parts)
    for reference in chart.references:
        own = reference.x if is_cdf else reference.y
        seen = np.fmax.reduce(own, keepdims=True) if reference.is_smooth else own
        parts.append((seen, own, own[:0]))
    value, low, high = (part[part > 0] for part in map(np.concatenate, zip(*parts, strict=True)))
    if not len(value):
        return None
    least = min(value.min(), high.min(initial=np.inf))
    bottom = max(low.min(initial=least), least / 10)
    top = high.max(initial=value.max())
    margin = max(top**0.05 / bottom**0.05, 1.1)
    foot = max(bottom / margin ** (2.5 if zeros else 1), 1e-320)
    return foot, min(float(top) * float(margin), 1e308)


def scale_x(
    shared: list[Axes], chart: Chart, lines: list[Line], view: View, inches: float, limits: Limits
) -> None:
    """`limits` are those of `log_limits`, and `inches` is the width of a panel."""
    axes, places = shared[0], places_of(lines)
    axes.set_xscale("linear")
    axes.locator_params("x", steps=[1, 2, 5, 10])
    if chart.kind == "cdf" or lines[0].x_ends:
        if chart.x.logarithmic and (places > 0).any():
            axes.set_xscale("log", nonpositive="clip")
            ends = limits if chart.kind == "cdf" else _around(chart, lines)
            axes.set_xlim(view.xlim or ends)
            canvas.mark_decades(axes.xaxis)
    elif chart.x.categories:
        names = [canvas.wrapped(name, 2.5) for name in chart.x.categories]
        canvas.name_places(shared, names, inches)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif len(places) == 1:
        axes.set_xticks(places, canvas.tick_labels(places, chart.x.infinities))
        axes.set_xlim(places[0] - 0.5, places[0] + 0.5)
    else:
        _scale_numbers(axes, chart, places, view)
    if view.xlim:
        axes.set_xlim(view.xlim)


def _around(chart: Chart, lines: list[Line]) -> Limits:
    """The limits of a trade-off's logarithmic x axis."""
    means = np.concatenate([line.x for line in lines] + [curve.x for curve in chart.references])
    every = np.concatenate([means, *(end for line in lines for end in line.x_ends or ())])
    means, every = means[means > 0], every[every > 0]
    left, right = max(every.min(), means.min() / 10), every.max()
    margin = max((right / left) ** 0.04, 1.1)
    return left / margin, right * margin


def _scale_numbers(axes: Axes, chart: Chart, places: Real, view: View) -> None:
    """An axis of SNRs or of a key's values. If those are few, each gets a tick."""
    logarithmic = chart.x.logarithmic
    reach = np.concatenate([places, *(reference.x for reference in chart.references)])
    reach = np.log(reach[reach > 0]) if logarithmic else reach[~np.isnan(reach)]
    margin = 0.03 * np.ptp(reach)
    ends = np.array([reach.min() - margin, reach.max() + margin])
    if logarithmic:
        axes.set(xscale="log", xlim=view.xlim or np.exp(ends))
        canvas.mark_decades(axes.xaxis)
    else:
        axes.set(xlim=view.xlim or ends)
        finite = np.setdiff1d(places, [x for x, _ in chart.x.infinities])
        axes.locator_params("x", integer=bool((finite % 1 == 0).all()))

    spread = np.log(places) if logarithmic else places
    left, right = np.log(axes.get_xlim()) if logarithmic else axes.get_xlim()
    fills = np.ptp(spread) > 0.85 * (right - left) and left <= spread[0] and spread[-1] <= right
    if fills and len(places) <= 7 + 2 * logarithmic and np.diff(spread).min() > 2 * margin:
        ticks = places
    elif chart.x.infinities:
        infinite = [x for x, _ in chart.x.infinities]
        finite, ticks = np.setdiff1d(places, infinite), np.asarray(axes.get_xticks())
        among = (finite.min(initial=np.inf) <= ticks) & (ticks <= finite.max(initial=-np.inf))
        ticks = np.union1d(ticks[among], infinite)
    else:
        return
    axes.set_xticks(ticks, canvas.tick_labels(ticks, chart.x.infinities))
    axes.set_xticks([], minor=True)


def scale_y(shared: list[Axes], chart: Chart, view: View, limits: Limits) -> None:
    """A linear axis begins at zero if that costs little room."""
    axes = shared[0]
    if chart.kind == "cdf" and chart.y.logarithmic:
        steps = [line.y[line.y > 0].min(initial=0.1) for line in chart.lines]
        limits = view.ylim or (min(steps), 1)
    elif chart.kind == "cdf":
        limits = None
    if limits:
        axes.set(yscale="log", ylim=limits)
        canvas.mark_decades(axes.yaxis)
        return
    axes.set_yscale("linear")
    axes.locator_params("y", steps=[1, 2, 5, 10])
    low, high = axes.get_ylim()
    if view.ylim or chart.kind == "cdf":
        axes.set_ylim(view.ylim or (0, 1))
    elif low < high / 3 and all(panel.dataLim.ymin > 0 for panel in shared):
        axes.set_ylim(0, high)
