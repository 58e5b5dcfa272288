"""One writer at a time, also where locks do not reach from one host to another.

The system's lock decides wherever it works. But Lustre's `localflock` and synced folders grant it
on each host apart, so a writer also has a desk: a hidden folder with a note that it touches every
second. A newcomer that sees another host's note being touched stays out. Otherwise it removes that
desk, and since every write starts on the desk, a writer that was only asleep can change nothing.
"""

import contextlib
import math
import os
import secrets
import shutil
import socket
import threading
import time
from pathlib import Path
from typing import NamedTuple

from filelock import BaseFileLock, FileLock, Timeout

from sweep.errors import SweepError
from sweep.system.files import replace

LOCK_NAME = ".sweep-lock"
DESK_PREFIX = ".sweep-desk-"

_BEAT_S = 1.0
_SILENCE_S = 5.0  # for which a newcomer watches a note
_FRESH_S = 15.0  # a reader does not wait, and takes a note of this age for a live writer's
_ABANDONED_S = 600.0  # more than the clocks of two hosts differ


class Lock:
    """Held from construction until `release`. A relative folder may be moved with its study."""

    def __init__(self, folder: Path) -> None:
        self.name = folder  # for messages
        self.folder = folder
        self._desk = DESK_PREFIX + secrets.token_hex(4)
        self._released = threading.Event()
        self._lock = _take(folder)
        try:
            self._move_in()
        except BaseException:
            self.release()
            raise
        threading.Thread(target=self._beat, name="sweep lock", daemon=True).start()

    @property
    def desk(self) -> Path:
        """Where files are prepared. It is gone if another writer has taken over."""
        return self.folder / self._desk

    def release(self) -> None:
        """Let the next writer in."""
        self._released.set()
        try:
            shutil.rmtree(self.desk, ignore_errors=True)
        finally:
            self._lock.release()

    def _move_in(self) -> None:
        if notes := _foreign_notes(self.folder, _ABANDONED_S):
            for _ in range(10):
                time.sleep(_SILENCE_S / 10)
                for note in _foreign_notes(self.folder, _ABANDONED_S) - notes:
                    raise _refusal(self.name, note.who)
        host = socket.gethostname()
        job = f" (Slurm job {job})" if (job := os.environ.get("SLURM_JOB_ID")) else ""
        who = f"process {os.getpid()} on {host}{job} since {time.strftime('%Y-%m-%d %H:%M:%S')}"
        # Ours is made first, so of two that start together at least one removes the other's.
        self.desk.mkdir()
        (self.desk / "note").write_bytes(f"{host}\n{who}".encode(errors="replace"))
        for desk in _desks(self.folder):
            if desk != self.desk:
                with contextlib.suppress(FileNotFoundError):
                    replace(desk, self.desk / desk.name)
                shutil.rmtree(self.desk / desk.name, ignore_errors=True)

    def _beat(self) -> None:
        while not self._released.wait(_BEAT_S):
            with contextlib.suppress(OSError):
                os.utime(self.desk / "note")


def holder(folder: Path) -> str | None:
    """Who is writing to the folder now, if anyone."""
    if not _desks(folder):
        return None
    try:
        with _file_lock(folder).acquire(timeout=0):
            notes = _foreign_notes(folder, _FRESH_S)
    except Timeout:
        return _latest_writer(folder)
    except OSError:  # such as a reader who may not write here
        notes = _notes(folder, _FRESH_S)
    return next((note.who for note in notes), None)


class _Note(NamedTuple):
    touched: float
    host: str
    who: str


def _notes(folder: Path, most_age_s: float = math.inf) -> set[_Note]:
    notes = set()
    for desk in _desks(folder):
        # Opening a file, unlike asking for its time, gets past the cache of NFS.
        with contextlib.suppress(OSError), open(desk / "note", "rb") as file:
            host, _, who = file.read(1000).decode(errors="replace").partition("\n")
            touched = os.fstat(file.fileno()).st_mtime
            if who and time.time() - touched < most_age_s:
                notes.add(_Note(touched, host, who))
    return notes


def _foreign_notes(folder: Path, most_age_s: float) -> set[_Note]:
    return {note for note in _notes(folder, most_age_s) if note.host != socket.gethostname()}


def _latest_writer(folder: Path) -> str:
    return max(_notes(folder), default=_Note(0, "", "another process")).who


def _desks(folder: Path) -> list[Path]:
    return list(folder.glob(f"{DESK_PREFIX}*"))


def _file_lock(folder: Path) -> BaseFileLock:
    return FileLock(folder / LOCK_NAME, thread_local=False, preserve_lock_file=True)


def _take(folder: Path) -> BaseFileLock:
    lock = _file_lock(folder)
    try:
        lock.acquire(timeout=1)  # `holder` takes it for an instant
        return lock
    except Timeout:
        raise _refusal(folder, _latest_writer(folder)) from None
    except OSError as error:
        if error.filename is not None:  # it could not even be opened
            raise
        raise SweepError(
            f"cannot lock {folder}: {error.strerror}. Use --out on a file system "
            "with locks (on Lustre, one mounted with `flock` or `localflock`)."
        ) from None


def _refusal(folder: Path, who: str) -> SweepError:
    return SweepError(
        f"{folder} is held by {who}. Wait for it to end, stop it, or use another --out."
    )
