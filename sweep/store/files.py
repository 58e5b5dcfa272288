"""Writes that a kill or a full disk cannot leave half done."""

import contextlib
import errno
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from sweep.errors import SweepError

_SUFFIX = ".sweep-tmp"


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    """Replace `path`: a reader, or a restart after a power cut, sees the old bytes or the new."""
    hidden = hidden_sibling(path)
    try:
        with open(hidden, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(hidden, path)
    except BaseException:
        with contextlib.suppress(OSError):
            hidden.unlink()
        raise
    sync_folder(path.parent)


def hidden_sibling(path: Path) -> Path:
    """A unique name beside `path`, which dataset readers skip."""
    return path.with_name(f".{secrets.token_hex(8)}{_SUFFIX}")


def is_leftover(path: Path) -> bool:
    """Whether this is an unfinished write."""
    return path.name.startswith(".") and path.name.endswith(_SUFFIX)


def sync_folder(folder: Path) -> None:
    """Make the folder's renames durable, where its file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failed write into an error for the user."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space" if full else "Make it writable, or copy it elsewhere"
        raise SweepError(
            f"cannot write to {folder}: {error.strerror or error}. Earlier results are intact. "
            f"{fix}, then run this again."
        ) from None
