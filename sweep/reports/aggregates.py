"""From a run folder to a table: one that flags describe, or those that its grid names."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sweep.errors import InputError
from sweep.grid.presentation import Presentation, TableView, key_of, refusing
from sweep.grid.values import Grid
from sweep.reports.destination import spare_inputs
from sweep.reports.exports import Format, choose_format, mat_file
from sweep.reports.paper import parameters_latex, summary_latex
from sweep.reports.runs import draws_of, narrowed, stale_warning, summary_of, warn
from sweep.reports.tables import left_out
from sweep.statistics.summary import Summary
from sweep.store.reader import StoredRun, results_of
from sweep.store.restyling import read_restyled


class Export(NamedTuple):
    """A table in one format."""

    content: Iterable[bytes]
    grid: Grid
    summary: Summary | None  # unless it holds rows or parameters
    run_warnings: list[str]  # which `warn_about` gives too
    warnings: list[str]  # about this table


def run_export(
    run: Path, keys: Mapping[str, Any], table: str | None = None
) -> tuple[Export, Format]:
    """The table that these keys describe. They change the grid's `table`, if one is named."""
    asked = TableView().but(keys)
    default = None if table is None or asked.output else "latex"
    chosen = choose_format(asked.format or default, Path(asked.output) if asked.output else None)

    def read(stored: StoredRun) -> Export:
        if table is None:
            return _export(stored, asked, chosen)
        presentation = _readable(stored)
        name = presentation.find("tables", table)
        with refusing(presentation.path, key_of("tables", name)):
            return _export(stored, presentation.named_tables[name].but(keys), chosen)

    export = read_restyled(run, read)
    warn([*export.run_warnings, *export.warnings])
    return export, chosen


def run_summary(run: Path, keys: Mapping[str, Any]) -> Summary:
    """The aggregate that these keys describe, after its warnings."""
    summary = run_export(run, keys)[0].summary
    assert summary is not None
    return summary


def named_tables(stored: StoredRun, table: str) -> Iterator[tuple[dict[Path, bytes], str]]:
    """For this table or all: its files with their contents, and why it has none."""
    presentation = _readable(stored)
    for name in presentation.chosen("tables", table):
        view = presentation.named_tables[name]
        own = stored.folder / f"{name}{'.csv' if view.per_draw else '.tex'}"
        try:
            with refusing(presentation.path, key_of("tables", name)):
                formats = {own: choose_format(None, own)}
                # A shard has a part of the draws, and must not replace the paper's table.
                if view.output and not stored.shard:
                    output = presentation.path.parent / os.path.expanduser(view.output)
                    spare_inputs(output, stored.source.grid)
                    formats[output] = choose_format(view.format, output)
                exports = {kind: _export(stored, view, kind) for kind in set(formats.values())}
                contents = {kind: b"".join(export.content) for kind, export in exports.items()}
        except InputError as error:
            yield {own: b""}, str(error)
        else:
            warnings = exports[formats[own]].warnings
            warn(f"{key_of('tables', name)}: {text}" for text in warnings)
            yield {path: contents[kind] for path, kind in formats.items()}, ""


def _export(stored: StoredRun, view: TableView, chosen: Format) -> Export:
    with refusing():
        view.check(chosen.name)
    notes = [f"This is shard {stored.shard} of the draws"] * bool(stored.shard)
    summary, identical, warnings = None, "", []
    content: Iterable[bytes]
    if view.parameters:
        results = narrowed(results_of(stored), view)
        content = [parameters_latex(results, view, notes).encode()]
    elif view.per_draw:
        rows, results, solutions = draws_of(stored, view, with_solutions=chosen.name == "mat")
        content = chosen.of_table(rows) if solutions is None else [mat_file(rows, solutions)]
    else:
        summary, results = summary_of(stored, view)
        identical, warnings = summary.identical_draws, list(summary.warnings)
        if chosen.name == "latex":
            content = [summary_latex(summary, view, notes).encode()]
            warnings += filter(None, [left_out(summary)])
        else:
            content = map(chosen.render, [summary])  # only if it is not printed instead
    run_warnings = [stale_warning(stored, results), identical]
    return Export(content, results.grid, summary, run_warnings, warnings)


def _readable(stored: StoredRun) -> Presentation:
    presentation = stored.source.grid.presentation
    if presentation.unreadable:
        raise InputError(presentation.unreadable)
    return presentation
