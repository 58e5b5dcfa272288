"""Load what a run gave, and draw it."""

import os
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sweep.errors import InputError
from sweep.reports.figures.charts import View
from sweep.reports.runs import Choice, run_figure, run_summary
from sweep.store.reader import open_results
from sweep.wording import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Location = str | os.PathLike[str]


def load_results(run: Location) -> pa.Table:
    """The rows of the run's current grid, failed ones included: by curve, SNR and seed."""
    return open_results(as_path(run), None).rows


def load_aggregate(
    run: Location,
    *,
    metric: str | None = None,
    baseline: str | None = None,
    percentiles: Sequence[float] = (),
    outage: float | None = None,
    per_user: bool = False,
    fairness: bool = False,
    scenario: str | Sequence[str] = (),
    algorithm: str | Sequence[str] = (),
    snr: float | Sequence[float] = (),
) -> pa.Table:
    """The table of `sweep aggregate`: one row per scenario, algorithm and SNR."""
    return run_summary(
        as_path(run),
        _choice(metric, baseline, scenario, algorithm, snr),
        percentiles=[_number("percentiles", percent) for percent in _listed(percentiles)],
        outage=None if outage is None else _number("outage", outage),
        per_user=per_user,
        fairness=fairness,
    ).table


def plot(
    run: Location,
    *,
    output: Location | None = None,
    metric: str | None = None,
    x: str | None = None,
    y: str | None = None,
    panels: str = "auto",
    baseline: str | None = None,
    outage: float | None = None,
    cdf: bool = False,
    scenario: str | Sequence[str] = (),
    algorithm: str | Sequence[str] = (),
    snr: float | Sequence[float] = (),
) -> "Figure":
    """The figure of `sweep plot`, whose flags these are. Only `output` writes a file.

    It shows as a notebook cell's value, and can be changed and saved like any Matplotlib figure.
    """
    threshold = None if outage is None else _number("outage", outage)
    view = View(x=x, y=y, panels=panels, baseline=baseline, outage=threshold, cdf=cdf)
    figure, _ = run_figure(as_path(run), _choice(metric, baseline, scenario, algorithm, snr), view)
    if output is not None:
        figure.save(as_path(output))
    return figure


def _choice(
    metric: str | None, baseline: str | None, scenario: Any, algorithm: Any, snr: Any
) -> Choice:
    levels = [_number("snr", level) for level in _listed(snr)]
    return Choice(metric, baseline, _listed(scenario), _listed(algorithm), levels)


def _listed(value: Any) -> list[Any]:
    """A flag that can be repeated takes one value, or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name}: needs a number, not {quoted(value)}")
    return float(value)


def as_path(location: Location) -> Path:
    """No shell has expanded a leading ~."""
    return Path(os.path.expanduser(location))
