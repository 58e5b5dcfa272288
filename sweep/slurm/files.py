"""Where a job's files lie in a run folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class JobFiles:
    """The paths under `run`/slurm/."""

    run: Path

    @property
    def folder(self) -> Path:
        return self.run / "slurm"

    @property
    def script(self) -> Path:
        return self.folder / "job.sh"

    @property
    def last_job(self) -> Path:
        """Holds what `sbatch --parsable` printed: ID, or ID;CLUSTER."""
        return self.folder / "last-job"

    def log(self, job: str) -> Path:
        return self.folder / f"{job}.log"
