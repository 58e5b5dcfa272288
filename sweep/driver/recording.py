"""Make the record of each name: from its code, the paths that it names, and what workers see."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sweep.errors import InputError, SweepError
from sweep.store.folder import is_run
from sweep.store.manifest import Manifest, with_current_versions
from sweep.store.migrations import renewed
from sweep.store.records import MIXED, Disk, Name, Record, is_data, is_in
from sweep.store.source import source_writes
from sweep.store.writer import Writer
from sweep.usercode.calling import Code, Source
from sweep.usercode.digests import SOURCE_SUFFIXES
from sweep.usercode.modules import Module
from sweep.usercode.naming import (
    Place,
    asks_for_files,
    places_named,
    strings_in,
    texts_among,
    words_in,
)
from sweep.usercode.observing import Seen
from sweep.wording import joined, quoted

_SETTINGS, _MOST_SETTINGS_BYTES = (".json", ".yaml", ".yml", ".toml", ".ini", ".cfg"), 100_000


@dataclass
class _Known:
    """What is known of a name before its tuples run."""

    code: dict[str, dict[str, str]] = field(default_factory=dict)  # digests, by role and key
    owners: set[str] = field(default_factory=set)
    places: set[Place] = field(default_factory=set)  # by their names in a record
    absent: set[str] = field(default_factory=set)  # source files that it would use
    stale_only: set[str] = field(default_factory=set)
    texts: dict[str, str] = field(default_factory=dict)  # its options or keys that are strings
    cpus: int = 1
    asks_for_files: bool = False


class Recorder:
    """Builds each name's record of inputs. Workers report files by the code that loaded them."""

    def __init__(self, grid: Path) -> None:
        self.disk = Disk(grid)
        self.names: dict[Name, _Known] = {}  # those that have a record
        self._growing: set[Name] = set()  # those that this run adds rows to
        self.texts: dict[str, bytes] = {}  # of all source files
        self._sources: dict[int, tuple[object, Source, set[Place]]] = {}  # by the id of each code
        self._read: dict[str, dict[str, str]] = {}  # digests by owner and file
        self._written = set[str]()  # absolute paths
        self._fresh: set[str] = set()
        self._reread: set[tuple[str, str]] = set()
        self._rewritten: set[str] = set()
        self._arithmetic: set[str] = set()
        self._versions: dict[str, str] = {}
        self._has_news = False

    def add(
        self,
        name: Name,
        codes: Sequence[tuple[str, Code | Module]],
        given: Mapping[str, Any],
        files: Sequence[str] = (),
        cpus: int = 1,
    ) -> None:
        """Take a name's code, each piece with its role; its options or keys; and its `files`.

        Raises ValueError if one of those matches nothing.
        """
        if not codes:
            return
        texts = {key: text for key, text in given.items() if isinstance(text, str)}
        known = self.names[name] = _Known(texts=texts, cpus=cpus)
        for role, code in codes:
            source, places = self._source(code)
            digests = {self._key(key, role): digest for key, digest in source.digests.items()}
            known.code[role] = known.code.get(role, {}) | digests
            known.owners |= source.owners
            known.stale_only |= set(map(self.disk.name, source.files))
            known.places |= places
            known.asks_for_files |= any(map(asks_for_files, source.texts.values()))
            known.absent |= {self.disk.name(f) for f in source.would_use if not os.path.lexists(f)}
        known.places |= self._places(map(Place, texts_among(given)), self.disk.root)
        known.places |= {inner for place in known.places for inner in self._named_in(place.path)}
        for file in files:
            if not self.disk.files_in(place := Path(file).as_posix()):
                raise ValueError(
                    f"files: nothing in {self.disk.root} matches {quoted(file)}; "
                    "correct or remove it"
                )
            known.places.add(Place(place, is_listed=True))

    def add_channels(self, name: Name, files: Iterable[Path]) -> None:
        """Take a scenario's channel files, whose draws its meaning has."""
        known = self.names.setdefault(name, _Known())
        own = {self.disk.name(os.path.abspath(file)) for file in files}
        known.stale_only |= own
        known.places = {
            p for p in known.places if self.disk.name(self.disk.path(p.path)) not in own
        }

    def runs_code(self, name: Name) -> bool:
        """Whether the name stands for code of the user's."""
        return name in self.names and bool(self.names[name].code)

    def record(self, name: Name, stored: Record | None) -> Record:
        """The name's record as things are now, with all the files of the `stored` one."""
        known = self.names[name]
        before = self.disk.current(renewed(stored, self.disk) if stored else Record())
        outputs = set(before.outputs)
        places = sorted(place for place in known.places if place.path not in outputs)
        files = (file for place in places for file in self.disk.files_in(place.path))
        listed = (p.path for p in places if p.is_listed and self._may_get_files(p.path))
        code = {key: digest for part in known.code.values() for key, digest in part.items()}
        now = Record(
            code=code,
            files=self._digests(file for file in files if file not in code and file not in outputs),
            stale_only=self._digests(sorted(known.stale_only)),
            places=(*(place for place in listed if not self.disk.digest(place)), *known.absent),
        )
        return before.joined(now)

    def loaded(self, name: Name) -> dict[str, str]:
        """The digests of the files that the name's code was seen to load."""
        files: dict[str, str] = {}
        for owner in sorted(self.names[name].owners):
            for file, digest in self._read.get(owner, {}).items():
                files[file] = _either(files.get(file), digest)
        return {file: digest for file, digest in files.items() if not self._is_anothers(name, file)}

    def note(self, seen: Seen | None, has_rows: bool = True) -> None:
        """Take a report of some hosts, before the rows that came with it."""
        if seen is None:
            return
        for owner, path, digest in seen.read:
            files, file = (
                self._read.setdefault(owner, {}),
                self.disk.name(path, path in seen.relative),
            )
            if files.get(file) != _either(files.get(file), digest):
                files[file], self._has_news = _either(files.get(file), digest), True
        self._reread |= seen.reread
        self._rewritten |= seen.rewritten
        if seen.written or seen.fresh or seen.versions or seen.arithmetic:
            self._fresh |= seen.fresh
            self._written |= seen.written
            self._versions |= seen.versions
            self._arithmetic |= seen.arithmetic if has_rows else set()
            self._has_news = True

    def arithmetic(self, name: Name, machine: str) -> str:
        """How a name's tuples round on a machine. Their number of threads is a part of that."""
        cpus = self.names[name].cpus
        return machine if cpus == 1 else f"{machine}, {cpus} threads"

    @contextlib.contextmanager
    def recording(self, growing: set[Name], writer: Writer, folder: Path) -> Iterator[None]:
        """The context of a run that adds rows to these names. Raises InputError if mixed."""
        self._growing = growing & self.names.keys()
        try:
            yield
        finally:
            with contextlib.suppress(SweepError):  # the run's own error says that it cannot write
                manifest = self._rechecked(writer.manifest)
                files = source_writes(folder, self.source_files(manifest))
                if self._growing and (files or manifest is not writer.manifest):
                    writer.append({}, manifest, files)
        mixed = {name.text: writer.manifest.records[name].mixed for name in sorted(self._growing)}
        if changed := list(dict.fromkeys(file for own in mixed.values() for file in own)):
            names = [quoted(text) for text, own in mixed.items() if own]
            raise InputError(
                f"{joined(changed[:5])} changed during the run, or differs between machines, so "
                f"the rows of {joined(names[:5])} are of both versions. Submit again with "
                "--redo-edited to replace them. If your code writes that file, delete it first."
            )

    def recorded(self, manifest: Manifest) -> Manifest:
        """The manifest with all that was noted. The same object if that is nothing new."""
        if not (self._has_news and self._growing):
            return manifest
        self._has_news, records = False, dict(manifest.records)
        written, fresh = self._named(self._written), self._named(self._fresh - self._written)
        for name in self._growing:
            record = self._without(name, records[name], written)
            files, code = dict(record.files), {self.disk.path(key) for key in record.code}
            for file, digest in self.loaded(name).items():
                if (
                    file not in written
                    and self.disk.path(file) not in code
                    and self._may_be_input(file)
                ):
                    files[file] = _either(files.get(file), digest)
            files |= dict.fromkeys(fresh & files.keys(), MIXED)
            kinds = {*record.arithmetic, *(self.arithmetic(name, a) for a in self._arithmetic)}
            records[name] = replace(record, files=files, arithmetic=tuple(sorted(kinds)))
        versions = with_current_versions(manifest.versions, self._versions)
        amended = replace(manifest, records=records, versions=versions)
        return manifest if amended == manifest else amended

    def _rechecked(self, manifest: Manifest) -> Manifest:
        """Check again, after a run, the files that no host was seen to open.

        One that has appeared is taken for the run's own output, and one that has changed is mixed.
        """
        manifest = self.recorded(manifest)
        now, records = Disk(Path(self.disk.grid)), dict(manifest.records)
        for name in self._growing:
            seen, paths = self.loaded(name), [place.path for place in self.names[name].places]
            new = {file for p in paths for file in {*now.files_in(p)} - {*self.disk.files_in(p)}}
            record = self._without(name, records[name], new - records[name].files.keys())
            unseen = {file: digest for file, digest in record.files.items() if file not in seen}
            changed = [
                file for file, digest in unseen.items() if now.digest(file) not in (digest, None)
            ]
            caches = {file: digest for file in self._caches(name) if (digest := now.digest(file))}
            files = {**record.files, **dict.fromkeys(changed, MIXED), **caches}
            records[name] = replace(record, files=files)
        return manifest if records == manifest.records else replace(manifest, records=records)

    def source_files(self, manifest: Manifest) -> dict[str, bytes]:
        """The text of all the code of the grid's names, also of what it loads as it runs."""
        texts = dict(self.texts)
        for name in self.names:
            for file, digest in manifest.records[name].files.items():
                is_source = file.endswith(SOURCE_SUFFIXES) and file not in texts
                if is_source and self.disk.digest(file) == digest:
                    texts[file] = Path(self.disk.path(file)).read_bytes()
        return texts

    def _source(self, code: Code | Module) -> tuple[Source, set[Place]]:
        if id(code) not in self._sources:
            source = code.source
            places = self._places(map(Place, source.strings), self.disk.root)
            for key, strings in strings_in(source.texts, source.entries).items():
                self.texts[self.disk.name(key)] = source.texts[key]
                folder = os.path.dirname(self.disk.path(key)) or self.disk.root
                places |= self._places(strings, folder)
            self._sources[id(code)] = code, source, places
        return self._sources[id(code)][1:]

    def _places(self, strings: Iterable[Place], folder: str) -> set[Place]:
        """What these strings name, from this folder, the grid's or the current one."""
        places = set()
        for path, is_listed, is_relative in places_named(strings, folder, self.disk.root):
            if self._may_be_input(path):
                places.add(Place(self.disk.name(path, is_relative), is_listed))
        return places

    def _named(self, paths: set[str]) -> set[str]:
        """A record may have a file under its relative or its absolute path."""
        return {self.disk.name(path, relative) for path in paths for relative in (True, False)}

    def _named_in(self, file: str) -> set[Place]:
        """What a file of settings names in turn."""
        path = Path(self.disk.path(file))
        if (
            path.suffix in _SETTINGS
            and path.is_file()
            and path.stat().st_size < _MOST_SETTINGS_BYTES
        ):
            return self._places(words_in(path.read_text("utf-8", "replace")), str(path.parent))
        return set()

    def _may_get_files(self, place: str) -> bool:
        """Whether it has files, or looks like the path of a data file that is not there yet."""
        return bool(self.disk.files_in(place)) or (
            is_data(place) and not os.path.lexists(self.disk.path(place))
        )

    def _key(self, key: str, role: str) -> str:
        return f"<{role}: {key[1:]}" if role and key[0] == "<" else self.disk.name(key)

    def _digests(self, files: Iterable[str]) -> dict[str, str]:
        inputs = (file for file in files if not _is_our_log(self.disk.path(file)))
        return {file: digest for file in inputs if (digest := self.disk.digest(file))}

    def _without(self, name: Name, record: Record, written: set[str]) -> Record:
        """The record with these files as outputs. A place that held no input is one as a whole."""
        outputs = set(record.outputs)
        for path in {place.path for place in self.names[name].places} - outputs:
            inside = {file for file in written if is_in(file, path)}
            outputs |= {path} if inside and not self.disk.files_in(path) else inside
        files = {file: digest for file, digest in record.files.items() if file not in written}
        places = tuple(place for place in record.places if place not in outputs)
        return replace(record, files=files, places=places, outputs=tuple(sorted(outputs)))

    def _caches(self, name: Name) -> set[str]:
        """The files that it names, and that the run has written once and then read."""
        known = self.names[name]
        read = self._named({path for owner, path in self._reread if owner in known.owners})
        built = self._named(self._written - self._rewritten) & (read | self.loaded(name).keys())
        paths = {place.path for place in known.places}
        if not known.asks_for_files:  # then a pattern stands for scratch files
            return built & paths
        return {file for file in built if any(is_in(file, path) for path in paths)}

    def _may_be_input(self, file: str) -> bool:
        """False for the grid, and for what lies in a run folder."""
        path = Path(self.disk.path(file))
        inside = (folder for folder in path.parents if folder not in Path(self.disk.grid).parents)
        return str(path) != self.disk.grid and not any(map(is_run, inside))

    def _is_anothers(self, name: Name, file: str) -> bool:
        """Whether an option names this file under another label, and another file under this."""
        ours, base = self.names[name].texts, os.path.basename(file)
        if not ours or base in map(os.path.basename, ours.values()):
            return False
        theirs = (item for known in self.names.values() for item in known.texts.items())
        return any(key in ours and os.path.basename(text) == base for key, text in theirs)


def _is_our_log(path: str) -> bool:
    """Whether the shell has sent this command's output to it."""
    try:
        return any(os.path.samestat(os.stat(path), os.fstat(stream)) for stream in (1, 2))
    except OSError:
        return False


def _either(known: str | None, digest: str) -> str:
    return digest if known in (None, digest) else MIXED
