"""One writer at a time.

This is a POSIX record lock: NFS honours it, children do not inherit it, and the kernel drops it
when its holder dies. The file's text only says who the holder is.
"""

import contextlib
import errno
import fcntl
import os
import socket
import time
from pathlib import Path

from sweep.errors import SweepError

LOCK_NAME = ".sweep-lock"

# Closing any descriptor of a file drops all of a process's locks on it, so this process must
# never open a lock file that it holds.
_held: set[tuple[int, int]] = set()


class Lock:
    """Held from construction until `release`. It follows its folder through a rename."""

    def __init__(self, folder: Path) -> None:
        path = folder / LOCK_NAME
        if _identity(path) in _held:
            raise _refusal(folder, "this process")
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._acquire(folder)
        except BaseException:
            os.close(self._descriptor)
            raise
        self._identity = _identity(path)
        _held.add(self._identity)
        text = f"process {os.getpid()} on {socket.gethostname()}"
        if job := os.environ.get("SLURM_JOB_ID"):
            text += f" (Slurm job {job})"
        with contextlib.suppress(OSError):  # on a full disk the lock holds all the same
            os.ftruncate(self._descriptor, 0)
            os.write(self._descriptor, f"{text} since {time.strftime('%F %T')}".encode())
            os.fsync(self._descriptor)

    def release(self) -> None:
        """Let the next writer in."""
        _held.discard(self._identity)
        os.close(self._descriptor)

    def _acquire(self, folder: Path) -> None:
        for _ in range(20):  # `holder` takes the lock for an instant
            try:
                fcntl.lockf(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    raise SweepError(
                        f"cannot lock {folder}: {error.strerror}. Use --out on a file system "
                        "with locks (on Lustre, one mounted with `flock`)."
                    ) from None
            time.sleep(0.05)
        raise _refusal(folder, _text(self._descriptor))


def holder(folder: Path) -> str | None:
    """Who is writing to the folder now, if anyone."""
    path = folder / LOCK_NAME
    if _identity(path) in _held:
        return "this process"
    with contextlib.suppress(OSError), open(path, "rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return _text(file.fileno())
    return None


def _identity(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return (-1, -1)
    return (status.st_dev, status.st_ino)


def _text(descriptor: int) -> str:
    return os.pread(descriptor, 500, 0).decode(errors="replace") or "another process"


def _refusal(folder: Path, who: str) -> SweepError:
    return SweepError(
        f"{folder} is held by {who}. Wait for it to end, stop it, or use another --out."
    )
