"""The search path and working folder that a plugin's code runs with, as a script's would."""

import contextlib
import os
import sys
from collections.abc import Iterator

from sweep.plugins.snapshot import Snapshot

# By the plugin's files: where its import went with `os.chdir`.
_working_folders: dict[tuple[str, ...], str] = {}


@contextlib.contextmanager
def surroundings(snapshot: Snapshot, *, importing: bool = False) -> Iterator[None]:
    """Let it find what the snapshot leaves out, such as a compiled extension beside it.

    Its working folder is its own: neither the driver nor another plugin follows it there.
    """
    key, ours = (snapshot.root, *snapshot.digests.values()), _working_folder()
    if key in _working_folders:
        os.chdir(_working_folders[key])
    if lent := snapshot.root not in sys.path and not snapshot.installed:
        sys.path.append(snapshot.root)  # last, so that it hides nothing
    try:
        yield
    finally:
        if lent and snapshot.root in sys.path:
            sys.path.remove(snapshot.root)
        if ours and (theirs := _working_folder()) != ours:
            if importing and theirs:
                _working_folders[key] = theirs
            with contextlib.suppress(OSError):  # someone renamed ours meanwhile
                os.chdir(ours)


def _working_folder() -> str | None:
    try:
        return os.getcwd()
    except OSError:  # it was deleted
        return None
