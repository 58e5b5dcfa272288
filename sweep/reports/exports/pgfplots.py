"""CSV for pgfplots: a line for each x value, and a group of columns for each curve."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from sweep.reports.arrangement import Point, Sheet, arrange


def render(summary: pa.Table) -> bytes:
    """Names are plain ASCII and cells are numbers, as pgfplots expands what it reads."""
    (sheet,) = arrange(summary.to_pylist(), one_sheet=True)
    columns = _x_columns(sheet)
    for curve in sheet.columns:
        quantities = [dict(_quantities(point)) if point else {} for point in curve.points]
        suffixes = max(quantities, key=len)
        stem = "_".join(_plain(name) for name in (curve.scenario, curve.algorithm) if name)
        name, repeat = stem, 1
        while any(name + suffix in columns for suffix in suffixes):
            repeat += 1
            name = f"{stem}-{repeat}"
        columns |= {name + suffix: [row.get(suffix) for row in quantities] for suffix in suffixes}
    lines = [list(columns), *(map(_number, row) for row in zip(*columns.values(), strict=True))]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def _x_columns(sheet: Sheet) -> dict[str, list[Any]]:
    """The SNR; and if the rows are scenarios, their numbers and their numeric varied values."""
    rows = [next(filter(None, row)) for row in zip(*(c.points for c in sheet.columns), strict=True)]
    if sheet.corner != "scenario":
        return {"snr_db": [row["snr_db"] for row in rows]}
    names = list(rows[0])
    columns = {key: [row[key] for row in rows] for key in names[1 : names.index("algorithm")]}
    return {"scenario": list(range(1, len(rows) + 1))} | {
        key: values for key, values in columns.items() if str not in map(type, values)
    }


def _quantities(point: Point) -> Iterator[tuple[str, Any]]:
    """A point's numbers, by the suffix of their column."""

    def half_width(value: str, high: str) -> float | None:
        return None if point[high] is None else point[high] - point[value]

    yield "", point["mean"]
    yield "_error", half_width("mean", "ci_high")
    names = list(point)
    for name in names[names.index("mean") + 1 :]:
        if name != "baseline":
            yield f"_{name}", point[name]
        if name == "difference":
            yield "_difference_error", half_width("difference", "difference_high")


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w.-]+", "_", letters).strip("_") or "curve"


def _number(value: float | None) -> str:
    return "nan" if value is None else f"{value:.10g}"
