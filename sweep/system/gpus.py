"""The GPUs that this process may use, by the names that CUDA_VISIBLE_DEVICES takes."""

import os
import sys
from collections.abc import Sequence

from sweep.system.children import Ended, Program

_VISIBLE = "CUDA_VISIBLE_DEVICES"


def usable_gpus() -> list[str]:
    """Those of the variable, which schedulers set. Without it, all that nvidia-smi lists."""
    if _VISIBLE in os.environ:
        names = [name.strip() for name in os.environ[_VISIBLE].split(",")]
        return [name for name in names if name not in ("", "-1", "NoDevFiles")]
    count = 0
    try:
        with Program(["nvidia-smi", "--list-gpus"], quiet=True) as listing:
            while True:
                count += listing.receive(30).startswith(b"GPU ")
    except (Ended, OSError):
        return [str(index) for index in range(count)]


def showing_only(gpus: Sequence[str]) -> dict[str, str]:
    """The environment of a process that is to see no other GPU."""
    nothing = "-1" if sys.platform == "win32" else ""  # where an empty variable is no variable
    return {_VISIBLE: ",".join(gpus) or nothing}
