"""Standard streams that cannot fail a run or a tuple."""

import io
import os
import sys
from typing import Any


class _Log(io.FileIO):
    """Drops what it cannot write: the pipe's reader has left, or the disk is full."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def steady_streams() -> None:
    """For a process's entry point. Messages and a plugin's prints go to stderr."""
    # The number of a stream that the shell closed would go to the next file opened.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout = sys.stdout or open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = io.TextIOWrapper(
        io.BufferedWriter(_Log(2, "w", closefd=False)),
        encoding=sys.stdout.encoding,
        errors="backslashreplace",
        line_buffering=True,
    )
