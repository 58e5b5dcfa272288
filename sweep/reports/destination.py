"""Write a report: whole or not at all, and never over the files of a run."""

import os
from collections.abc import Collection
from pathlib import Path, PureWindowsPath

from sweep.errors import InputError, SweepError
from sweep.grid.values import Grid
from sweep.store import folder as run_folder
from sweep.store.files import write_atomically
from sweep.store.lock import LOCK_NAME
from sweep.store.manifest import MANIFEST_NAME

_RESERVED = (
    MANIFEST_NAME,
    LOCK_NAME,
    run_folder.GRID_NAME,
    run_folder.RESULTS_NAME,
    run_folder.DAMAGED_NAME,
    run_folder.REPLACED_NAME,
)


def extension_of(path: Path, known: Collection[str]) -> str:
    """The extension that chooses the format, in lower case and with its dot."""
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: the name must end in one of {', '.join(known)}")
    return path.suffix.lower()


def spare_inputs(path: Path, grid: Grid) -> None:
    """Refuse to replace what may be the run's grid file or one of its channel files."""
    # A Windows path is split at either kind of slash.
    channels = {PureWindowsPath(s.channels.file).name for s in grid.scenarios if s.channels}
    if (path.name in channels or path.suffix.lower() == ".toml") and os.path.isfile(path):
        raise InputError(f"{path} looks like an input of the run; write to another name")


def write_report(path: Path, content: bytes) -> None:
    """Write `content` to `path`, making its folder if need be."""
    try:
        if path.is_fifo() or path.is_char_device():  # a rename would replace the device itself
            path.write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        _check(path, target)
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
    except OSError as error:
        raise SweepError(f"cannot write {path}: {error.strerror}") from error


def _check(path: Path, target: Path) -> None:
    if target.is_dir():
        raise InputError(f"{path} is a folder; name a file in it")
    for folder in target.parents:
        top = target.relative_to(folder).parts[0].casefold()
        if top in _RESERVED and run_folder.is_run(folder):
            raise InputError(f"{path} belongs to the run in {folder}; write to another place")
