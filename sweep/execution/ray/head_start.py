"""A gateway that imports Ray while the command is still importing NumPy and reading its grid."""

import atexit
import contextlib
from pathlib import Path

from sweep.errors import SweepError
from sweep.execution.ray import environment
from sweep.system.children import Child
from sweep.system.parent import Parent

_waiting: list[Child] = []


def prepare_gateway() -> None:
    """For a process that is likely to need a private Ray. No Ray starts until it does."""
    with contextlib.suppress(SweepError, OSError):
        _waiting.append(_start(private=True))
        atexit.register(_waiting[-1].close)


def gateway(*, private: bool) -> Child:
    """A child that is to be sent its entry, workers, GPUs and address."""
    return _waiting.pop() if private and _waiting else _start(private)


def _start(private: bool) -> Child:
    scratch = environment.make_scratch()
    return Child(f"{__name__}:serve", private, scratch, quiet=True, scratch=scratch)


def serve(driver: Parent, private: bool, scratch: Path) -> None:
    """The gateway."""
    from sweep.execution.ray import executor

    if private:
        environment.prepare_private_ray()
    else:
        environment.prepare_to_join()
    executor.serve(driver, scratch)
