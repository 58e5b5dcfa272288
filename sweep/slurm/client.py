"""Calls to Slurm's commands."""

import os
import subprocess
from collections.abc import Mapping

from sweep.errors import SweepError


class Refusal(SweepError):
    """Slurm's command ran, and failed with this message."""


def ask(*command: str, timeout: float = 60, environment: Mapping[str, str] = os.environ) -> str:
    """A command's output. Raises Refusal if it fails, or SweepError if it gives no answer."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            env={**environment, "SLURM_TIME_FORMAT": "standard"},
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
