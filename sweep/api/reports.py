"""Load what a run gave, draw it, and set its tables."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sweep.errors import InputError
from sweep.grid.presentation import ALL
from sweep.reports.aggregates import run_export, run_summary
from sweep.reports.destination import spare_inputs, write_report
from sweep.reports.named import TABLES, remake_named
from sweep.reports.plots import run_plot, save_plot
from sweep.reports.runs import stale_warning, warn
from sweep.statistics.draws import draws_table
from sweep.store.reader import read_run, results_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Location = str | os.PathLike[str]


def load_results(run: Location) -> pa.Table:
    """The rows of the run's current grid, failed ones included: by curve, SNR and seed.

    Each varied key and option is a column, and so is each ratio, taken within its draw.

    On the run of the example of `submit`:

    >>> rows = sweep.load_results("runs/demo")
    >>> rows.select(["algorithm", "snr_db", "seed", "status"]).to_pylist()[0]
    {'algorithm': 'zf', 'snr_db': 0.0, 'seed': 0, 'status': 'ok'}
    """
    stored, results = read_run(as_path(run), lambda stored: (stored, results_of(stored, None)))
    warn([stale_warning(stored, results)])
    return draws_table(results)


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

    On the run of the example of `submit`:

    >>> table = sweep.load_aggregate("runs/demo", baseline="rising", snr=10)
    >>> table.select(["algorithm", "draws", "won"]).to_pylist()[0]
    {'algorithm': 'zf', 'draws': 5, 'won': 1.0}
    """
    keys = {key: value for key, value in locals().items() if key not in ("run", "percentiles")}
    return run_summary(as_path(run), keys | {"percentile": percentiles}).table


def tabulate(
    run: Location, *, table: str | None = None, output: Location | None = None, **keys: Any
) -> str:
    """Make a table for a paper, as `sweep aggregate --table` does, and return its LaTeX.

    `table` alone writes the files of that one of the grid's `[tables]` again, or of "all". `keys`
    are those of such a table, such as `snr`, `transpose`, `digits` and `parameters`. With any of
    them, only `output` writes a file.

    On the run of the example of `submit`:

    >>> latex = sweep.tabulate("runs/demo", transpose=True, digits=3, output="rates.tex")
    >>> "toprule" in latex
    True
    """
    if table is not None and not keys and output is None:
        written = remake_named(as_path(run), TABLES, table)
        texts = (path.read_text("utf-8") for path in written if path.suffix == ".tex")
        return "\n".join(dict.fromkeys(texts))
    if str(table).casefold() == ALL:
        raise InputError('table="all" makes each as the grid says; leave out the other keywords')
    if "format" in keys or (output is not None and Path(output).suffix.lower() != ".tex"):
        raise InputError("tabulate writes LaTeX, to a .tex file; for numbers use load_aggregate")
    export, _ = run_export(as_path(run), keys | {"format": "latex"}, table)
    content = b"".join(export.content)
    if output is not None:
        spare_inputs(as_path(output), export.grid)
        write_report(as_path(output), content)
    return content.decode()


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

    On the run of the example of `submit`:

    >>> figure = sweep.plot("runs/demo", metric="min_rate", xlabel="Transmit SNR (dB)")
    >>> figure.axes[0].get_xlabel()
    'Transmit SNR (dB)'
    """
    drawn = run_plot(as_path(run), keys, figure, ax).figure
    if output is not None:
        save_plot(drawn, as_path(output))
    return drawn


def as_path(location: Location) -> Path:
    """No shell has expanded a leading ~."""
    return Path(os.path.expanduser(location))
