"""Locks, renames and flushes that mean the same on every system."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

THIS_PROCESS = "this process"

_NOTE_BYTES = 500
_PATIENCE = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)  # seconds between tries
_IN_USE = (5, 32, 33)  # Windows: access denied, sharing violation, lock violation

# Closing any descriptor of a file drops all of a process's POSIX locks on it, so this process
# must never open a lock file that it holds.
_held: set[tuple[int, int]] = set()


class Held(Exception):
    """Someone else has the lock. The text is their note, which may be empty, or THIS_PROCESS."""


class FileLock:
    """Exclusive from construction until `release`, or until this process ends in any way.

    Raises Held, or OSError if the file cannot be opened or its file system has no locks. Children
    do not inherit it. It is a POSIX record lock, which NFS honours, and not the `flock` of the
    filelock package, which would not exclude it. Windows cannot rename its folder meanwhile.
    """

    def __init__(self, path: Path) -> None:
        if _identity(path) in _held:
            raise Held(THIS_PROCESS)
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | _BINARY, 0o666)
        try:
            for _ in range(20):  # `lock_holder` takes the lock for an instant
                if _take(self._descriptor, exclusive=True):
                    break
                time.sleep(0.05)
            else:
                raise Held(_note(self._descriptor))
        except BaseException:
            os.close(self._descriptor)
            raise
        self._identity = _identity(self._descriptor)
        _held.add(self._identity)

    @property
    def note(self) -> str:
        """The file's text."""
        return _note(self._descriptor)

    def write_note(self, text: str) -> None:
        """Say who holds the lock. On a full disk the note is lost, and the lock holds."""
        with contextlib.suppress(OSError):
            os.ftruncate(self._descriptor, 0)
            os.lseek(self._descriptor, 0, os.SEEK_SET)
            os.write(self._descriptor, text.encode(errors="replace")[:_NOTE_BYTES])
            os.fsync(self._descriptor)

    def release(self) -> None:
        """Let the next one in."""
        _held.discard(self._identity)
        with contextlib.suppress(OSError):
            _drop(self._descriptor)
        os.close(self._descriptor)


def lock_holder(path: Path) -> str | None:
    """The text of `Held` if the lock is held now, or else None. It writes nothing."""
    if _identity(path) in _held:
        return THIS_PROCESS
    with contextlib.suppress(OSError), open(path, "rb", buffering=0) as file:
        if not _take(file.fileno(), exclusive=False):
            return _note(file.fileno())
        _drop(file.fileno())
    return None


def replace(source: Path, target: Path) -> None:
    """`os.replace`. Windows refuses while a reader, a scanner or a sync client has either open."""
    _patiently(lambda: os.replace(source, target))


def remove(path: Path) -> None:
    """Remove a file if it is there, waiting like `replace`."""
    _patiently(lambda: path.unlink(missing_ok=True))


def sync_file(descriptor: int) -> None:
    """Wait until a file would survive a power cut.

    On macOS `fsync` stops at the drive's cache. Not every file system there can do better.
    """
    if sys.platform != "win32" and (flush_drive := getattr(fcntl, "F_FULLFSYNC", None)):
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, flush_drive)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make the folder's renames durable, where that can be asked for. Windows opens no folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)


def _patiently(act: Callable[[], None]) -> None:
    for pause in _PATIENCE:
        try:
            return act()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    return act()


def _identity(file: Path | int) -> tuple[int, int]:
    try:
        status = os.stat(file)
    except OSError:
        return (-1, -1)
    return (status.st_dev, status.st_ino)


def _note(descriptor: int) -> str:
    os.lseek(descriptor, 0, os.SEEK_SET)
    return os.read(descriptor, _NOTE_BYTES).decode(errors="replace")


def _take(descriptor: int, *, exclusive: bool) -> bool:
    try:
        _lock(descriptor, exclusive)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return True


if sys.platform == "win32":
    import msvcrt

    _BINARY = os.O_BINARY
    _LOCKED_BYTE = 1 << 30  # far past the note, since nobody else can read a locked byte

    def _lock(descriptor: int, exclusive: bool) -> None:
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _drop(descriptor: int) -> None:
        os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    _BINARY = 0

    def _lock(descriptor: int, exclusive: bool) -> None:
        fcntl.lockf(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)

    def _drop(descriptor: int) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_UN)


def raise_open_file_limit(wanted: int) -> int:
    """Let this process and its children open up to `wanted` files. Returns the new limit."""
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    while soft != resource.RLIM_INFINITY and limit > soft:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            return limit
        except (OSError, ValueError):  # macOS has a ceiling below its hard limit
            limit //= 2
    return wanted if soft == resource.RLIM_INFINITY else soft
