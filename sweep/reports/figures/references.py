"""A figure's `curves`: a theory's formula, or the numbers of another paper."""

import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from sweep.channels.contents import Budget, Struct, described, opened
from sweep.errors import InputError
from sweep.grid.presentation import Reference, Style, View, refusing
from sweep.keys.table import at
from sweep.reports.figures.charts import Chart, ReferenceLine
from sweep.reports.figures.places import Ruler
from sweep.reports.figures.spreadsheets import read_columns
from sweep.results import Real
from sweep.terminal import say
from sweep.usercode.calling import (
    Code,
    check_arguments,
    describe_failure,
    kept_globals,
    seeded_globals,
)
from sweep.wording import quoted, suggest

MOST_BYTES, MOST_POINTS = 5_000_000, 100_000  # of a CSV file, and of any file's curve
SAMPLES = 201  # of a function

_ARRAY_FILES = (".mat", ".npz", ".h5", ".hdf5")


def with_references(charts: Sequence[Chart], view: View, directory: Path) -> list[Chart]:
    """The chart with the view's curves. Their files and modules are in `directory`."""
    if not view.curves:
        return list(charts)
    if len(charts) > 1:
        raise InputError("curves: the figure shows several metrics; choose one with `metric`")
    (chart,) = charts
    places = np.concatenate([line.x for line in chart.lines])
    is_ordered = not chart.lines[0].x_ends and chart.kind != "cdf"
    lines = reference_lines(view, directory, chart.x, places, sort=is_ordered)
    return [replace(chart, references=lines)]


def reference_lines(
    view: View, directory: Path, x: Ruler, places: Real, *, sort: bool, samples: int = SAMPLES
) -> tuple[ReferenceLine, ...]:
    """The view's curves on an axis whose own points lie at `places`."""
    if view.curves and x.categories:
        raise InputError("curves: the x axis has names, not numbers; choose another with `x`")
    lines = []
    for index, reference in enumerate(view.curves):
        with refusing(f"curves[{index}]"):
            if reference.file is None:
                xs, ys = _sampled(reference, directory, _samples(view, x, places, samples))
            else:
                xs, ys = _on_the_axis(*read_points(reference, directory), x, sort=sort)
        look = {key: getattr(reference, key) for key in Style.model_fields}
        style = Style.model_construct(**look | {"legend": legend_of(reference)})
        lines.append(ReferenceLine(style=style, x=xs, y=ys, is_smooth=reference.file is None))
    return tuple(lines)


def legend_of(reference: Reference) -> str:
    """Its `legend`, or else the name of its function or file."""
    if reference.legend is not None:
        return reference.legend
    if reference.file is not None:
        return PureWindowsPath(reference.file).stem
    name = getattr(reference.function, "__name__", reference.function)
    settings = (f"{key}={value}" for key, value in reference.options.items())
    return ", ".join([name if isinstance(name, str) else "function", *settings])


def _samples(view: View, x: Ruler, places: Real, count: int) -> Real:
    """Evenly along the finite part of the axis."""
    finite = np.setdiff1d(places[np.isfinite(places)], [where for where, _ in x.infinities])
    finite = finite[finite > 0] if x.logarithmic else finite
    low, high = finite.min(initial=np.inf), finite.max(initial=-np.inf)
    if view.xlim:
        low, high = view.xlim if not x.infinities else (max(low, view.xlim[0]), high)
    if not low < high:
        raise ValueError("a function needs a range of x, and the axis has none; add xlim")
    return (np.geomspace if x.logarithmic else np.linspace)(low, high, count)


def load_function(reference: Reference, directory: Path) -> tuple[Callable[..., Any], Code | None]:
    """The curve's function, and the code that it is in. This imports the user's module."""
    from sweep.usercode.finding import Finder
    from sweep.usercode.modules import code_name

    code, function = None, reference.function
    with at("function"), kept_globals():
        if not callable(function):
            code = Finder(directory).function(code_name(function))
            function = code.load()
        check_arguments(function, ("x",), reference.options)
    return partial(function, **reference.options), code


def _sampled(reference: Reference, directory: Path, xs: Real) -> tuple[Real, Real]:
    """The function's values. It gets one number at a time, if it takes that.

    Given an array, a function that sums or averages inside could return a wrong curve and no error.
    """
    function, code = load_function(reference, directory)
    whole = np.unique(np.clip(xs.round(), np.ceil(xs[0]), np.floor(xs[-1])))
    with (
        contextlib.nullcontext() if code is None else code.surroundings(),
        contextlib.redirect_stdout(sys.stderr),
        kept_globals(),
    ):
        try:
            ys = _one_by_one(function, list(xs), code)
        except ValueError as failure:
            try:
                if not isinstance(failure.__cause__, TypeError | IndexError):
                    raise
                if "integer" in str(failure) and np.ptp(whole) > 0:  # as `range(N)` needs
                    xs, ys = whole, _one_by_one(function, list(map(int, whole)), code)
                else:
                    ys = _at_once(function, xs, code)
            except ValueError as second:
                raise (second if "integer" in str(failure) else failure) from None
    if not np.isfinite(ys).any():
        raise ValueError(f"function: it is NaN or infinite from x = {xs[0]:g} to {xs[-1]:g}")
    return xs, np.where(np.isfinite(ys), ys, np.nan)


def _one_by_one(function: Callable[..., Any], xs: list[Any], code: Code | None) -> Real:
    return np.concatenate([_values(function, x, f"at x = {x:g}", code) for x in xs])


def _at_once(function: Callable[..., Any], xs: Real, code: Code | None) -> Real:
    return _values(function, xs.copy(), "for an array", code)


def _values(function: Callable[..., Any], x: Any, where: str, code: Code | None) -> Real:
    try:
        # Equal random numbers at every x keep a Monte Carlo estimate smooth, and repeatable.
        with seeded_globals(0, "curve"), np.errstate(all="ignore"):
            returned = function(x)
    except (Exception, SystemExit) as error:
        raise ValueError(f"function: it fails {where}: {describe_failure(error, code)}") from error
    try:
        values = np.real_if_close(np.asarray(returned, complex), 1e6).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if returned is None or len(values) != np.size(x) or np.iscomplexobj(values):
        raise ValueError(f"function: {where} it returns {quoted(returned)}; return a real number")
    return values


def read_points(reference: Reference, directory: Path) -> tuple[Real, Real]:
    """The x and y of a file's curve."""
    assert reference.file is not None
    path = directory / os.path.expanduser(reference.file.replace("\\", "/"))
    if not os.path.isfile(path):
        raise ValueError(f"file: {path} does not exist; a path is relative to the grid file")
    if path.suffix.lower() in _ARRAY_FILES:
        from sweep.channels.formats import read_file

        xs, ys, fault = read_file(path, _vectors, reference.x, reference.y)
        if fault:
            raise ValueError(f"{path}: {fault}")
    else:
        with at(str(path)):
            xs, ys = _read_csv(path, reference)
    if len(xs) > MOST_POINTS:
        raise ValueError(f"{path}: {len(xs):,} points are past the limit of {MOST_POINTS:,}")
    return xs, ys


def _read_csv(path: Path, reference: Reference) -> tuple[Real, Real]:
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is past the limit of {MOST_BYTES:,} bytes; save fewer points")
    points, notes = read_columns(data, reference.x, reference.y)
    if notes:
        say(f"warning: {path}: from line {notes[0]} on there is text for x, which is not drawn")
    xs, ys = np.array(points).T
    return xs, ys


def _vectors(variables: Struct, x: Any, y: Any) -> tuple[Real, Real, str]:
    """Two variables, or else what is wrong: an exception would be taken for a damaged file."""
    try:
        xs, ys = _vector(variables, "x", x), _vector(variables, "y", y)
    except LookupError as fault:
        return np.empty(0), np.empty(0), str(fault)
    unequal = f"{x} has {len(xs):,} values, and {y} has {len(ys):,}; they need equally many"
    return xs, ys, unequal * (len(xs) != len(ys))


def _vector(variables: Struct, key: str, name: Any) -> Real:
    value: Any = variables
    if not isinstance(name, str):
        raise LookupError(f'name a variable, as in {key} = "NAME"; {suggest("", variables)}')
    for field in name.split("."):
        if not isinstance(value, dict) or field not in value:
            fix = suggest(field, value if isinstance(value, dict) else ())
            raise LookupError(f"{key}: there is no variable {quoted(name)}; {fix}")
        value = opened(value[field], Budget())
    if not isinstance(value, np.ndarray) or value.dtype == object or value.squeeze().ndim > 1:
        raise LookupError(f"{key}: {name} is {described(value)}; save one vector of numbers")
    if np.iscomplexobj(value := np.real_if_close(value, 1e6)) or not value.size:
        raise LookupError(f"{key}: {name} is complex or empty; save real numbers")
    return value.astype(np.float64).ravel()


def _on_the_axis(xs: Real, ys: Real, x: Ruler, *, sort: bool) -> tuple[Real, Real]:
    """An infinite x stands at the tick for it, if the axis has one."""
    for where, tick in x.infinities:
        xs = np.where(xs == (np.inf if tick == "∞" else -np.inf), where, xs)
    kept = np.flatnonzero(np.isfinite(xs) & np.isfinite(ys))
    if not len(kept):
        raise ValueError("the file has no finite point")
    kept = kept[np.argsort(xs[kept], kind="stable")] if sort else kept
    return xs[kept], ys[kept]
