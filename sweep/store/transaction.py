"""Changes of a run folder that are all or nothing, and the view that readers have of them.

New files are prepared on the writer's desk, with an intent that says where each goes and what is
deleted. One rename, to `unfinished-change/`, decides the change. The files are then moved into
place, the manifest last. After a kill the next writer does the rest, and until then readers follow
the intent. Files are named from the run folder, with forward slashes.
"""

import contextlib
import errno
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

from sweep.errors import SweepError
from sweep.store.lock import Lock
from sweep.store.manifest import MANIFEST_NAME, decode_manifest
from sweep.system.files import remove, replace, sync_file, sync_folder
from sweep.terminal import say

UNFINISHED_NAME = "unfinished-change"

_INTENT_NAME = "intent.json"
_TEMPORARY = ".sweep-tmp"
_STALE_READS = 10

Value = TypeVar("Value")
Data = bytes | memoryview


class _Intent(NamedTuple):
    write: dict[str, str]  # each file's name, and that of its prepared content
    delete: list[str]


class Transaction:
    """What is to change. Nothing does until the `with` block of `transaction` has ended."""

    def __init__(self, lock: Lock) -> None:
        self._lock = lock
        self._stage = lock.desk / secrets.token_hex(4)
        self._intent = _Intent({}, [])

    def __bool__(self) -> bool:
        return any(self._intent)

    def write(self, name: str, data: Data) -> None:
        """Create or replace a file."""
        self._stage.mkdir(exist_ok=True)
        prepared = self._intent.write.setdefault(name, secrets.token_hex(6))
        write_durably(self._stage / prepared, data)

    def delete(self, name: str) -> None:
        """Remove a file, if it is there."""
        self._stage.mkdir(exist_ok=True)
        self._intent.delete.append(name)

    def _commit(self) -> None:
        folder, (write, delete) = self._lock.folder, self._intent
        if len(write) == 1 and not delete:
            [(name, prepared)] = write.items()
            _move(self._stage / prepared, folder, name)
            sync_folder((folder / name).parent)
        elif self:
            write_durably(self._stage / _INTENT_NAME, json.dumps(self._intent._asdict()).encode())
            sync_folder(self._stage)
            replace(self._stage, folder / UNFINISHED_NAME)
            sync_folder(folder)
            finish(self._lock)


@contextlib.contextmanager
def transaction(lock: Lock) -> Iterator[Transaction]:
    """Once the block has ended without an error, its changes are on disk."""
    change = Transaction(lock)
    try:
        yield change
        change._commit()
    except OSError as error:
        raise _loss(lock) or cannot_write(lock.name, error) from None
    finally:
        shutil.rmtree(change._stage, ignore_errors=True)


def finish(lock: Lock) -> None:
    """Carry out the change that has been decided, if any. Every step may be repeated."""
    folder, unfinished = lock.folder, lock.folder / UNFINISHED_NAME
    if not unfinished.exists():
        return
    write, delete = _read_intent(folder)
    for name in delete:
        remove(folder / name)
    for name in sorted(write, key=lambda name: name == MANIFEST_NAME):
        if (unfinished / write[name]).exists():
            _move(unfinished / write[name], folder, name)
    for changed in {(folder / name).parent for name in [*write, *delete]}:
        sync_folder(changed)
    spent = lock.desk / secrets.token_hex(4)
    replace(unfinished, spent)
    sync_folder(folder)
    shutil.rmtree(spent, ignore_errors=True)


class View:
    """A run folder as it is once any decided change is finished. This writes nothing.

    A writer may change the folder meanwhile. Rows are only added unless the manifest's generation
    rises, so a reader compares that with a second view's when it has done.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._intent = _read_intent(folder)  # before the manifest, which is moved last
        self.has_unfinished = any(self._intent)
        self.manifest = decode_manifest(self.read(MANIFEST_NAME) or b"", folder)
        self.warnings: dict[str, str] = {}  # by file; shown once the view is known to be whole

    def warn(self) -> None:
        """Show the warnings that reading has gathered."""
        for warning in self.warnings.values():
            say(f"warning: {warning}")
        self.warnings.clear()

    def names(self, part: str) -> set[str]:
        """The files in one of the folder's parts."""
        try:
            found = _unstale(lambda: os.listdir(self.folder / part))
        except FileNotFoundError:
            found = []
        except OSError as error:
            raise _cannot_read(self.folder / part, error) from None
        coming = {name for name in self._intent.write if name.rpartition("/")[0] == part}
        return ({f"{part}/{name}" for name in found} | coming) - set(self._intent.delete)

    def paths(self, name: str) -> list[Path]:
        """Where a file's content is: in the first of these that exists."""
        prepared = [self._intent.write[name]] if name in self._intent.write else []
        return [*(self.folder / UNFINISHED_NAME / p for p in prepared), self.folder / name]

    def load(self, name: str, read: Callable[[BinaryIO], Value]) -> Value | None:
        """What `read` makes of the open file, or None if there is no such file."""
        for path in self.paths(name):
            if (value := _load(path, read)) is not None:
                return value
        return None

    def read(self, name: str) -> bytes | None:
        """A file's bytes, or None."""
        return self.load(name, lambda file: file.read())


def write_durably(path: Path, data: Data | Iterable[bytes]) -> None:
    """Return once the bytes would survive a power cut. They may come in parts."""
    with open(path, "wb") as file:
        file.writelines([data] if isinstance(data, Data) else data)
        file.flush()
        sync_file(file.fileno())


def write_atomically(path: Path, data: Data | Iterable[bytes]) -> None:
    """Replace a lone file, without a lock: a reader sees the old bytes or the new."""
    hidden = hidden_sibling(path)
    try:
        write_durably(hidden, data)
        replace(hidden, path)
    except BaseException:
        with contextlib.suppress(OSError):
            hidden.unlink()
        raise
    sync_folder(path.parent)


def hidden_sibling(path: Path) -> Path:
    """A unique name beside `path`."""
    return path.with_name(f".{secrets.token_hex(8)}{_TEMPORARY}")


def is_leftover(path: Path) -> bool:
    """Whether this is the hidden sibling of an unfinished write."""
    return path.name.startswith(".") and path.name.endswith(_TEMPORARY)


def cannot_write(folder: Path, error: OSError) -> SweepError:
    """A failed write, as an error for the user."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "Free some space" if full else "Make it writable, or copy it elsewhere"
    return SweepError(
        f"cannot write to {folder}: {error.strerror or error}. Earlier results are intact. "
        f"{fix}, then run this again."
    )


def _loss(lock: Lock) -> SweepError | None:
    if not os.path.exists(lock.folder / MANIFEST_NAME):
        return SweepError(
            f"{lock.name} was deleted or moved during the run, and its rows with it. "
            "If it was moved, resume it where it is now; otherwise submit the grid again."
        )
    if not os.path.exists(lock.desk):
        return SweepError(
            f"{lock.name} was replaced, or taken over by another writer, during the run. "
            "This one has stopped writing to it. `sweep status` shows what it holds now."
        )
    return None


def _move(source: Path, folder: Path, name: str) -> None:
    parent = folder
    for part in name.split("/")[:-1]:  # never the run folder itself, which may have been deleted
        parent /= part
        if not parent.is_dir():
            parent.mkdir()
            sync_folder(parent.parent)
    replace(source, folder / name)


def _read_intent(folder: Path) -> _Intent:
    path = folder / UNFINISHED_NAME / _INTENT_NAME
    try:
        intent = _load(path, lambda file: _Intent(**json.load(file))) or _Intent({}, [])
        for name in [*intent.write, *intent.write.values(), *intent.delete]:
            if "\\" in name or ":" in name or {"", ".."} & set(name.split("/")):
                raise ValueError(name)  # it would lead out of the folder
    except (ValueError, TypeError, AttributeError):
        raise SweepError(
            f"{path} is damaged, so the folder's last change cannot be finished. Restore the "
            "folder, or submit the grid with another --out."
        ) from None
    return intent


def _load(path: Path, read: Callable[[BinaryIO], Value]) -> Value | None:
    def once() -> Value:
        with open(path, "rb") as file:
            return read(file)

    try:
        return _unstale(once)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise _cannot_read(path, error) from None


def _unstale(read: Callable[[], Value]) -> Value:
    """NFS fails the read of a file that another host has just replaced."""
    for _ in range(_STALE_READS):
        try:
            return read()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
    return read()


def _cannot_read(path: Path, error: OSError) -> SweepError:
    return SweepError(f"cannot read {path}: {error.strerror}")
