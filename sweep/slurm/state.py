"""What has become of the job last submitted for a run."""

import re
from pathlib import Path

from sweep.errors import SweepError
from sweep.slurm.client import Refusal, ask
from sweep.slurm.files import JobFiles

RECEIPT = re.compile(r"^(\d+)(?:;(\S+))?$", re.MULTILINE)  # from `sbatch --parsable`


def job_state(folder: Path, timeout: float = 2) -> dict[str, str] | None:
    """The job's `id` and `state`, or None if none was submitted. Never raises.

    The state is Slurm's word for it, ENDED if Slurm has forgotten the job, or UNKNOWN if Slurm
    cannot be asked from here within `timeout` seconds.
    """
    try:
        receipt = RECEIPT.search(JobFiles(folder).last_job.read_text(errors="replace"))
    except OSError:
        return None
    if receipt is None:
        return None
    job, cluster = receipt.groups()
    which = ["--noheader", f"--jobs={job}", *([f"--clusters={cluster}"] if cluster else [])]
    return {"id": job, "state": _in_queue(which, timeout) or _in_accounts(which, timeout)}


def _in_queue(which: list[str], timeout: float) -> str | None:
    try:
        words = ask("squeue", *which, "--states=all", "--format=%T", timeout=timeout).split()
    except SweepError as error:
        forgotten = isinstance(error, Refusal) and "Invalid job id" in str(error)
        return None if forgotten else "UNKNOWN"
    return words[-1] if words and words[-1].isupper() else None  # after any "CLUSTER: name"


def _in_accounts(which: list[str], timeout: float) -> str:
    try:
        words = ask("sacct", *which, "-X", "-P", "--format=State", timeout=timeout).split()
    except SweepError:
        return "ENDED"
    # The queue has the last word: accounts can show a job as running long after its end.
    return words[0] if words and has_ended(words[0]) else "ENDED"


def has_ended(state: str) -> bool:
    """Whether a job in this state will never run again."""
    return state in (
        "BOOT_FAIL",
        "CANCELLED",
        "COMPLETED",
        "DEADLINE",
        "ENDED",
        "FAILED",
        "NODE_FAIL",
        "OUT_OF_MEMORY",
        "PREEMPTED",
        "TIMEOUT",
    )
