"""A private folder for Ray's sockets and logs."""

import contextlib
import os
import re
import tempfile
from pathlib import Path

from sweep.errors import SweepError

# A socket's path has at most 107 bytes. Ray adds 69 to our folder's, and the folder's name 15.
_SHORT_AND_PLAIN = re.compile(r"/[\w./-]{1,22}", re.ASCII)


def make_scratch() -> Path:
    """A new folder that only this user can enter: in TMPDIR, unless that is too long for Ray."""
    for parent in (os.environ.get("TMPDIR", ""), "/tmp", "/var/tmp", "/dev/shm"):
        if _SHORT_AND_PLAIN.fullmatch(parent):
            with contextlib.suppress(OSError):
                return Path(tempfile.mkdtemp(prefix="sweep-", dir=parent))
    raise SweepError(
        "Ray needs a temporary folder and none is writable; "
        "set TMPDIR to one whose path has at most 23 characters, or use --serial"
    )
