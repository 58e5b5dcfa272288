"""A MAT-file with a variable for each column, as MATLAB's `struct2table` takes them."""

import struct

import numpy as np
import pyarrow as pa

from sweep.reports.arrays import mat_bytes

_HEADER = 128  # bytes; the variables follow it, each complete in itself
_SIZE_AT, _ROWS_AT = 4, 32  # in a variable: its length in bytes after the tag, and its rows


def render(summary: pa.Table) -> bytes:
    """Text is a cell array, marks are logical, and numbers are doubles with NaN for null."""
    return mat_bytes({}) + b"".join(_variable(name, summary[name]) for name in summary.column_names)


def _variable(name: str, column: pa.ChunkedArray) -> bytes:
    if column.type == pa.string():
        return _cells(name, column.fill_null("").to_pylist())
    return _encoded(name, np.asarray(column, bool if column.type == pa.bool_() else np.float64))


def _cells(name: str, texts: list[str]) -> bytes:
    """SciPy is slow to encode a cell, and names repeat, so each is encoded once."""
    head = bytearray(_encoded(name, np.empty((0, 1), object)))
    cells = {text: _encoded(name, np.array([text], object))[len(head) :] for text in set(texts)}
    body = b"".join(cells[text] for text in texts)
    struct.pack_into("=I", head, _SIZE_AT, len(head) - 8 + len(body))
    struct.pack_into("=i", head, _ROWS_AT, len(texts))
    return bytes(head) + body


def _encoded(name: str, array: np.ndarray) -> bytes:
    return mat_bytes({name: array})[_HEADER:]
