"""Run a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from sweep.api.inspection import SUBMITTED
from sweep.api.reports import Location, as_path
from sweep.driver.admission import admitted
from sweep.driver.requests import from_grid
from sweep.driver.running import Execution, run_missing
from sweep.errors import InputError
from sweep.grid.dicts import grid_of_dict
from sweep.plan.batching import parse_batch
from sweep.plan.part import WHOLE, parse_part
from sweep.reports.figures.checks import check_before_run
from sweep.reports.named import leave_named
from sweep.reports.runs import warn_about
from sweep.store.folder import is_run
from sweep.system.gpus import gpu_memory_on_demand

_MOST_CHECKED_ROWS = 100_000  # more would take long to read again, unless a stop is at stake


class RunFolder(type(Path())):  # type: ignore[misc]
    """A path that a notebook shows as the run's table."""

    def _repr_html_(self) -> str | None:
        from sweep.reports.page import run_tables_html

        return run_tables_html(self) if is_run(self) else None  # paths made from it are such too


def submit(
    grid: Location | Mapping[str, Any],
    *,
    out: Location | None = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    batch: int | Literal["auto"] | None = None,
    scenario: str | Sequence[str] = (),
    algorithm: str | Sequence[str] = (),
    snr: float | Sequence[float] = (),
    seeds: int | None = None,
    shard: str | None = None,
    redo: str | Sequence[str] = (),
    retry_failed: bool = False,
    redo_edited: bool = False,
    accept: str | Sequence[str] = (),
) -> Path:
    """Compute what the grid's run folder is missing, as `sweep submit` does; return the folder.

    The grid is a file, or a dict with a file's keys, whose algorithms may be functions, and
    whose models may be modules.
    `scenario`, `algorithm`, `snr` and `seeds` choose a part to compute now.
    Of the figures and tables it makes those that the grid names.
    Failed tuples become rows, and raise nothing. Ctrl-C raises KeyboardInterrupt after saving.

    >>> def rising(problem):  # an iterative method yields its answer after each step
    ...     for share in (0.25, 0.5, 1):
    ...         yield problem.U0 * share
    >>> sizes = {"transmitters": 1, "users": 2, "tx_antennas": 4, "rx_antennas": 1}
    >>> grid = {
    ...     "snr_db": [0, 10],
    ...     "seeds": 5,
    ...     "algorithms": ["zf", rising],
    ...     "keep": ["trace", "solution"],
    ...     "scenarios": [{"name": "downlink", "model": "one-hop", **sizes}],
    ... }
    >>> sweep.submit(grid, out="runs/demo", serial=True).name
    'demo'
    """
    if isinstance(grid, Mapping) and out is None:
        raise InputError('a grid that is a dict needs a folder, such as out="runs/mine"')
    execution = Execution(workers=workers, address=address, serial=serial, batch=parse_batch(batch))
    with gpu_memory_on_demand():
        request = from_grid(
            grid_of_dict(grid) if isinstance(grid, Mapping) else as_path(grid),
            None if out is None else as_path(out),
            shard=None if shard is None else str(shard),
            redo=[redo] if isinstance(redo, str) else redo,
            retry_failed=retry_failed,
        )
        check_before_run(request.inputs.grid, request.inputs.metrics)
        accepted = [accept] if isinstance(accept, str) else accept
        part = parse_part(scenario, algorithm, snr, seeds)
        request = replace(request, redo_edited=redo_edited, accept=accepted, part=part)
        execution = replace(execution, batch=parse_batch(batch, request.inputs.grid.batch))
        with admitted(request, execution) as (ledger, writer):
            SUBMITTED[request.folder.resolve()] = request.inputs.source.functions
            before = ledger.counts()
            after = run_missing(request.inputs, ledger, writer, execution)
    if before.pending and (after.total <= _MOST_CHECKED_ROWS or ledger.grid.is_adaptive):
        warn_about(request.folder)
    if request.inputs.grid.presentation.tables and (part == WHOLE or ledger.is_finished()):
        leave_named(request.folder)
    return RunFolder(request.folder)
