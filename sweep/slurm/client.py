"""Calls to Slurm's commands, clear of the variables that would change their meaning."""

import os
import subprocess
from collections.abc import Mapping

from sweep.errors import SweepError

# Each command reads defaults for its options from these, and every job sets dozens of them.
_OPTIONS = ("SLURM_", "SLURMD_", "SRUN_", "SQUEUE_", "SACCT_", "SCANCEL_", "SCONTROL_")
_ACCESS = ("SLURM_CONF", "SLURM_JWT", "SLURM_SACK_")  # how to reach the controller


class Refusal(SweepError):
    """Slurm's command ran, and failed with this message."""


def is_option(variable: str) -> bool:
    """Whether it could give a command, other than sbatch, an option that we did not."""
    return variable.startswith(_OPTIONS) and not variable.startswith(_ACCESS)


def ask(*command: str, timeout: float = 60, environment: Mapping[str, str] | None = None) -> str:
    """A command's output. Raises Refusal if it fails, or SweepError if it gives no answer.

    By default it is put to this host's own cluster, whatever SLURM_CLUSTERS says.
    """
    if environment is None:
        environment = {name: text for name, text in os.environ.items() if not is_option(name)}
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
            env=environment,
        )
    except OSError as error:
        raise SweepError(
            f"cannot run {command[0]} ({error.strerror}); use a login node of the Slurm cluster"
        ) from None
    except subprocess.TimeoutExpired:
        raise SweepError(f"{command[0]} did not answer within {timeout:g} s") from None
    if done.returncode:
        raise Refusal(done.stderr.strip() or f"{command[0]} exited with {done.returncode}")
    return done.stdout.strip()
