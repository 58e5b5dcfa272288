"""The files and folders above a .m function's own that its code names, as in addpath('../lib')."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

MOST_LEVELS = 4

_UP = re.compile(r"(?<![.\w])\.\.(?![.\w])")
_SELF = re.compile(r"genpath\s*\(\s*(pwd|cd\b|['\"]\./?['\"]|fileparts\s*\(\s*(mfilename|which))")
_TEXT = re.compile(r"(?<![\w)\]}.'])'([^'\n]*)'|\"([^\"\n]*)\"")
_COMMAND = re.compile(r"(?:^|[;,])\s*(?:addpath|cd|load|save|run)[ \t]+([^(=;,\n][^;,\n]*)", re.M)


def neighbours(root: Path, code: str) -> tuple[list[Path], list[Path]]:
    """The entries that the code names in the folders that it climbs to; and the folders among
    those that it may search themselves. `code` is without comments.
    """
    climbing = [(levels, line) for line in code.splitlines() if (levels := _levels(line))]
    if not climbing:
        return [], []
    above = list(root.parents)[: min(MOST_LEVELS, max(levels for levels, _ in climbing))]
    entries = [e for folder in above for e in named_in(folder, code) if not root.is_relative_to(e)]
    searched = []
    for levels, line in climbing:
        if levels <= len(above) and not named_in(above[levels - 1], line):
            if re.search(r"\b(addpath|cd|fileparts)\b", line):
                searched.append(above[levels - 1])
            if _takes_all_below(code.splitlines(), above[levels - 1]):
                entries.append(above[levels - 1])
    return entries, searched


def named_in(folder: Path, code: str) -> list[Path]:
    """The entries of a folder that are part of a path in the code, with or without extension."""
    texts = [a or b for a, b in _TEXT.findall(code)]
    texts += [word for line in _COMMAND.findall(code) for word in line.split()]
    parts = {part for text in texts for part in re.split(r"[/\\]", text)}
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        return []
    return [
        folder / name
        for name in names
        if name[0] != "." and (name in parts or name.removesuffix(".mat") in parts)
    ]


def _levels(line: str) -> int:
    """How far up a line goes. The first fileparts of mfilename only leaves out the file's name."""
    nested = line.count("fileparts")
    if re.search(r"\b(mfilename|which)\b", line):
        nested = max(0, nested - 1)
    elif not re.search(
        r"fileparts\s*\(\s*(pwd|cd|\w*(here|dir|folder|path|root)\w*)\b", line, re.I
    ):
        nested = 0
    longest = max((len(_UP.findall(statement)) for statement in line.split(";")), default=0)
    return longest + nested


def _takes_all_below(lines: Iterable[str], folder: Path) -> bool:
    """Whether a genpath is of something other than its own folder, or one that it names."""
    return any(
        "genpath" in line
        and (_levels(line) or not (_SELF.search(line) or _TEXT.search(line)))
        and not named_in(folder, line)
        for line in lines
    )
