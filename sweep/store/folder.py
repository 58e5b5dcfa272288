"""Finding, creating and claiming a run folder."""

import contextlib
import glob
import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sweep.errors import InputError
from sweep.store.lock import DESK_PREFIX, LOCK_NAME, Lock
from sweep.store.manifest import MANIFEST_NAME, Manifest
from sweep.store.schema import KEPT, RESULTS
from sweep.store.source import CODE_NAME
from sweep.store.transaction import (
    UNFINISHED_NAME,
    Transaction,
    View,
    cannot_write,
    finish,
    hidden_sibling,
    is_leftover,
    write_atomically,
)
from sweep.system import files
from sweep.system.shell import typed

GRID_NAME = "grid.toml"
RESULTS_NAME = RESULTS
DAMAGED_NAME = "damaged"
REPLACED_NAME = "replaced"
FIGURE_NAME = "figure.png"

# What only the store may write.
RESERVED = (
    *(MANIFEST_NAME, LOCK_NAME, GRID_NAME),
    *(RESULTS, *KEPT, CODE_NAME, DAMAGED_NAME, REPLACED_NAME, UNFINISHED_NAME),
)

# What file managers and file systems leave in a folder that is empty to its user.
_CLUTTER = ("lost+found", ".DS_Store", "._", "Thumbs.db", "desktop.ini", ".directory", DESK_PREFIX)


def default_folder(grid: Path) -> Path:
    """The run folder that a grid file stands for."""
    return Path("runs") / (grid.stem if grid.stem.strip(".") else grid.name)


def is_run(folder: Path) -> bool:
    """Whether the folder has a manifest."""
    return os.path.isfile(folder / MANIFEST_NAME)


def locate(run: Path) -> Path:
    """The existing run folder that a RUN argument names."""
    if is_run(run):
        return run
    if os.path.isdir(run):
        raise InputError(
            f"{run} is not a run folder: it has no {MANIFEST_NAME}. "
            "Give the folder that `sweep submit` printed, or its grid file."
        )
    if run.name == GRID_NAME and is_run(run.parent):
        return run.parent
    if not os.path.isfile(run) and run.suffix.lower() != ".toml":
        hint = f"; did you mean {default_folder(run)}?" if is_run(default_folder(run)) else ""
        raise InputError(f"{run}: no such run folder or grid file{hint}")
    folder = default_folder(run)
    if not is_run(folder):
        fix = "Start one with `sweep submit`, or give the run's folder."
        if glob.glob(f"{glob.escape(str(folder))}-shard-*-of-*"):
            command = typed("sweep", "merge", f"{folder}-shard-*", "--out", folder)
            fix = f"Give a shard's folder, or join them: {command}"
        raise InputError(f"{run} stands for {folder}, where there is no run. {fix}")
    return folder


def existing_manifest(folder: Path) -> Manifest | None:
    """None if a run can be created here. Refuses a folder that holds anything else."""
    if is_run(folder):
        return View(folder).manifest
    for above in Path(os.path.realpath(folder)).parents:
        if os.path.isfile(above):
            raise InputError(f"{folder} cannot be made, as {above} is a file. Give another --out.")
        if above.name == RESULTS_NAME and is_run(above.parent):  # its readers would get our rows
            raise InputError(f"{folder} is among the rows of another run. Give another --out.")
    if not os.path.lexists(folder):
        return None
    if not os.path.isdir(folder):
        raise InputError(f"{folder} is not a folder. Give another --out.")
    with _writing_to(folder):
        names = {path.name for path in folder.iterdir() if not is_leftover(path)}
    ours = {LOCK_NAME, GRID_NAME} if LOCK_NAME in names else set()  # killed while being created
    if any(not name.startswith(_CLUTTER) for name in names - ours):
        raise InputError(
            f"{folder} is not a run folder (it has no {MANIFEST_NAME}) and is not empty, so "
            "nothing was written to it. Give a new or empty folder with --out."
        )
    return None


@contextlib.contextmanager
def claimed(folder: Path, manifest: Manifest, grid_text: str) -> Iterator[Lock]:
    """Be the folder's one writer. A new run is created with this manifest and grid."""
    existing_manifest(folder)
    with _writing_to(folder):
        if not folder.exists():
            _create(folder, manifest, grid_text)
        lock = Lock(folder)
    try:
        with _writing_to(folder):
            if not is_run(folder):
                _fill(folder, manifest, grid_text)
            finish(lock)
            (folder / RESULTS).mkdir(exist_ok=True)
            for path in filter(is_leftover, [*folder.iterdir(), *folder.glob("*/.*")]):
                files.remove(path)
        yield lock
    finally:
        lock.release()


def describe(change: Transaction, view: View, manifest: Manifest, grid_text: str) -> Manifest:
    """End a change with the manifest and the grid that hold after it. Returns the one stored."""
    if view.read(GRID_NAME) != grid_text.encode():
        change.write(GRID_NAME, grid_text.encode())
    manifest = replace(manifest, generation=view.manifest.generation)
    if change or view.read(MANIFEST_NAME) != manifest.encode():
        manifest = replace(manifest, generation=manifest.generation + 1)
        change.write(MANIFEST_NAME, manifest.encode())
        if view.paths(FIGURE_NAME)[0].exists():  # it may show rows that are leaving
            change.delete(FIGURE_NAME)
    return manifest


@contextlib.contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(folder, error) from None


def _create(folder: Path, manifest: Manifest, grid_text: str) -> None:
    """Build it under another name, so that a folder which exists is one that opens."""
    staging = hidden_sibling(folder)
    staging.mkdir(parents=True)
    try:
        _fill(staging, manifest, grid_text)
        files.replace(staging, folder)
    except OSError:
        shutil.rmtree(staging, ignore_errors=True)
        if not is_run(folder):  # else another writer was first, and the lock decides
            raise
    files.sync_folder(folder.parent)


def _fill(folder: Path, manifest: Manifest, grid_text: str) -> None:
    write_atomically(folder / GRID_NAME, grid_text.encode())
    write_atomically(folder / MANIFEST_NAME, manifest.encode())
