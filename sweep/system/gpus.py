"""The GPUs that this process may use, by the names that CUDA_VISIBLE_DEVICES takes."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence

from sweep.system.children import Ended, Program

_VISIBLE = "CUDA_VISIBLE_DEVICES"
# Without these, JAX takes 75% of a GPU's memory at its first use, and TensorFlow nearly all.
_ON_DEMAND = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "TF_FORCE_GPU_ALLOW_GROWTH": "true"}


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
    """The environment of a process that is to see no other GPU, and may have to share these."""
    nothing = "-1" if sys.platform == "win32" else ""  # where an empty variable is no variable
    return {_VISIBLE: ",".join(gpus) or nothing} | _not_set_by_user()


@contextlib.contextmanager
def gpu_memory_on_demand() -> Iterator[None]:
    """Keep the user's code, here and in children, from taking GPU memory that it does not need."""
    os.environ.update(added := _not_set_by_user())
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def _not_set_by_user() -> dict[str, str]:
    return {name: value for name, value in _ON_DEMAND.items() if name not in os.environ}
