"""The formats of `sweep aggregate`. Each turns a summary or a table into a file's bytes."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweep.errors import InputError
from sweep.matlab.values import encode
from sweep.reports.latex import listing_latex
from sweep.reports.paper import summary_latex
from sweep.reports.tables import Column, Point, at_level, by_entry, by_scenario, curves_of
from sweep.reports.terminal import listing_text, summary_text
from sweep.statistics.axes import level, varied_axes
from sweep.statistics.columns import vectors_of
from sweep.statistics.selection import family_of, find_name
from sweep.statistics.summary import Summary
from sweep.wording import printable

_BYTES_AT_ONCE = 2_000_000
_MOST_LISTED_CELLS = 2_000_000
_MOST_MAT_NUMBERS = 100_000_000  # a variable holds 2 GB, and a complex number takes 16 bytes

# A cell also begins after a semicolon, for spreadsheets in regions with a decimal comma.
_FORMULA = re.compile(r"(^|;)(?=\s*[=+\-@])")

_NOT_IN_JSON = {"Infinity": "inf", "-Infinity": "-inf", "NaN": None}
_MATLAB_NAME = re.compile(  # no keyword, nor a name that a table keeps for itself
    r"(?!(break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise"
    r"|parfor|persistent|return|spmd|switch|try|while|Properties|Row|RowNames|VariableNames"
    r"|Variables)$)[A-Za-z][A-Za-z0-9_]{0,62}"
)


def _csv(table: pa.Table) -> Iterator[bytes]:
    """A line for each row. Numbers keep every digit, and null is an empty cell."""
    widths = _widths(table)

    def inert(text: str) -> str:
        return _FORMULA.sub(r"\1'", printable(text))

    def cells(column: pa.ChunkedArray) -> list[Any]:
        if column.type != pa.string():
            return column.to_pylist()
        texts = {text: inert(text) for text in column.unique().drop_null().to_pylist()}
        return [texts.get(text) for text in column.to_pylist()]

    def lines(rows: Iterable[Iterable[Any]]) -> bytes:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue().encode()

    yield lines([map(inert, _with_entries_as_columns(table[:0], widths).column_names)])
    for part in _parts(table):
        columns = _with_entries_as_columns(part, widths).columns
        yield lines(zip(*map(cells, columns), strict=True))


def _widths(table: pa.Table) -> dict[str, int]:
    """Of each column of vectors, the length of the longest."""
    names = [field.name for field in table.schema if pa.types.is_list(field.type)]
    return {name: pc.max(pc.list_value_length(table[name])).as_py() or 0 for name in names}


def _with_entries_as_columns(table: pa.Table, widths: Mapping[str, int] | None = None) -> pa.Table:
    """Each vector becomes the columns NAME[1], NAME[2], ..., by default up to its longest."""
    columns, widths = {}, widths or _widths(table)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in widths:
            for index, entry in enumerate(_matrix(column, widths[name]).T, 1):
                columns[f"{name}[{index}]"] = pa.array(entry, from_pandas=True)
        else:
            columns[name] = column
    return pa.table(columns)


def _matrix(column: pa.ChunkedArray, width: int = 0) -> np.ndarray:
    """A row for each vector, filled up with NaN to the longest, and at least to `width`."""
    entries, lengths = vectors_of(column)
    matrix = np.full((len(lengths), lengths.max(initial=width)), np.nan)
    matrix[np.arange(matrix.shape[1]) < lengths[:, None]] = entries
    return matrix


def _parts(table: pa.Table) -> Iterator[pa.Table]:
    """Slices that are small enough to become Python objects."""
    step = int(max(1, len(table) * _BYTES_AT_ONCE // max(1, table.nbytes)))
    return (table.slice(first, step) for first in range(0, len(table), step))


def _json(table: pa.Table) -> Iterator[bytes]:
    """An array of objects. JSON has no infinity, so that is the text "inf" or "-inf"."""

    def line(row: dict[str, Any]) -> str:
        try:
            return encode_json(row)
        except ValueError:
            return encode_json(json.loads(json.dumps(row), parse_constant=_NOT_IN_JSON.get))

    encode_json = json.JSONEncoder(allow_nan=False).encode
    yield b"[\n"
    for index, part in enumerate(_parts(table)):
        yield (",\n" * bool(index) + ",\n".join(map(line, part.to_pylist()))).encode()
    yield b"\n]\n"


def _parquet(table: pa.Table) -> Iterator[bytes]:
    buffer = io.BytesIO()  # emptied after each row group; the writer counts its own offsets
    with pq.ParquetWriter(buffer, table.schema) as writer:
        for part in _parts(table):
            writer.write_table(part)
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def mat_file(table: pa.Table, solutions: Sequence[Mapping[str, np.ndarray]] | None = None) -> bytes:
    """A variable for each column, and for the rows' `solutions` a cell array of structs."""
    columns = [(name, _mat_column(table[name])) for name in table.column_names]
    if solutions is not None:
        if (size := sum(a.size for s in solutions for a in s.values())) > _MOST_MAT_NUMBERS:
            raise InputError(
                f"the solutions hold {size:,} numbers, too many for a MAT-file; choose some "
                "with --scenario, --algorithm or --snr"
            )
        structs = (
            _with_matlab_names([(n, a[:, None] if a.ndim == 1 else a) for n, a in s.items()])
            for s in solutions
        )
        columns.append(("solution", np.fromiter(structs, object, len(solutions))[:, None]))
    return encode(_with_matlab_names(columns))


def _with_matlab_names(values: list[tuple[str, Any]]) -> dict[str, Any]:
    taken, named = {name for name, _ in values if _MATLAB_NAME.fullmatch(name)}, {}
    for name, value in values:
        if name in named or not _MATLAB_NAME.fullmatch(name):
            stem = re.sub(r"[.-]", "_", _plain(name, "key"))[:56]
            name = _unused(stem if _MATLAB_NAME.fullmatch(stem) else f"x{stem}", taken, "_")
            taken.add(name)
        named[name] = value
    return named


def _mat_column(column: pa.ChunkedArray) -> np.ndarray:
    """Text is a cell array, marks are logical, and numbers are doubles with NaN for null."""
    if pa.types.is_list(column.type):
        return _matrix(column)
    if column.type == pa.string():
        return np.array(column.fill_null("").to_pylist(), object)[:, None]
    return np.asarray(column, bool if column.type == pa.bool_() else np.float64)[:, None]


def _pgfplots(summary: Summary) -> bytes:
    """A line for each x value, and a group of columns for each curve.

    Names are plain ASCII and cells are numbers, as pgfplots expands what it reads.
    """
    if summary.target is not None:
        return _pgfplots_table(summary.table)
    abscissae, curves = _pgfplots_layout(summary)
    columns: dict[str, list[Any]] = {}
    for key, values in abscissae.items():
        if str not in map(type, values):
            columns[_unused(_plain(key, "key"), columns, "-")] = values
    for curve in curves:
        quantities = [dict(_quantities(point)) if point else {} for point in curve.points]
        own = {key: [row.get(key) for row in quantities] for key in max(quantities, key=len)}
        stem = "_".join(_plain(name, "curve") for name in (curve.scenario, curve.algorithm) if name)
        name = _unused(stem, columns, "-", own)
        columns |= {name + suffix: values for suffix, values in own.items()}
    return _pgfplots_lines(columns)


def _pgfplots_table(table: pa.Table) -> bytes:
    """A line for each row. A name becomes its number, from 1 in the order of appearance."""
    table, columns = _with_entries_as_columns(table), dict[str, list[Any]]()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type == pa.string():
            if name in ("status", "stop_reason", "error", "metric", "baseline"):
                continue
            column = pc.add(pc.index_in(column, column.unique().drop_null()), 1)
        columns[_unused(_plain(name, "key"), columns, "-")] = column.to_pylist()
    return _pgfplots_lines(columns)


def _pgfplots_lines(columns: dict[str, list[Any]]) -> bytes:
    rows = zip(*columns.values(), strict=True)
    lines = [list(columns), *(["nan" if x is None else f"{x:.10g}" for x in row] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def _pgfplots_layout(summary: Summary) -> tuple[dict[str, list[Any]], list[Column]]:
    """The x columns, and the curves along them: entries, SNRs, scenarios or varied options."""
    grid, curves, axes = summary.grid, curves_of(summary), varied_axes(summary.grid)
    snr = [grid.snr_key] * grid.has_snr
    options = [name for name, axis in axes.items() if axis.is_option]
    lines = {key: summary.table[key].to_pylist() for key in (*axes, *snr)}
    line_of = {point: line for line, point in enumerate(summary.notes.point.tolist())}

    def value(key: str, point: Point) -> Any:
        return lines[key][line_of[point["_point"]]]

    if len(grid.scenarios) == 1:
        curves = [curve._replace(scenario="") for curve in curves]
    if "entry" in summary.statistics.column_names:
        points = [
            curve._replace(algorithm=f"{curve.algorithm} {level(grid, snr_db)}")
            if len(grid.snr_db) > 1
            else curve
            for index, snr_db in enumerate(grid.snr_db)
            for curve in at_level(summary, curves, index)
            if curve.points
        ]
        entries, points = by_entry(points)
        return {"entry": entries}, points
    if len(grid.snr_db) == 1 and len(grid.scenarios) == 1 and options:
        families: dict[str, dict[tuple[Any, ...], Point]] = {}
        for (_, algorithm), curve in zip(grid.curves, curves, strict=True):
            setting = tuple(value(key, curve.present[0]) for key in options if algorithm.varied)
            families.setdefault(family_of(algorithm), {})[setting] = curve.present[0]
        rows = {
            setting: p for points in families.values() for setting, p in points.items() if setting
        }
        return {key: [value(key, point) for point in rows.values()] for key in snr + options}, [
            Column("", family, [points.get(setting, points.get(())) for setting in rows])
            for family, points in families.items()
        ]
    if len(grid.snr_db) > 1 or (grid.has_snr and len(grid.scenarios) == 1):
        found = ({p["_point"] % len(grid.snr_db): p for p in c.present} for c in curves)
        return {grid.snr_key: list(grid.snr_db)}, [
            curve._replace(points=list(map(own.get, range(len(grid.snr_db)))))
            for curve, own in zip(curves, found, strict=True)
        ]
    firsts = {curve.scenario: curve.present[0] for curve in curves}.values()
    keys = [name for name, axis in axes.items() if not axis.is_option] + snr
    columns = {key: [value(key, point) for point in firsts] for key in keys}
    return {"scenario": list(range(1, len(firsts) + 1))} | columns, by_scenario(curves)[1]


def _quantities(point: Point) -> Iterator[tuple[str, Any]]:
    """A point's numbers, by the suffix of their column."""

    def half_width(value: str, high: str) -> float | None:
        return None if point[high] is None else point[high] - point[value]

    yield "", point["mean"]
    yield "_error", half_width("mean", "ci_high")
    yield "_error_minus", None if point["ci_low"] is None else point["mean"] - point["ci_low"]
    names = list(point)
    for name in names[names.index("mean") + 1 :]:
        if name not in ("baseline", "metric") and not name.startswith("_"):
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
    of_table: Callable[[pa.Table], Iterable[bytes]]  # in parts, since rows may fill the memory
    of_summary: Callable[[Summary], bytes] | None = None  # if it says more than its table's
    binary: bool = False

    def render(self, summary: Summary) -> bytes:
        """The aggregate in this format."""
        if self.of_summary:
            return self.of_summary(summary)
        return b"".join(self.of_table(summary.table))


def _listing(table: pa.Table) -> list[list[str]]:
    """For people: the names of the columns that are not empty, and then each row."""
    table = _with_entries_as_columns(table)
    if (cells := len(table) * table.num_columns) > _MOST_LISTED_CELLS:
        raise InputError(
            f"the rows have {cells:,} cells, past the limit of {_MOST_LISTED_CELLS:,} for a table "
            "to read; add --output rows.csv, or choose some with --metric or --snr"
        )
    names = [name for name in table.column_names if table[name].null_count < max(1, len(table))]
    rows = zip(*(table[name].to_pylist() for name in names), strict=True)
    return [names, *([_listed(value) for value in row] for row in rows)]


def _listed(value: Any) -> str:
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


FORMATS = (
    Format(
        "table",
        ".txt",
        lambda table: [listing_text(_listing(table)).encode()],
        lambda summary: summary_text(summary).encode(),
    ),
    Format("csv", ".csv", _csv),
    Format("json", ".json", _json),
    Format("parquet", ".parquet", _parquet, binary=True),
    Format("mat", ".mat", lambda table: [mat_file(table)], binary=True),
    Format(
        "latex",
        ".tex",
        lambda table: [listing_latex(_listing(table)).encode()],
        lambda summary: summary_latex(summary).encode(),
    ),
    Format("pgfplots", None, lambda table: [_pgfplots_table(table)], _pgfplots),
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
