"""Write the figures and the tables that a grid names."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from sweep.errors import InputError, SweepError
from sweep.grid.presentation import ALL
from sweep.reports.aggregates import named_tables
from sweep.reports.destination import write_report
from sweep.reports.plots import named_figures
from sweep.reports.runs import warn_about
from sweep.store.reader import StoredRun
from sweep.store.restyling import read_restyled
from sweep.system.shell import typed
from sweep.terminal import say


class ReportKind(NamedTuple):
    """Figures or tables."""

    noun: str  # also the flag that names one
    command: str
    # For the one of a name, or all: its files with their contents, and why it has none.
    files: Callable[[StoredRun, str], Iterator[tuple[dict[Path, bytes], str]]]


FIGURES = ReportKind("figure", "plot", named_figures)
TABLES = ReportKind("table", "aggregate", named_tables)


def remake_named(run: Path, kind: ReportKind, name: str) -> list[Path]:
    """Write one, or all, and return the files. Raises InputError if any could not be made."""
    written, faults = _save(run, kind, name)
    warn_about(run)
    for path in written:
        say(f"Wrote {path}")
    if faults or not written:
        none = f"the grid names no {kind.noun}; add a [{kind.noun}s.NAME] table"
        raise InputError("\n".join(faults) or none)
    return written


def leave_named(folder: Path) -> None:
    """Write them all after a run. The rows are safe, so a fault is only a warning."""
    for kind in (FIGURES, TABLES):
        try:
            named = read_restyled(folder, lambda run: run.source.grid.presentation.tables)
            written, faults = _save(folder, kind, ALL) if f"{kind.noun}s" in named else ([], [])
        except SweepError as error:
            written, faults = [], [str(error)]
        for path in written:
            say(f"{kind.noun.title() + ':':7} {path}")
        for fault in faults:
            say(f"warning: no {kind.noun}: {fault}")
        if faults:
            again = f"sweep {kind.command} {typed(folder)} --{kind.noun} all"
            say(f"The rows are saved. To try again: {again}")


def _save(run: Path, kind: ReportKind, name: str) -> tuple[list[Path], list[str]]:
    """The files written, and why any was not made.

    One that cannot be made loses its old files in the run folder, which may be out of date.
    """
    written, faults = [], []
    for files, fault in read_restyled(run, lambda stored: list(kind.files(stored, name))):
        try:
            for path, content in files.items():
                if fault:
                    path.unlink(missing_ok=True)
                else:
                    write_report(path, content)
                    written.append(path)
        except (SweepError, OSError) as error:
            fault = fault or str(error)
        if fault:
            faults.append(fault)
    return written, faults
