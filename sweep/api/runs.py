"""Run a grid."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from sweep.driver.admission import admitted
from sweep.driver.requests import from_grid
from sweep.driver.running import Execution, run_missing
from sweep.plan.batching import parse_batch

Location = str | os.PathLike[str]


def submit(
    grid: Location,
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

    Failed tuples become rows, and raise nothing. Ctrl-C raises KeyboardInterrupt after saving.
    """
    execution = Execution(workers=workers, address=address, serial=serial, batch=parse_batch(batch))
    request = from_grid(
        _path(grid),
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
