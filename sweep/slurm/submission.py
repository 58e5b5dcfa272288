"""Hands a run to Slurm."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from sweep.errors import InputError, SweepError
from sweep.grid.slurm import SlurmOptions, gives, limit_seconds
from sweep.slurm.client import Refusal, ask
from sweep.slurm.files import JobFiles
from sweep.slurm.script import job_script
from sweep.slurm.state import RECEIPT, has_ended, job_state
from sweep.terminal import say
from sweep.wording import counted, duration


def submit_job(folder: Path, options: SlurmOptions, arguments: Sequence[str]) -> None:
    """Write the script into the prepared run `folder`, submit it, and say how to follow it."""
    files, script = JobFiles(folder), job_script(folder, options, arguments)
    last = job_state(folder, timeout=30)
    # If Slurm cannot tell, the run folder's lock still keeps a second writer out.
    if last and last["state"] != "UNKNOWN" and not has_ended(last["state"]):
        raise SweepError(
            f"Slurm job {last['id']} of {folder} is still {last['state'].lower()}; "
            f"wait for it to end, or stop it: scancel {last['id']}"
        )
    _write(files.script, script)
    try:
        answer = ask(
            "sbatch",
            "--parsable",
            str(files.script.absolute()),
            timeout=300,
            environment=_without_overrides(options),
        )
    except Refusal as refusal:
        raise InputError(f"Slurm refused {files.script}:\n{refusal}") from None
    if (receipt := RECEIPT.search(answer)) is None:
        raise SweepError(f"sbatch gave no job id for {files.script}. {answer}".strip())
    job = receipt[1]
    print(f"Submitted Slurm job {job}", flush=True)
    _write(files.last_job, receipt[0] + "\n")
    seconds = limit_seconds(options.time)
    limit = f", {duration(seconds)} a round" if seconds else ""
    say(f"  asked for: {counted(options.nodes or 1, 'node')}{limit}")
    say(f"  progress:  sweep status {shlex.quote(str(folder))}")
    if not gives(options, "-o", "--output"):
        say(f"  log:       tail -F {shlex.quote(str(files.log(job)))}")
    say(f"  stop:      scancel {job}")


def _without_overrides(options: SlurmOptions) -> dict[str, str]:
    """Our environment, less the variables that sbatch would prefer to what the user asked for."""
    asked = {
        "SBATCH_TIMELIMIT": options.time,
        "SBATCH_PARTITION": options.partition,
        "SBATCH_ACCOUNT": options.account,
        "SBATCH_MEM_PER_NODE": options.memory,
        "SBATCH_OUTPUT": True,
    }
    return {name: value for name, value in os.environ.items() if not asked.get(name)}


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(os.fsencode(text))
    except OSError as error:
        raise SweepError(f"cannot write {path}: {error.strerror}") from None
