"""The files that .m functions saved: --redo removes them, and a merge copies them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from sweep.matlab.saved import SAVED, file_name
from sweep.store.records import Name
from sweep.store.transaction import Transaction


def drop_saved(change: Transaction, folder: Path, names: Iterable[Name]) -> None:
    """Remove the saved files of these scenarios and labels."""
    leaving = {(name.column, file_name(name.text)) for name in names}
    for file in _files(folder) if leaving else ():
        if not leaving.isdisjoint(zip(("scenario", "algorithm"), file.parts[1:], strict=False)):
            change.delete(file.as_posix())


def merge_saved(change: Transaction, out: Path, sources: Iterable[Path]) -> None:
    """Copy the saved files that `out` lacks, each from the first folder that has it."""
    present = set(_files(out))
    for source in sources:
        for file in set(_files(source)) - present:
            change.write(file.as_posix(), (source / file).read_bytes())
            present.add(file)


def _files(folder: Path) -> Iterator[Path]:
    """The saved files, relative to the run folder, except under names that sweep never gives."""
    files = (path.relative_to(folder) for path in (folder / SAVED).rglob("*") if path.is_file())
    return (file for file in files if not {":", "\\"} & set(file.as_posix()))
