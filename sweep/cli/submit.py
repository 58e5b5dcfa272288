"""`sweep submit` and `sweep resume`: their flags."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.cli.arguments import Run


def _option(help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


def _switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


Workers = Annotated[int | None, _option("Worker processes; by default one per usable CPU.", "N")]
Address = Annotated[str | None, _option("Join this Ray cluster; also RAY_ADDRESS.", "HOST:PORT")]
Serial = Annotated[bool, _switch("--serial", "One tuple at a time, without Ray, for debuggers.")]
DryRun = Annotated[bool, _switch("--dry-run", "Count the tuples, and write nothing.")]
Scenarios = Annotated[list[str] | None, _option("Compute only this one now; repeatable.", "NAME")]
Algorithms = Annotated[list[str] | None, _option("Compute only this one now; repeatable.", "LABEL")]
Snrs = Annotated[
    list[float] | None, _option("Compute only this one now; repeatable.", "DB", "--snr", "--power")
]
Seeds = Annotated[int | None, _option("Compute only the first N draws of each point now.", "N")]
Batch = Annotated[str | None, _option("Tuples per task; by default the grid's, or 1.", "N|auto")]
Shard = Annotated[str | None, _option("Run only part I of N, counted from 0.", "I/N")]
Redo = Annotated[list[str] | None, _option("Recompute this scenario or label; repeatable.", "NAME")]
RedoEdited = Annotated[bool, _switch("--redo-edited", "Recompute all that has changed.")]
Accept = Annotated[
    list[str] | None, _option("Keep its rows after a harmless edit; repeatable.", "NAME")
]
RetryFailed = Annotated[bool, _switch("--retry-failed", "Recompute failed and timed-out tuples.")]
Slurm = Annotated[bool, _switch("--slurm", "Submit as a Slurm job.")]
Nodes = Annotated[int | None, _option("Slurm: how many nodes.", "N")]
Time = Annotated[str | None, _option("Slurm: the time limit, such as 2:00:00.", "T")]
Partition = Annotated[str | None, _option("Slurm: the partition.", "NAME")]
Account = Annotated[str | None, _option("Slurm: the account.", "NAME")]
Cpus = Annotated[int | None, _option("Slurm: CPUs per node.", "N")]
Gpus = Annotated[int | None, _option("Slurm: GPUs per node.", "N")]
Memory = Annotated[str | None, _option("Slurm: memory per node, such as 16G.", "SIZE")]
Setup = Annotated[
    list[str] | None, _option("Slurm: a shell line to run first; repeatable.", "LINE")
]
Sbatch = Annotated[list[str] | None, _option("Slurm: any other sbatch option; repeatable.", "OPT")]


def submit(
    grid: Annotated[Path, typer.Argument(metavar="GRID", help="The grid file.")],
    out: Annotated[Path | None, _option("The run folder; by default runs/<stem>.", "DIR")] = None,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    dry_run: DryRun = False,
    scenario: Scenarios = None,
    algorithm: Algorithms = None,
    snr: Snrs = None,
    seeds: Seeds = None,
    batch: Batch = None,
    shard: Shard = None,
    redo: Redo = None,
    redo_edited: RedoEdited = False,
    accept: Accept = None,
    retry_failed: RetryFailed = False,
    slurm: Slurm = False,
    nodes: Nodes = None,
    time: Time = None,
    partition: Partition = None,
    account: Account = None,
    cpus: Cpus = None,
    gpus: Gpus = None,
    memory: Memory = None,
    setup: Setup = None,
    sbatch: Sbatch = None,
) -> None:
    """Run a grid, or what its run folder is missing."""
    flags = dict(locals())
    from sweep.cli.launching import launch
    from sweep.driver.requests import from_grid

    request = from_grid(grid, out, shard=shard, redo=redo or (), retry_failed=retry_failed)
    if request.inputs.grid.presentation.tables:
        from sweep.reports.figures.checks import check_before_run

        check_before_run(request.inputs.grid, request.inputs.metrics)
    launch(request, flags)


def resume(
    run: Run,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    dry_run: DryRun = False,
    scenario: Scenarios = None,
    algorithm: Algorithms = None,
    snr: Snrs = None,
    seeds: Seeds = None,
    batch: Batch = None,
    shard: Shard = None,
    redo: Redo = None,
    redo_edited: RedoEdited = False,
    accept: Accept = None,
    retry_failed: RetryFailed = False,
    slurm: Slurm = False,
    nodes: Nodes = None,
    time: Time = None,
    partition: Partition = None,
    account: Account = None,
    cpus: Cpus = None,
    gpus: Gpus = None,
    memory: Memory = None,
    setup: Setup = None,
    sbatch: Sbatch = None,
) -> None:
    """Finish a run, with the grid that was last submitted to it."""
    flags = dict(locals())
    from sweep.cli.launching import launch
    from sweep.driver.requests import from_run

    launch(from_run(run, shard=shard, redo=redo or (), retry_failed=retry_failed), flags)
