"""Run a grid."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from sweep.driver.admission import admitted
from sweep.driver.requests import from_grid
from sweep.driver.running import Execution, run_missing
from sweep.errors import InputError
from sweep.grid.dicts import grid_of_dict
from sweep.plan.batching import parse_batch
from sweep.plugins.calling import kept_globals

Location = str | os.PathLike[str]


def submit(
    grid: Location | Mapping[str, Any],
    *,
    out: Location | None = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    batch: int | Literal["auto"] = 1,
    shard: str | None = None,
    redo: str | Sequence[str] = (),
    retry_failed: bool = False,
) -> Path:
    """Compute what the grid's run folder is missing, as `sweep submit` does; return the folder.

    The grid is a file, or a dict with a file's keys, whose algorithms may be functions.
    Failed tuples become rows, and raise nothing. Ctrl-C raises KeyboardInterrupt after saving.
    """
    if isinstance(grid, Mapping) and out is None:
        raise InputError('a grid that is a dict needs a folder, such as out="runs/mine"')
    execution = Execution(workers=workers, address=address, serial=serial, batch=parse_batch(batch))
    with kept_globals():
        request = from_grid(
            grid_of_dict(grid) if isinstance(grid, Mapping) else _path(grid),
            None if out is None else _path(out),
            shard=None if shard is None else str(shard),
            redo=[redo] if isinstance(redo, str) else redo,
            retry_failed=retry_failed,
        )
        with admitted(request) as (ledger, writer):
            run_missing(request.inputs, ledger, writer, execution)
    return request.folder


def _path(location: Location) -> Path:
    """No shell has expanded a leading ~."""
    return Path(os.path.expanduser(location))
