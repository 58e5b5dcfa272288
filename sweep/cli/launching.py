"""What `submit` and `resume` do with their flags: count, queue on Slurm, or run here."""

import contextlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import typer

from sweep.cli.interruption import resume_with
from sweep.cli.reports import prepare_report, report_run
from sweep.driver.admission import admitted, preview
from sweep.driver.requests import Request
from sweep.driver.running import Execution, run_missing
from sweep.errors import InputError, SweepError
from sweep.grid.slurm import SlurmOptions
from sweep.keys.table import at
from sweep.plan.batching import parse_batch
from sweep.plan.ledger import Counts
from sweep.plan.part import WHOLE, parse_part
from sweep.terminal import say
from sweep.wording import counted, printable


def launch(request: Request, flags: Mapping[str, Any]) -> None:
    """`flags` are the command's parameters by name."""
    request = replace(
        request,
        redo_edited=flags["redo_edited"],
        accept=flags["accept"] or (),
        part=parse_part(flags["scenario"], flags["algorithm"], flags["snr"], flags["seeds"]),
    )
    execution = Execution(
        workers=flags["workers"],
        address=flags["address"],
        serial=flags["serial"],
        batch=parse_batch(flags["batch"], request.inputs.grid.batch),
    )
    slurm = {key: flags[key] for key in SlurmOptions.model_fields if flags.get(key) is not None}
    if flags["slurm"]:
        _queue(request, execution, slurm, flags["dry_run"])
    elif slurm:
        raise InputError(f"--{next(iter(slurm))} is for Slurm jobs; add --slurm, or drop it")
    elif flags["dry_run"]:
        print(printable(_plan(request, *preview(request))))
    else:
        _run(request, execution)


def _run(request: Request, execution: Execution) -> None:
    with admitted(request, execution) as (ledger, writer):
        command = resume_with(["resume", str(request.folder), *_arguments(request, execution)])
        say(_plan(request, ledger.counts()))
        try:
            with contextlib.redirect_stdout(sys.stderr):  # a plugin's prints are no results
                counts = run_missing(request.inputs, ledger, writer, execution, prepare_report)
        except SweepError as error:
            if not request.folder.exists():
                raise
            raise type(error)(f"{error}\nTo resume: {command}") from None
    part = WHOLE if request.part == WHOLE or ledger.is_finished() else request.part
    report_run(request.folder, counts, part)
    if part != WHOLE:
        whole = _arguments(replace(request, part=WHOLE), execution)
        command = resume_with(["resume", str(request.folder), *whole])
        say(f"The rest of the grid is pending. To compute it: {command}")
    if counts.failed or counts.pending:
        raise typer.Exit(1)


def _queue(request: Request, execution: Execution, given: dict[str, Any], dry_run: bool) -> None:
    from sweep.slurm.submission import check_request, job_script, submit_job

    if execution.serial or execution.address or execution.workers:
        raise InputError(
            "--slurm starts Ray on the job's CPUs; drop --serial, --address and --workers, "
            "and set --nodes and --cpus"
        )
    try:
        with at("--slurm"):
            table = request.inputs.grid.slurm.model_dump(exclude_defaults=True)
            # Repeatable flags add to the grid's lists; the others replace its values.
            lists = {k: [*table.get(k, ()), *v] for k, v in given.items() if isinstance(v, list)}
            options = SlurmOptions.model_validate(table | given | lists)
    except ValueError as error:
        raise InputError(str(error)) from None
    check_request(options, request.inputs.grid.algorithms.values())
    if dry_run:
        say(_plan(request, *preview(request)))
        print(job_script(request.folder, options, _arguments(request, execution)), end="")
        return
    with admitted(request) as (ledger, _):
        counts = ledger.counts()
    say(_plan(request, counts))
    if counts.pending:
        submit_job(request.folder, options, _arguments(request, execution))
    else:
        say("Nothing is left to do, so no job was submitted.")


def _plan(request: Request, counts: Counts, notes: Sequence[str] = ()) -> str:
    grid, part = request.inputs.grid, request.part
    shard = f", shard {request.shard}" if request.shard else ""
    shard += ", the chosen part" * (part != WHOLE)
    failed = f", {counts.failed:,} failed" if counts.failed else ""
    draws = part.draws(grid).reshape(len(grid.curves), -1).max(axis=1).tolist()
    stops = [
        (most, seeds)
        for most, seeds in zip(draws, grid.curve_seeds, strict=True)
        if seeds.is_adaptive and most >= seeds.minimum
    ]
    growth = ""
    if stops and counts.pending:
        most, seeds = max(stops, key=lambda stop: stop[0])
        need = "the precision needs" if seeds.precision else "the errors or the floor need"
        growth = f" (more where {need} them, up to {most:,} draws a point)"
    return (
        f"{request.folder}{shard}: {counted(counts.total, 'tuple')} in all, "
        f"{counts.done:,} done{failed}, {counts.pending:,} to do"
        + growth
        + "".join(f"\n{note}" for note in notes)
    )


def _arguments(request: Request, execution: Execution) -> list[str]:
    arguments = ["--serial"] if execution.serial else []
    if request.shard:  # a folder that is for more than this shard does not remember it
        arguments += ["--shard", str(request.shard)]
    arguments += request.part.arguments()
    defaults = {"workers": None, "address": None, "batch": request.inputs.grid.batch}
    for name, default in defaults.items():
        if (value := getattr(execution, name)) != default:
            arguments += [f"--{name}", str(value)]
    return arguments
