"""The job last submitted for a run: its files, its name, and what has become of it."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sweep.errors import SweepError
from sweep.slurm.client import Refusal, ask

ENDED = (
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


@dataclass(frozen=True)
class Job:
    """Each cluster counts its jobs by itself, so an id alone names one of this host's cluster."""

    id: str
    cluster: str | None = None

    @classmethod
    def from_receipt(cls, text: str) -> Self | None:
        """Finds what `sbatch --parsable` prints, ID or ID;CLUSTER, among a site's own lines."""
        match = re.search(r"^(\d+)(?:;(\S+))?$", text, re.MULTILINE)
        return cls(match[1], match[2]) if match else None

    @property
    def receipt(self) -> str:
        return f"{self.id};{self.cluster}" if self.cluster else self.id

    @property
    def cancel_command(self) -> str:
        return shlex.join(["scancel", *self._where, self.id])

    def __str__(self) -> str:
        return f"{self.id} on cluster {self.cluster}" if self.cluster else self.id

    def state(self, timeout: float) -> str:
        """Slurm's word for it, ENDED if Slurm has forgotten it, or UNKNOWN if it does not say."""
        return _in_queue(self._which, timeout) or _in_accounts(self._which, timeout)

    def is_past_a_limit(self) -> bool:
        """Whether it was accepted, but will wait for ever, perhaps for asking too much memory."""
        try:
            reason = ask("squeue", *self._which, "--format=%r", timeout=5)
        except SweepError:
            return False
        return bool(re.search(r"PartitionConfig|MaxMem", reason))

    def cancel(self) -> None:
        """Raises SweepError if Slurm does not."""
        ask("scancel", *self._where, self.id)

    @property
    def _which(self) -> list[str]:
        return ["--noheader", f"--jobs={self.id}", *self._where]

    @property
    def _where(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []


@dataclass(frozen=True)
class JobFiles:
    """The paths under `run`/slurm/."""

    run: Path

    @property
    def script(self) -> Path:
        return self.run / "slurm" / "job.sh"

    @property
    def receipt(self) -> Path:
        return self.run / "slurm" / "last-job"

    def log(self, job: str) -> Path:
        return self.run / "slurm" / f"{job}.log"

    def last_job(self) -> Job | None:
        try:
            return Job.from_receipt(self.receipt.read_text("utf-8", errors="replace"))
        except OSError:
            return None


def job_state(folder: Path, timeout: float = 2) -> dict[str, str] | None:
    """The job's `id`, `state` and any `cluster`, or None if none was submitted. Never raises."""
    if (job := JobFiles(folder).last_job()) is None:
        return None
    where = {"cluster": job.cluster} if job.cluster else {}
    return {"id": job.id, "state": job.state(timeout), **where}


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
    return words[0] if words and words[0] in ENDED else "ENDED"
