"""The formats of `sweep aggregate`. Each is a function from a summary to a file's bytes."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sweep.errors import InputError
from sweep.matlab.values import encode
from sweep.reports.latex import summary_latex
from sweep.reports.tables import Column, Point, by_scenario, curves_of
from sweep.reports.terminal import summary_text
from sweep.statistics.axes import varied_axes
from sweep.statistics.selection import family_of, find_name
from sweep.statistics.summary import Summary
from sweep.wording import printable

# A cell also begins after a semicolon, for spreadsheets in regions with a decimal comma.
_FORMULA = re.compile(r"(^|;)(?=\s*[=+\-@])")

_MATLAB_NAME = re.compile(  # no keyword, nor a name that a table keeps for itself
    r"(?!(break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise"
    r"|parfor|persistent|return|spmd|switch|try|while|Properties|Row|RowNames|VariableNames"
    r"|Variables)$)[A-Za-z][A-Za-z0-9_]{0,62}"
)


def _csv(summary: Summary) -> bytes:
    """A line for each point. Numbers keep every digit, and null is an empty cell."""

    def inert(text: str) -> str:
        return _FORMULA.sub(r"\1'", printable(text))

    def cells(column: pa.ChunkedArray) -> list[Any]:
        if column.type != pa.string():
            return column.to_pylist()
        texts = {text: inert(text) for text in column.unique().drop_null().to_pylist()}
        return [texts.get(text) for text in column.to_pylist()]

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, summary.table.column_names))
    writer.writerows(zip(*map(cells, summary.table.columns), strict=True))
    return text.getvalue().encode()


def _json(summary: Summary) -> bytes:
    return ("[\n" + ",\n".join(map(json.dumps, summary.table.to_pylist())) + "\n]\n").encode()


def _parquet(summary: Summary) -> bytes:
    buffer = pa.BufferOutputStream()
    pq.write_table(summary.table, buffer)
    return buffer.getvalue().to_pybytes()


def _mat(summary: Summary) -> bytes:
    """A MAT-file with a variable for each column."""
    taken = set(filter(_MATLAB_NAME.fullmatch, summary.table.column_names))
    variables = {}
    for name, column in zip(summary.table.column_names, summary.table.columns, strict=True):
        if not _MATLAB_NAME.fullmatch(name):
            stem = re.sub(r"[.-]", "_", _plain(name, "key"))[:56]
            name = _unused(stem if _MATLAB_NAME.fullmatch(stem) else f"x{stem}", taken, "_")
            taken.add(name)
        variables[name] = _mat_column(column)
    return encode(variables)


def _mat_column(column: pa.ChunkedArray) -> np.ndarray:
    """Text is a cell array, marks are logical, and numbers are doubles with NaN for null."""
    if column.type == pa.string():
        return np.array(column.fill_null("").to_pylist(), object)[:, None]
    return np.asarray(column, bool if column.type == pa.bool_() else np.float64)[:, None]


def _pgfplots(summary: Summary) -> bytes:
    """A line for each x value, and a group of columns for each curve.

    Names are plain ASCII and cells are numbers, as pgfplots expands what it reads.
    """
    abscissae, curves = _pgfplots_layout(summary)
    columns: dict[str, list[Any]] = {}
    for key, values in abscissae.items():
        if str not in map(type, values):
            columns[_unused(_plain(key, "key"), columns, "-")] = values
    for curve in curves:
        quantities = [dict(_quantities(point)) if point else {} for point in curve.points]
        suffixes = max(quantities, key=len)
        stem = "_".join(_plain(name, "curve") for name in (curve.scenario, curve.algorithm) if name)
        name = _unused(stem, columns, "-", suffixes)
        columns |= {name + suffix: [row.get(suffix) for row in quantities] for suffix in suffixes}
    rows = zip(*columns.values(), strict=True)
    lines = [list(columns), *(["nan" if x is None else f"{x:.10g}" for x in row] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def _pgfplots_layout(summary: Summary) -> tuple[dict[str, list[Any]], list[Column]]:
    """The x columns, and the curves along them: the SNRs, else scenarios, else varied options."""
    grid, curves, axes = summary.grid, curves_of(summary), varied_axes(summary.grid)
    snr = [grid.snr_key] * grid.has_snr
    options = [name for name, axis in axes.items() if axis.is_option]
    if len(grid.scenarios) == 1:
        curves = [curve._replace(scenario="") for curve in curves]
    if len(grid.snr_db) == 1 and len(grid.scenarios) == 1 and options:
        families: dict[str, dict[tuple[Any, ...], Point]] = {}
        for (_, algorithm), curve in zip(grid.curves, curves, strict=True):
            setting = tuple(map(curve.present[0].get, options)) if algorithm.varied else ()
            families.setdefault(family_of(algorithm), {})[setting] = curve.present[0]
        rows = {
            setting: p for points in families.values() for setting, p in points.items() if setting
        }
        return {name: [point[name] for point in rows.values()] for name in snr + options}, [
            Column("", family, [points.get(setting, points.get(())) for setting in rows])
            for family, points in families.items()
        ]
    if len(grid.snr_db) > 1 or (grid.has_snr and len(grid.scenarios) == 1):
        return {grid.snr_key: list(grid.snr_db)}, curves
    firsts = {curve.scenario: curve.present[0] for curve in curves}.values()
    keys = [name for name, axis in axes.items() if not axis.is_option] + snr
    columns = {key: [point[key] for point in firsts] for key in keys}
    return {"scenario": list(range(1, len(firsts) + 1))} | columns, by_scenario(curves)[1]


def _quantities(point: Point) -> Iterator[tuple[str, Any]]:
    """A point's numbers, by the suffix of their column."""

    def half_width(value: str, high: str) -> float | None:
        return None if point[high] is None else point[high] - point[value]

    yield "", point["mean"]
    yield "_error", half_width("mean", "ci_high")
    names = list(point)
    for name in names[names.index("mean") + 1 :]:
        if name not in ("baseline", "metric"):
            yield f"_{name}", point[name]
        if name == "difference":
            yield "_difference_error", half_width("difference", "difference_high")


def _plain(name: str, otherwise: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.-]+", "_", letters).strip("_") or otherwise


def _unused(stem: str, taken: Container[str], joint: str, suffixes: Collection[str] = ("",)) -> str:
    """The stem, or else the stem with the first number from 2 that makes it new."""
    name, repeat = stem, 1
    while any(name + suffix in taken for suffix in suffixes):
        repeat += 1
        name = f"{stem}{joint}{repeat}"
    return name


class Format(NamedTuple):
    """An output format. Text is UTF-8."""

    name: str
    extension: str | None  # chooses it when no format is named
    render: Callable[[Summary], bytes]
    binary: bool = False


FORMATS = (
    Format("table", ".txt", lambda summary: summary_text(summary).encode()),
    Format("csv", ".csv", _csv),
    Format("json", ".json", _json),
    Format("parquet", ".parquet", _parquet, binary=True),
    Format("mat", ".mat", _mat, binary=True),
    Format("latex", ".tex", lambda summary: summary_latex(summary).encode()),
    Format("pgfplots", None, _pgfplots),
)


def choose_format(name: str | None, output: Path | None) -> Format:
    """The format that is named, or else that of the output's extension, or else the table."""
    by_name = {known.name: known for known in FORMATS}
    if name is None and output is not None:
        by_extension = {known.extension: known for known in FORMATS if known.extension}
        if output.suffix.lower() not in by_extension:
            raise InputError(
                f"{output}: add --format, or end the name in one of {', '.join(by_extension)}"
            )
        return by_extension[output.suffix.lower()]
    chosen = by_name[find_name(name or "table", by_name, "format")]
    if chosen.binary and output is None:
        raise InputError(f"{chosen.name} is a binary format; add --output FILE{chosen.extension}")
    return chosen
