"""Load what a run gave, and draw it."""

import os
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sweep.errors import InputError
from sweep.reports.plots import run_plot, save_plot
from sweep.reports.runs import Choice, run_summary
from sweep.statistics.draws import draws_table
from sweep.store.reader import open_results
from sweep.wording import quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Location = str | os.PathLike[str]


def load_results(run: Location) -> pa.Table:
    """The rows of the run's current grid, failed ones included: by curve, SNR and seed.

    Each varied key and option is a column, and so is each ratio, taken within its draw.
    """
    return draws_table(open_results(as_path(run), None))


def load_aggregate(
    run: Location,
    *,
    metric: str | None = None,
    baseline: str | None = None,
    percentiles: Sequence[float] = (),
    outage: float | None = None,
    target: float | None = None,
    per_user: bool = False,
    fairness: bool = False,
    scenario: str | Sequence[str] = (),
    algorithm: str | Sequence[str] = (),
    snr: float | Sequence[float] = (),
) -> pa.Table:
    """The table of `sweep aggregate`: one row per scenario, algorithm and SNR.

    A vector has a row for each entry. With a `target`, each curve has one row, with its crossing.
    """
    return run_summary(
        as_path(run),
        _choice(metric, baseline, scenario, algorithm, snr),
        percentiles=[_number("percentiles", percent) for percent in _listed(percentiles)],
        outage=None if outage is None else _number("outage", outage),
        target=None if target is None else _number("target", target),
        per_user=per_user,
        fairness=fairness,
    ).table


def plot(
    run: Location,
    *,
    figure: str | None = None,
    ax: "Axes | None" = None,
    output: Location | None = None,
    **keys: Any,
) -> "Figure":
    """Draw a run as `sweep plot` does, and return Matplotlib's figure. Only `output` writes a file.

    `keys` are those of a grid's `[figures.NAME]` table: the command's flags, such as `metric`,
    `x`, `baseline`, `cdf`, `scenario`, `algorithm` and `snr`, and `xlabel`, `ylim`, `legend`,
    `size`, `curves` and the others. `figure` names such a table to start from. `ax` is a pair of
    axes of your own to draw on.
    """
    drawn = run_plot(as_path(run), keys, figure, ax).figure
    if output is not None:
        save_plot(drawn, as_path(output))
    return drawn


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
