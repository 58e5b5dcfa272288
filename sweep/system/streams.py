"""Standard streams that cannot fail a run or a tuple, whatever their encoding."""

import codecs
import io
import os
import sys
from typing import Any

_PLAIN = {"±": "+/-", "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "...", "·": "."}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a character that the console's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(c) or ascii(c)[1:-1] for c in lacking), error.end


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
    codecs.register_error("sweep", _spell_out)
    sys.stdout = sys.stdout or open(1, "w", encoding="utf-8", closefd=False)  # noqa: SIM115
    # A Windows console takes text, and would read the bytes of a plain file by its code page.
    if not (sys.platform == "win32" and sys.stderr and sys.stderr.isatty()):
        log = io.BufferedWriter(_Log(2, "w", closefd=False))
        encoding = (sys.stderr or sys.stdout).encoding
        sys.stderr = io.TextIOWrapper(log, encoding=encoding, line_buffering=True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sweep")
