"""The columns of a run's rows, and of what it keeps beside them."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_KEY = [
    ("scenario", pa.string()),
    ("snr_db", pa.float64()),  # null in a grid without SNRs
    ("seed", pa.int64()),
    ("algorithm", pa.string()),
]
_DETAILS = [
    ("user_rates", pa.list_(pa.float64())),
    ("iterations", pa.int64()),
    ("stop_reason", pa.string()),
    ("seconds", pa.float64()),
    ("violation", pa.float64()),
    ("error", pa.string()),
]

KEY = tuple(name for name, _ in _KEY)
DETAILS = tuple(name for name, _ in _DETAILS)

TRACE_COLUMNS = {"iteration": pa.int64(), "time": pa.float64(), "value": pa.float64()}
_ARRAY = pa.struct(
    [
        ("name", pa.string()),
        ("dtype", pa.string()),  # as NumPy spells it, with the byte order
        ("shape", pa.list_(pa.int64())),
        ("data", pa.binary()),  # row-major
    ]
)

# The parts of a run folder that hold segments, and the part for each word of `keep`.
RESULTS, TRACES, SOLUTIONS = "results", "traces", "solutions"
PARTS = {"trace": TRACES, "solution": SOLUTIONS}
KEPT = {
    TRACES: pa.schema(
        [*_KEY, ("metric", pa.string()), *((n, pa.list_(t)) for n, t in TRACE_COLUMNS.items())]
    ),
    SOLUTIONS: pa.schema([*_KEY, ("arrays", pa.list_(_ARRAY))]),
}


def schema_of(metrics: Iterable[str]) -> pa.Schema:
    """The rows of a folder that has these metrics."""
    columns = [(name, pa.float64()) for name in metrics]
    return pa.schema([*_KEY, ("status", pa.string()), *columns, *_DETAILS])


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The rows under another schema, with null for each metric that they lack."""
    if rows.schema.equals(schema):
        return rows
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    if rows.column_names == _VERSION_1 and "min_rate" in schema.names:
        columns["min_rate"] = _smallest(rows["user_rates"].combine_chunks())
    empty = pa.nulls(rows.num_rows, pa.float64())
    return pa.table([columns.get(name, empty) for name in schema.names], schema=schema)


_VERSION_1 = schema_of(["sum_rate"]).names


def _smallest(lists: pa.ListArray) -> pa.Array:
    filled = pc.greater(pc.list_value_length(lists), 0).fill_null(False)
    present = lists.filter(filled)
    starts = present.offsets.to_numpy()[:-1] - present.offsets[0].as_py()
    values = present.flatten().to_numpy(zero_copy_only=False)
    least = pa.array(np.minimum.reduceat(values, starts), pa.float64())
    return pc.replace_with_mask(pa.nulls(len(lists), pa.float64()), filled, least)
