"""CSV for spreadsheets and data frames: a line for each point."""

import csv
import io
import re
from typing import Any

import pyarrow as pa

from sweep.wording import printable

# A cell also begins after a semicolon, for spreadsheets in regions with a decimal comma.
_FORMULA = re.compile(r"(^|;)(?=\s*[=+\-@])")


def render(summary: pa.Table) -> bytes:
    """Numbers keep every digit, and null is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(summary.column_names)
    writer.writerows(zip(*map(_cells, summary.columns), strict=True))
    return text.getvalue().encode()


def _cells(column: pa.ChunkedArray) -> list[Any]:
    if column.type != pa.string():
        return column.to_pylist()
    texts = column.unique().drop_null().to_pylist()
    inert = {text: _FORMULA.sub(r"\1'", printable(text)) for text in texts}
    return [inert.get(text) for text in column.to_pylist()]
