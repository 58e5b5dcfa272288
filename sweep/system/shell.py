"""Commands as this system's shells take them, and the wildcards that Windows' shells leave."""

import glob
import os
import re
import shlex
import sys
from pathlib import Path

from sweep.errors import InputError


def typed(*words: object) -> str:
    """The words of a command, quoted for a POSIX shell, or on Windows for cmd and PowerShell."""
    quote = _windows_quote if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _windows_quote(word: str) -> str:
    if re.fullmatch(r"[\w.:/\\=+*-]+", word):
        return word
    if re.search('[$`"]', word):  # which PowerShell acts on inside double quotes
        return "'" + word.replace("'", "''") + "'"
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'  # a last backslash would escape the quote


def expanded(pattern: Path) -> list[Path]:
    """The folders and grids that a path with * or ? matches. Raises InputError if there are none.

    A path that exists stands for itself, and brackets stand for themselves.
    """
    if os.path.lexists(pattern) or not re.search(r"[*?]", str(pattern)):
        return [pattern]
    matches = map(Path, glob.glob(os.path.expanduser(str(pattern).replace("[", "[[]"))))
    if not (runs := sorted(m for m in matches if m.is_dir() or m.suffix.lower() == ".toml")):
        raise InputError(
            f"{pattern} matches nothing; check the name and the current folder. Only * and ? are "
            "wildcards."
        )
    return runs
