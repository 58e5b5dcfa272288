"""`sweep status`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.cli.arguments import Run
from sweep.system.shell import typed
from sweep.wording import counted, printable, quoted

_COUNTS = ("total", "done", "failed", "pending")
_MOST_STALE = 20


def status(
    run: Run,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show what is done, stale or failed, and why."""
    from sweep.slurm.state import job_state
    from sweep.store.reader import run_status

    state = run_status(run)
    state["job"] = job_state(Path(state["folder"]))
    print(json.dumps(state, indent=2) if as_json else printable("\n".join(_lines(state))))


def _lines(state: dict[str, Any]) -> Iterator[str]:
    from rich.cells import cell_len, set_cell_size

    shard = f", shard {state['shard']}" if state["shard"] else ""
    if state["writer"]:
        phase = f"running, in {state['writer']}"
    else:
        phase = "unfinished, not running" if state["pending"] else "finished"
    yield f"{state['folder']}{shard}: {phase}"
    if job := state["job"]:
        where = f" on cluster {job['cluster']}" if "cluster" in job else ""
        yield f"Slurm job {job['id']}{where}: {job['state']}"

    rows = [*state["algorithms"].items(), ("all", state)]
    table: list[tuple[str, ...]] = [("algorithm", *_COUNTS)]
    table += [(label, *(f"{counts[name]:,}" for name in _COUNTS)) for label, counts in rows]
    first, *widths = (max(map(cell_len, column)) for column in zip(*table, strict=True))
    yield ""
    for label, *cells in table:
        yield "  ".join([set_cell_size(label, first), *map(str.rjust, cells, widths)])
    if state["infeasible"]:
        yield f"\nInfeasible: {state['infeasible']:,} of those done."
    if state["skipped_points"]:
        yield f"\nSkipped below the floor: {counted(state['skipped_points'], 'point')}."

    if state["stale"]:
        yield "\nStale, until they are computed again with --redo-edited:"
    for entry in state["stale"][:_MOST_STALE]:
        column = "scenario" if "scenario" in entry else "algorithm"
        yield f"  {column} {quoted(entry[column])}: {entry['reason']}"
    if len(state["stale"]) > _MOST_STALE:
        yield f"  and {len(state['stale']) - _MOST_STALE:,} more, which --json lists"

    for error in state["errors"]:
        yield f"\n{error['count']:,} x {error['algorithm']}: {error['error']}"
        level = "" if error["snr_db"] is None else f", {error['snr_db']:g} {state['snr_unit']}"
        yield f"  such as {quoted(error['scenario'])}{level}, seed {error['seed']}"
    queued = job and job["state"] in ("PENDING", "CONFIGURING", "RUNNING", "REQUEUED")
    if (state["pending"] or state["failed"]) and not state["writer"] and not queued:
        retry = " --retry-failed" if state["failed"] else ""
        yield f"\nTo go on: sweep resume {typed(state['folder'])}{retry}"
