"""The record of what a name's rows were computed from, and how it compares with another."""

import enum
import glob
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from sweep.grid.values import Curve
from sweep.usercode.digests import SOURCE_SUFFIXES, file_digest
from sweep.usercode.pyfiles import INSTALLED, location_of
from sweep.wording import quoted

MIXED = "mixed"  # the digest of a file that changed while a run was reading it
UNKNOWN = "unknown"  # the arithmetic of rows that a folder of format 3 or older has
# What a folder or a pattern does not stand for: source, which counts once it is run, and documents.
_NO_DATA = (*SOURCE_SUFFIXES, ".ipynb", ".md", ".tex", ".pdf", ".svg", ".html", ".log", "Thumbs.db")


class Name(NamedTuple):
    """A scenario's name, or an algorithm's label."""

    column: str  # "scenario" or "algorithm"
    text: str

    def __str__(self) -> str:
        return f"{self.column} {quoted(self.text)}"


def names_of(curve: Curve) -> tuple[Name, Name]:
    """Its label and its scenario's name."""
    return Name("algorithm", curve.algorithm.label), Name("scenario", curve.scenario.name)


class Kind(enum.IntEnum):
    """What has changed, in the order in which that is told."""

    MIXED = enum.auto()  # the rows themselves are of two versions of a file
    INPUT = enum.auto()  # code, or a file
    SETTING = enum.auto()  # a key, an option, or the revision of a method
    CHANNELS = enum.auto()  # the draws of a channel file
    MEASURE = enum.auto()  # the measures, and so the metrics that rows have
    RESULT = enum.auto()  # a stored tuple gives something else


class Change(NamedTuple):
    """One way in which a name means something else than its rows do."""

    name: Name
    kind: Kind
    text: str


@dataclass(frozen=True, kw_only=True)
class Record:
    """The inputs of a name that runs the user's code. Files go by their paths from the grid."""

    code: Mapping[str, str] = field(default_factory=dict)  # digests, keyed as in `Source`
    files: Mapping[str, str] = field(default_factory=dict)  # digests of what it names or loads
    # Digests of files that only mark rows as stale. `submit` compares their contents, as draws.
    stale_only: Mapping[str, str] = field(default_factory=dict)
    places: tuple[str, ...] = ()  # folders, patterns and absent files: a new file is a change
    outputs: tuple[str, ...] = ()  # what it names and a run has written: files, and empty places
    arithmetic: tuple[str, ...] = ()  # of each kind of machine that computed its rows

    @cached_property
    def mixed(self) -> list[str]:
        """The files of which its rows have seen two versions."""
        return [file for file, digest in self.files.items() if digest == MIXED]

    def joined(self, other: "Record") -> "Record":
        """Merge two records that agree. The other's `code` and `stale_only` replace these."""
        return Record(
            code=other.code,
            files={**self.files, **other.files},
            stale_only=other.stale_only,
            places=tuple(sorted({*self.places, *other.places})),
            outputs=tuple(sorted({*self.outputs, *other.outputs})),
            arithmetic=tuple(sorted({*self.arithmetic, *other.arithmetic})),
        )


def differences(old: Record, new: Record) -> Iterator[tuple[Kind, str]]:
    """What has changed from one record to the other. A data file may be gone."""
    mixed = dict.fromkeys(old.mixed + new.mixed)
    for file in mixed:
        yield Kind.MIXED, f"{file} changed while a run was reading it"
    for key in {**old.code, **new.code}:
        if old.code.get(key) != new.code.get(key):
            how = "is no longer used" if key not in new.code else "is new"
            shown = key.removeprefix(INSTALLED).removeprefix("<").removesuffix(">")
            yield (
                Kind.INPUT,
                f"{shown} {'has changed' if key in old.code and key in new.code else how}",
            )
    for file, digest in new.files.items():
        if file not in old.files:
            is_known = file in old.outputs or file in new.code
            if not is_known and any(is_in(file, place) for place in old.places):
                yield Kind.INPUT, f"{file} is new"
        elif old.files[file] != digest and file not in mixed:
            yield Kind.INPUT, f"{file} has changed"


def is_data(path: str) -> bool:
    """Whether its suffix could be that of a data file."""
    return bool(re.search(r"[\w*]\.[a-zA-Z]\w{0,7}$", path)) and not path.endswith(_NO_DATA)


def is_in(file: str, place: str) -> bool:
    """Whether a place is this file, a folder above it, or a pattern for either."""
    parts, depth = file.split("/"), place.count("/") + 1
    if "**" in place:
        return fnmatchcase(file, place.replace("**/", "*"))
    return len(parts) >= depth and all(
        part == pattern or fnmatchcase(part, pattern)
        for part, pattern in zip(parts, place.split("/"), strict=False)
    )


class Disk:
    """The files around a grid as they are now. Each is read once, and none is imported."""

    def __init__(self, grid: Path) -> None:
        self.grid, self.root = os.path.abspath(grid), os.path.abspath(grid.parent)
        self._digests: dict[str, str | None] = {}
        self._listed: dict[str, list[str]] = {}

    def name(self, path: str, is_relative: bool = True) -> str:
        """What a record calls a file. It keeps that name in a moved study, if it moves along."""
        if not os.path.isabs(path):
            return path
        if is_relative or path.startswith(os.path.join(self.root, "")):
            try:
                path = os.path.relpath(path, self.root)
            except ValueError:  # on another drive of Windows
                return Path(path).as_posix()
        return Path(path).as_posix()

    def path(self, name: str) -> str:
        """Undo `name`. Empty for a part of some code that is no file."""
        if name.startswith("<"):
            return ""
        if name.startswith(INSTALLED):
            name = name.removeprefix(INSTALLED)
            location = location_of(name.partition("/")[0].removesuffix(".py"))
            return os.path.join(location.parent, name) if location else ""
        return os.path.normpath(os.path.join(self.root, os.path.expanduser(name)))

    def digest(self, name: str) -> str | None:
        """None unless it is a file that can be read."""
        if name not in self._digests:
            try:
                path = self.path(name)
                self._digests[name] = file_digest(path) if os.path.isfile(path) else None
            except OSError:
                self._digests[name] = None
        return self._digests[name]

    def files_in(self, place: str) -> list[str]:
        """The files that `is_in` a place. Source and documents count only by their own suffix."""
        if place not in self._listed:
            path, is_relative = self.path(place), not os.path.isabs(os.path.expanduser(place))
            if os.path.lexists(path):
                found = [path]
            else:
                pattern = os.path.expanduser(place)
                matches = glob.glob(pattern, root_dir=self.root, recursive=True)
                is_meant = place.endswith(_NO_DATA) and "/" in place
                found = [self.path(m) for m in matches if is_meant or not m.endswith(_NO_DATA)]
            files = {file for entry in found for file in _data_files(entry)} - {self.grid}
            self._listed[place] = sorted(self.name(file, is_relative) for file in files)
        return self._listed[place]

    def current(self, record: Record) -> Record:
        """The record with the digests that its files have now. An absent one keeps its own."""

        def now(digests: Mapping[str, str]) -> dict[str, str]:
            return {name: self.digest(name) or digest for name, digest in digests.items()}

        listed = (file for place in record.places for file in self.files_in(place))
        unknown = {*listed} - {*record.outputs}
        new = {file: digest for file in sorted(unknown) if (digest := self.digest(file))}
        return replace(
            record,
            code=now(record.code),
            files=now(record.files) | new,
            stale_only=now(record.stale_only),
        )


def _data_files(path: str) -> Iterator[str]:
    """A file, or those in a folder: without hidden files, run folders and environments."""
    if os.path.isfile(path):
        yield path
    for folder, folders, files in os.walk(path):
        if "pyvenv.cfg" in files or {"manifest.json", "grid.toml"} <= {*files}:
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        for name in files:
            if name[0] != "." and not name.endswith(_NO_DATA):
                yield os.path.join(folder, name)
