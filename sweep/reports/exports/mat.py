"""A MAT-file with a variable for each column, as MATLAB's `struct2table` takes them."""

import numpy as np
import pyarrow as pa

from sweep.reports.arrays import mat_bytes


def render(summary: pa.Table) -> bytes:
    """Text is a cell array, marks are logical, and numbers are doubles with NaN for null."""
    return mat_bytes({name: _variable(summary[name]) for name in summary.column_names})


def _variable(column: pa.ChunkedArray) -> np.ndarray:
    if column.type == pa.string():
        return np.array(column.fill_null("").to_pylist(), object)
    return np.asarray(column, bool if column.type == pa.bool_() else np.float64)
