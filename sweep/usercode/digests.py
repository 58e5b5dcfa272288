"""The hash of an input file."""

import contextlib
import hashlib
import os
import time
from pathlib import Path

import platformdirs

from sweep.usercode.syntax import code_of

SOURCE_SUFFIXES = (".py", ".m")
_LARGE_BYTES = 1 << 20
_COARSEST_CLOCK_NS = 2 * 10**9  # of file systems: a younger file may change and keep its date


def short_hash(data: bytes) -> str:
    """Sixteen hexadecimal digits."""
    return hashlib.sha256(data).hexdigest()[:16]


def source_digest(name: str, source: bytes) -> str:
    """The hash of a .py or .m file, without its comments, docstrings and layout."""
    return short_hash(code_of(name, source))


def stamp_of(status: os.stat_result) -> tuple[int, ...]:
    """What changes whenever a file is written or replaced."""
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def file_digest(path: str) -> str:
    """The hash of a source file's code, or of all the bytes of another file. Raises OSError.

    That of a large file is kept in the user's cache, until its size or date changes.
    """
    if path.endswith(SOURCE_SUFFIXES):
        return source_digest(path, Path(path).read_bytes())
    status = os.stat(path)
    if (
        status.st_size < _LARGE_BYTES
        or 0 <= time.time_ns() - status.st_mtime_ns < _COARSEST_CLOCK_NS
    ):
        return _hash_of(path)
    cache = os.environ.get("SWEEP_CACHE_DIR") or platformdirs.user_cache_dir("sweep", False)
    entry = Path(cache, "digests", short_hash(ascii((path, stamp_of(status))).encode()))
    with contextlib.suppress(OSError):
        if len(known := entry.read_text("ascii")) == 16:
            return known
    digest = _hash_of(path)
    with contextlib.suppress(OSError):
        Path(cache).mkdir(mode=0o700, parents=True, exist_ok=True)
        entry.parent.mkdir(exist_ok=True)
        entry.write_text(digest, "ascii")
    return digest


def _hash_of(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
