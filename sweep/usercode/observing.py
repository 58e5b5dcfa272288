"""Record the user's files that calls really load, in the process that makes the calls.

Python announces every file that it opens to an audit hook. A .m function's interpreter calls
`note` instead. Compiled libraries and child processes announce nothing; see `naming` for those.
"""

import contextlib
import importlib.util
import os
import stat
import sys
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sweep.usercode.clock import CLOCK
from sweep.usercode.digests import file_digest, stamp_of
from sweep.usercode.libraries import imported_versions, is_library
from sweep.usercode.perturbing import arithmetic

_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_STARTS = {"subprocess.Popen", "os.system", "os.fork", "os.posix_spawn", "os.spawn"}
_EVENTS = frozenset({"open", "os.rename", "ctypes.dlopen", "import", *_STARTS})
_SYSTEM = tuple(
    os.path.join(folder, "")
    for folder in (
        *("/proc", "/sys", "/dev", "/etc", "/usr", "/lib", "/lib64", "/System", "/Library"),
        *(os.path.join(sys.prefix, name) for name in ("lib", "share", "ssl")),
        os.environ.get("SYSTEMROOT", "/proc"),
    )
)


Owner = tuple[str, str]  # one of `Source.owners`, and the folder of its study


@dataclass
class Seen:
    """What the user's code did since that was last told."""

    read: set[tuple[str, str, str]] = field(default_factory=set)  # owner, absolute path, digest
    relative: set[str] = field(
        default_factory=set
    )  # paths that it reached from a folder of its own
    written: set[str] = field(default_factory=set)
    # Files that changed in the call which first opened them: by that call, or by someone else.
    fresh: set[str] = field(default_factory=set)
    reread: set[tuple[str, str]] = field(default_factory=set)  # owner and path, of `written` ones
    rewritten: set[str] = field(default_factory=set)  # after they were read, as scratch files are
    saved: dict[str, bytes] = field(default_factory=dict)  # by .m code, for the run folder
    versions: dict[str, str] = field(default_factory=dict)  # of the libraries that it imported
    arithmetic: set[str] = field(default_factory=set)  # of the processes that it ran in

    def add(self, other: "Seen | None") -> None:
        """Take over what another process has seen."""
        for name, news in vars(other).items() if other else ():
            getattr(self, name).update(news)


class _Observer:
    def __init__(self) -> None:
        self.owner: Owner | None = None
        self.busy = threading.local()
        self.digests: dict[str, tuple[tuple[int, ...], str | None]] = {}  # by path, with its stamp
        self.written: set[str] = set()
        self.seen = Seen()
        self.since = time.time_ns()
        self.has_children = False  # whose writes it does not see
        self.modules = 0  # how many were imported at the last report


_STATE = _Observer()


def start() -> None:
    """Observe this process from now on."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and (owner := _STATE.owner) and not vars(_STATE.busy):
            _STATE.busy.now = True
            try:
                with contextlib.suppress(Exception):  # the user's `open` must not fail by ours
                    _on_event(owner, event, arguments)
            finally:
                del _STATE.busy.now

    sys.addaudithook(hook)


def begin_call() -> None:
    """Tell that the user's code is about to run, after a time in which it wrote nothing."""
    _STATE.since = time.time_ns()


def observe(owner: Owner | None) -> Owner | None:
    """Record what is opened from now on for this owner. Returns the one before."""
    before, _STATE.owner = _STATE.owner, owner
    return before


def drain() -> Seen | None:
    """What was seen since the last call, if anything."""
    seen, _STATE.seen = _STATE.seen, Seen()
    if len(sys.modules) != _STATE.modules:
        _STATE.modules, seen.versions = len(sys.modules), imported_versions()
        seen.arithmetic = {arithmetic()}
    return seen if any(vars(seen).values()) else None


def note(owner: str, root: str, read: Iterable[str], written: Iterable[str] = ()) -> None:
    """Record files by their paths. One that this run has written is not an input."""
    for path in map(os.path.abspath, written):
        if path in _STATE.digests:
            _STATE.seen.rewritten.add(path)
        if path not in _STATE.written and may_be_input(path, root):
            _STATE.written.add(path)
            _STATE.seen.written.add(path)
    for given in read:
        path = os.path.abspath(given)
        if may_be_input(path, root) and (digest := _digest(path)):
            _STATE.seen.read.add((owner, path, digest))
            if path != given:
                _STATE.seen.relative.add(path)
        elif path in _STATE.written:
            _STATE.seen.reread.add((owner, path))


def note_child() -> None:
    """Tell that the code runs in another program, which may write files unseen."""
    _STATE.has_children = True


def note_saved(files: dict[str, bytes]) -> None:
    """Have these files kept in the run folder."""
    _STATE.seen.saved.update(files)


def note_source(owner: str, path: str, digest: str) -> None:
    """Record a file that was loaded from a snapshot, and not from the disk."""
    _STATE.seen.read.add((owner, path, digest))
    _STATE.seen.relative.add(path)


def may_be_input(path: str, root: str) -> bool:
    """False for the files of libraries and of the system. `root` is the study's folder."""
    if is_library(path) or "__pycache__" in path or path.endswith((".nbi", ".nbc")):
        return False
    if path.startswith(os.path.join(root, "")):
        return True
    # Hidden folders hold the caches and settings of libraries.
    hidden = {part for part in path.split(os.sep) if part[:1] == "."} - {*root.split(os.sep)}
    return not (hidden or path.startswith(_SYSTEM))


def _digest(path: str) -> str | None:
    """Hash a file that is being read, unless the code has written it or may have."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            return None
        if (known := _STATE.digests.get(path)) and known[0] == stamp_of(status):
            return known[1]
        is_fresh = not known and _STATE.since < status.st_mtime_ns <= time.time_ns()
        if (is_fresh and _STATE.has_children) or (known and known[1] is None):
            note("", os.path.dirname(path), (), [path])  # by a child, or again by compiled code
        if is_fresh:
            _STATE.seen.fresh.add(path)
        with CLOCK.paused():
            digest = None if is_fresh or path in _STATE.written else file_digest(path)
        _STATE.digests[path] = stamp_of(status), digest
        return digest
    except OSError:
        return None


def _on_event(owner: Owner, event: str, arguments: tuple[Any, ...]) -> None:
    if event in _STARTS:
        _STATE.has_children = True
        return
    given = arguments[1] if event in ("os.rename", "import") else arguments[0]
    if given is None or isinstance(given, int) or is_library(path := os.fsdecode(given)):
        return
    flags = arguments[2] if event == "open" else 0
    if path.endswith(".pyc"):
        path = importlib.util.source_from_cache(path)
    if event == "os.rename" or flags & _WRITING or (flags & os.O_RDWR and _has_changed(path)):
        note(*owner, (), [path])
    elif sys._getframe(2).f_globals.get("__name__") != "tokenize":  # not just for a traceback
        note(*owner, [path])


def _has_changed(path: str) -> bool:
    known = _STATE.digests.get(path := os.path.abspath(path))
    return known is not None and known[1] != _digest(path)
