"""Write a report, or named arrays: whole or not at all, and never over the files of a run."""

import io
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from sweep.errors import InputError, SweepError
from sweep.grid.values import Grid
from sweep.store import folder as run_folder
from sweep.store.transaction import write_atomically

FIGURE_EXTENSIONS = (".png", ".pdf", ".svg")

_STREAM = re.compile(r"/dev/(stdout|stderr|fd/\d+)")


def check_report(path: Path, known: Collection[str]) -> str:
    """Refuse a wrong name before any work is done. Return its extension, which sets the format."""
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: the name must end in one of {', '.join(known)}")
    _target(path)
    return path.suffix.lower()


def spare_inputs(path: Path, grid: Grid) -> None:
    """Refuse to replace what may be the run's grid file or one of its channel files."""
    files = [file for s in grid.scenarios if s.channels for file in s.channels.files]
    # Only a user's model knows which of its keys are files, as those of its NETWORK are.
    files += [text for s in grid.scenarios for text in _texts(s.keys)]
    channels = {PureWindowsPath(file).name for file in files}  # split at either kind of slash
    if (path.name in channels or path.suffix.lower() == ".toml") and os.path.isfile(path):
        raise InputError(f"{path} looks like an input of the run; write to another name")


def _texts(value: object) -> list[str]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [text for part in value for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def write_report(path: Path, content: bytes | Iterable[bytes]) -> None:
    """Write `content`, which may come in parts, to `path`, making its folder if need be."""
    try:
        # A rename would replace the device itself, or the log that the shell appends to.
        if path.is_fifo() or path.is_char_device() or _STREAM.fullmatch(str(path)):
            with open(path, "ab") as stream:
                stream.writelines([content] if isinstance(content, bytes) else content)
            return
        target = _target(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, content)
    except OSError as error:
        raise SweepError(f"cannot write {path}: {error.strerror}") from error


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{path} is a folder; name a file in it")
    for folder in target.parents:
        top = target.relative_to(folder).parts[0].casefold()
        if top in run_folder.RESERVED and run_folder.is_run(folder):
            raise InputError(f"{path} belongs to the run in {folder}; write to another place")
    return target


def save_arrays(arrays: Mapping[str, np.ndarray], path: Path) -> None:
    """Write .npz or .mat, by the extension. Axes keep their order in both."""
    write_report(path, ARRAY_FORMATS[check_report(path, ARRAY_FORMATS)](arrays))


def mat_bytes(arrays: Mapping[str, np.ndarray]) -> bytes:
    """A version 5 MAT-file, in which vectors are columns."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, dict(arrays), oned_as="column")
    return buffer.getvalue()


def _npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


ARRAY_FORMATS = {".npz": _npz_bytes, ".mat": mat_bytes}
