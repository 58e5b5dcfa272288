"""Keep, in the meaning of each name, the files that its code was seen to load."""

import glob
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.store.folder import GRID_NAME
from sweep.store.manifest import MANIFEST_NAME, Manifest, Meaning
from sweep.store.meanings import MIXED, OBSERVED, Name, meaning_of, observed, with_meanings
from sweep.store.schema import RESULTS
from sweep.terminal import say
from sweep.usercode.digests import Digests, edited_parts, short_hash
from sweep.usercode.observing import Seen, file_digest
from sweep.wording import joined, quoted

MOST_FILES = 1000  # of one name; each is a line of the manifest
_MOST_SEARCHED = 10_000  # files of a study, in search of a new one


class Watch:
    """Workers report files by the code that loaded them. This files them under the grid's names."""

    def __init__(self, grid: Path) -> None:
        self.codes: dict[Name, list[Digests]] = {}  # the names that stand for code of the user's
        self.has_changed = False  # whether a file that was loaded has, or has gone
        self._grid, self._root = os.path.abspath(grid), os.path.abspath(grid.parent)
        self._declared: dict[Name, tuple[str, ...]] = {}
        self._cpus: dict[Name, int] = {}
        self._texts: dict[Name, dict[str, str]] = {}
        self._current: dict[str, str | None] = {}
        self._read: dict[str, dict[str, str]] = {}  # by owner and file
        self._written: set[str] = set()
        self._arithmetic: set[tuple[str, str]] = set()  # with each owner that it served
        self._has_news = self._has_warned = False

    def add(self, name: Name, meaning: Meaning, files: tuple[str, ...] = (), cpus: int = 1) -> None:
        """Watch the code in a meaning, and `files` too. Raises ValueError if one is missing."""
        if codes := list(_codes_in(meaning)):
            self.codes[name], self._declared[name] = codes, files
            self._cpus[name] = cpus
            given = meaning.get("options") or meaning.get("keys") or {}
            self._texts[name] = {key: text for key, text in given.items() if isinstance(text, str)}
        for file in files:
            if self._digest(file) is None:
                raise ValueError(
                    f"files: nothing in {self._root} matches {quoted(file)}; correct or remove it"
                )

    def now(self, name: Name, stored: Meaning | None) -> dict[str, Any]:
        """What was observed of a name, with each file as it is now. A missing one is no edit."""
        before = observed(stored) if stored else {"files": {}, "arithmetic": [], "varying": []}
        names = [*before["files"], *self._declared[name]]
        files = {file: self._digest(file) for file in names}
        self.has_changed |= bool({*edited_parts(before["files"], files)} & {*before["files"]})
        return before | {
            "files": {file: now or before["files"][file] for file, now in files.items()}
        }

    def has_newer_files(self, folder: Path) -> bool:
        """Whether the study has a file that is newer than the rows in this run folder.

        The code may use it unseen: as the latest checkpoint of many, or through compiled code.
        Source that is sent is compared by its digests instead. A huge study counts as having one.
        """
        saved = max(map(_last_change, (folder / RESULTS).glob("*")), default=None)
        if saved is None or not self.codes:
            return False
        sent = {self._path(part) for own in self.codes.values() for code in own for part in code}
        files = (file for file in _study_files(self._root) if file not in sent)
        return any(
            count == _MOST_SEARCHED or (file != self._grid and _last_change(file) > saved)
            for count, file in enumerate(files)
        )

    def arithmetic(self, name: Name, machine: str) -> str:
        """How a name's tuples round on a machine. Their number of threads is a part of that."""
        return machine if self._cpus[name] == 1 else f"{machine}, {self._cpus[name]} threads"

    def note(self, seen: Seen | None) -> None:
        """Take a worker's report, before the rows that came with it."""
        if seen is None:
            return
        for owner, path, digest in seen.read:
            files, file = self._read.setdefault(owner, {}), self._name(path, path in seen.relative)
            if files.get(file) != (digest := _combined(files.get(file), digest)):
                files[file], self._has_news = digest, True
        for path in seen.written:
            self._written.add(path)
            self._has_news = True
        if new := {(owner, seen.arithmetic) for owner in seen.owners} - self._arithmetic:
            self._arithmetic |= new
            self._has_news = True

    def recorded(self, manifest: Manifest, folder: Path) -> Manifest:
        """The manifest with all that was noted. The same object if that is nothing new."""
        if not self._has_news:
            return manifest
        self._has_news, ours = False, os.path.join(os.path.abspath(folder), "")
        meanings = {}
        for name, codes in self.codes.items():
            meaning = meaning_of(manifest, name)
            assert meaning is not None
            before = observed(meaning)
            owners = {owner for code in codes for owner in code.owners}
            files = {
                file: digest
                for file, digest in self._files(name, owners, before["files"]).items()
                if (path := self._path(file)) not in self._written
                and path != self._grid
                and not path.startswith(ours)
            }
            kinds = {
                self.arithmetic(name, kind) for owner, kind in self._arithmetic if owner in owners
            }
            after = before | {"files": files, "arithmetic": sorted({*before["arithmetic"], *kinds})}
            if after != before:
                meanings[name] = meaning | {OBSERVED: after}
        return with_meanings(manifest, meanings) if meanings else manifest

    def refuse_mixed(self, manifest: Manifest) -> None:
        """Raise InputError if a file changed while this run was reading it."""
        mixed = {
            file: name.text
            for name in self.codes
            for file, digest in observed(meaning_of(manifest, name) or {})["files"].items()
            if digest == MIXED and any(file in files for files in self._read.values())
        }
        if mixed:
            raise InputError(
                f"{joined(list(mixed)[:5])} changed during the run, or differs between machines, "
                f"so the rows of {joined(map(quoted, sorted({*mixed.values()})))} are of both "
                "versions. Submit again with --redo-edited to replace them."
            )

    def _files(self, name: Name, owners: set[str], known: Mapping[str, str]) -> dict[str, str]:
        files = dict(known)
        sent = {digest.rpartition("/")[2] for code in self.codes[name] for digest in code.values()}
        for owner in sorted(owners):
            for file, digest in self._read.get(owner, {}).items():
                if digest.rpartition("/")[2] in sent or self._is_anothers(name, file):
                    continue
                if file in files or len(files) < MOST_FILES:
                    files[file] = _combined(files.get(file), digest)
                elif not self._has_warned:
                    self._has_warned = True
                    say(
                        f"warning: {quoted(name.text)} loads more than {MOST_FILES:,} files, and "
                        "only those are watched. Name their folder in the algorithm's `files`."
                    )
        return files

    def _is_anothers(self, name: Name, file: str) -> bool:
        """Whether an option names this file under another label, and another file under this."""
        ours, base = self._texts[name], os.path.basename(file)
        if not ours or base in map(os.path.basename, ours.values()):
            return False
        theirs = (item for texts in self._texts.values() for item in texts.items())
        return any(key in ours and os.path.basename(text) == base for key, text in theirs)

    def _name(self, path: str, relative: bool) -> str:
        """A file keeps its name when the study is moved, if the code would still find it."""
        if relative or path.startswith(os.path.join(self._root, "")):
            try:
                path = os.path.relpath(path, self._root)
            except ValueError:  # on another drive of Windows
                return Path(path).as_posix()
        return Path(path).as_posix()

    def _path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self._root, os.path.expanduser(name)))

    def _digest(self, name: str) -> str | None:
        """Of a file, of a folder, or of all that match a pattern."""
        if name not in self._current:
            try:
                self._current[name] = self._read_digest(name)
            except OSError:
                self._current[name] = None
        return self._current[name]

    def _read_digest(self, name: str) -> str | None:
        if os.path.isfile(path := self._path(name)):
            return file_digest(path)
        pattern = os.path.expanduser(name)
        if os.path.isdir(path):
            pattern = os.path.join(glob.escape(pattern), "**")
        found = glob.glob(pattern, root_dir=self._root, recursive=True)
        digests = sorted(
            (Path(file).as_posix(), file_digest(self._path(file)).rpartition("/")[2])
            for file in found
            if os.path.isfile(self._path(file)) and "__pycache__" not in file
        )
        return short_hash(repr(digests).encode(errors="replace")) if digests else None


def _study_files(root: str) -> Iterator[str]:
    """Without hidden files, run folders and Python's environments and caches."""
    for folder, folders, files in os.walk(root):
        if folder != root and ("pyvenv.cfg" in files or {MANIFEST_NAME, GRID_NAME} <= {*files}):
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        yield from (os.path.join(folder, name) for name in files if not name.startswith("."))


def _last_change(path: str | Path) -> int:
    """A file that was moved or copied here keeps its date, but gets a new ctime."""
    try:
        status = os.stat(path)
    except OSError:
        return 0
    return max(status.st_mtime_ns, status.st_ctime_ns)


def _combined(known: str | None, digest: str) -> str:
    return digest if known is None else MIXED if edited_parts({"": known}, {"": digest}) else known


def _codes_in(value: Any) -> Iterator[Digests]:
    if isinstance(value, Digests):
        yield value
    elif isinstance(value, dict):
        for inner in value.values():
            yield from _codes_in(inner)
