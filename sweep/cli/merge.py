"""`sweep merge`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.system.shell import expanded
from sweep.terminal import say
from sweep.wording import counted


def merge(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="The runs to join.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a run to add to.")],
) -> None:
    """Join run folders, such as the shards of one grid."""
    from sweep.store.merging import merge_runs
    from sweep.store.reader import run_status

    merged = merge_runs([run for pattern in runs for run in expanded(pattern)], out)
    state = run_status(out)
    say(
        f"Added {counted(merged.added, 'row')} to {out}, "
        f"and dropped {counted(merged.duplicates, 'duplicate')}.\n"
        f"{out}: {counted(state['total'], 'tuple')} in all, {state['done']:,} done, "
        f"{state['failed']:,} failed, {state['pending']:,} to do"
    )
