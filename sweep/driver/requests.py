"""What to run, and where its rows go: from a grid file, or from an existing run."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sweep.driver.inputs import Inputs
from sweep.grid.reading import GridFile, cautions, read_grid
from sweep.plan.part import WHOLE, Part
from sweep.plan.shard import Shard, parse_shard
from sweep.store.folder import GRID_NAME, default_folder, is_run
from sweep.store.reader import open_run
from sweep.terminal import say


@dataclass(frozen=True, kw_only=True)
class Request:
    """Checked, but nothing is written yet."""

    inputs: Inputs
    folder: Path
    shard: Shard | None
    redo: Sequence[str]
    retry_failed: bool
    redo_edited: bool = False
    accept: Sequence[str] = ()
    part: Part = WHOLE

    def __post_init__(self) -> None:
        self.part.draws(self.inputs.grid)  # refuses what the grid does not have


def from_grid(
    grid: Path | GridFile,
    out: Path | None,
    *,
    shard: str | None,
    redo: Sequence[str],
    retry_failed: bool,
) -> Request:
    """Each shard has a default folder of its own, since a folder has one writer."""
    if isinstance(grid, Path) and grid.name == GRID_NAME and is_run(grid.parent) and out is None:
        return from_run(grid.parent, shard=shard, redo=redo, retry_failed=retry_failed)
    part = None if shard is None else parse_shard(shard)
    source = read_grid(grid) if isinstance(grid, Path) else grid
    for caution in cautions(source.grid):
        say(f"warning: {caution}")
    if out is None:
        out = default_folder(source.path)
        if part:
            out = out.with_name(f"{out.name}-shard-{part.part}-of-{part.parts}")
    return Request(
        inputs=Inputs(source), folder=out, shard=part, redo=redo, retry_failed=retry_failed
    )


def from_run(run: Path, *, shard: str | None, redo: Sequence[str], retry_failed: bool) -> Request:
    """A shard's folder remembers its shard."""
    stored = open_run(run)
    return Request(
        inputs=Inputs(stored.source),
        folder=stored.folder,
        shard=stored.shard if shard is None else parse_shard(shard),
        redo=redo,
        retry_failed=retry_failed,
    )
