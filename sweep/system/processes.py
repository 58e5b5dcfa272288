"""Child processes that cannot outlive their parent."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from typing import Any

from sweep.execution.ray.shim import ONE_THREAD

_PARENT = "SWEEP_PARENT_PID"
PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36


def spawn(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Run a module on one BLAS thread, in a session of its own, which Ctrl-C does not reach."""
    return subprocess.Popen(
        # -P: a file in the user's folder must not stand in for one of our imports.
        [sys.executable, "-P", "-m", module, *arguments],
        env={**os.environ, **ONE_THREAD, _PARENT: str(os.getpid())},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        **options,
    )


def die_with_parent() -> None:
    """For a spawned module to call first."""
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != int(os.environ[_PARENT]):
        os._exit(1)


def prctl(option: int, value: int) -> None:
    """Set an attribute of this process. Only Linux has these."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def end(process: subprocess.Popen[bytes]) -> int:
    """Kill a spawned process with all that it started, and return its exit code."""
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.wait()


def describe_exit(code: int) -> str:
    """Such as "was killed by SIGSEGV"."""
    if code >= 0:
        return f"exited with code {code}"
    name = {number.value: number.name for number in signal.Signals}.get(-code, f"signal {-code}")
    return f"was killed by {name}" + (", perhaps for lack of memory" if name == "SIGKILL" else "")
