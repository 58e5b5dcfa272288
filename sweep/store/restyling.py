"""Take a run's figures, tables, styles and labels from its grid file as that is now."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from sweep.errors import InputError
from sweep.grid.decoding import parse, read_text
from sweep.grid.presentation import Presentation, refusing, tables_of
from sweep.grid.reading import GridFile, parse_grid
from sweep.grid.values import Grid
from sweep.store.reader import StoredRun, read_run

Value = TypeVar("Value")


def read_restyled(run: Path, read: Callable[[StoredRun], Value]) -> Value:
    """As `read_run`, but the run's grid has the presentation that its file has now.

    If that file is gone, or has become another study's, the submitted presentation holds.
    """

    def restyled(stored: StoredRun) -> Value:
        source = stored.source
        path = run if run.is_file() and run.parent != stored.folder else source.path
        grid = replace(source.grid, presentation=_current(source, path))
        return read(replace(stored, source=replace(source, grid=grid)))

    return read_run(run, restyled)


def _current(submitted: GridFile, path: Path) -> Presentation:
    stored = replace(submitted.grid.presentation, path=path)
    if not os.path.isfile(path):
        return stored
    try:
        if (text := read_text(path)) == submitted.text:
            return stored
        document = parse(text, path)
    except InputError as error:
        return replace(stored, unreadable=str(error))
    with refusing(path):
        current = replace(stored, tables=tables_of(document))
    with contextlib.suppress(InputError):  # the rest of the file is for `submit` to judge
        grid = parse_grid(text, path).grid
        if _names(grid).isdisjoint(_names(submitted.grid)):
            return stored
        return replace(current, grids=(*stored.grids, grid))
    return current


def _names(grid: Grid) -> set[str]:
    return {scenario.family for scenario in grid.scenarios}
