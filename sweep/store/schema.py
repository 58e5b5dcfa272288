"""The columns of a run's rows, and of what it keeps beside them."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.metrics import USER_RATES, Value
from sweep.statistics.times import CPU, cpu_column
from sweep.store.migrations import current_rows

_KEY = [
    ("scenario", pa.string()),
    ("snr_db", pa.float64()),  # null in a grid without SNRs
    ("seed", pa.int64()),
    ("algorithm", pa.string()),
]
_DETAILS = [
    ("iterations", pa.int64()),
    ("stop_reason", pa.string()),
    ("seconds", pa.float64()),
    (CPU, pa.float64()),
    ("violation", pa.float64()),
    ("error", pa.string()),
]

CPU_IDENTITY = "CPU time"  # no metric can have this name
VECTOR = pa.list_(pa.float64())
KEY = tuple(name for name, _ in _KEY)
DETAILS = tuple(name for name, _ in _DETAILS)

TRACE_COLUMNS = {
    "iteration": pa.int64(),
    "time": pa.float64(),
    "value": pa.float64(),
    "cpu_time": pa.float64(),
}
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


def schema_of(metrics: Iterable[str], vectors: Collection[str] = ()) -> pa.Schema:
    """The rows of a folder that has these metrics, of which some are vectors."""
    columns = [(n, VECTOR if n in vectors else pa.float64()) for n in metrics if n != USER_RATES]
    cpu = cpu_name(name for name, _ in columns)
    details = [(cpu if name == CPU else name, kind) for name, kind in _DETAILS]
    return pa.schema([*_KEY, ("status", pa.string()), *columns, (USER_RATES, VECTOR), *details])


def cpu_name(metrics: Iterable[str]) -> str:
    """The name of the CPU time's column. It yields to a metric, since folders may have one."""
    taken, name = {metric.lower() for metric in metrics}, CPU
    while name in taken:
        name = "sweep_" + name
    return name


def identities(names: list[str]) -> list[str]:
    """The names of columns, but with the CPU time's the same whatever it has yielded to."""
    cpu = cpu_column(names)
    return [CPU_IDENTITY if name == cpu else name for name in names]


def metric_column(values: Sequence["Value | None"]) -> pa.Array:
    """One metric of some rows: numbers, or lists if any of them is a vector."""
    if not any(hasattr(kind, "__len__") for kind in set(map(type, values))):
        return pa.array(values, pa.float64())
    return pa.array([[v] if isinstance(v, float) else v for v in values], VECTOR)


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    """The rows under another schema, with null for each metric that they lack.

    A number is a vector of one entry. Raises ValueError if a longer one would have to be a number.
    """
    if rows.schema.equals(schema):
        return rows
    rows = current_rows(rows)
    columns = dict(zip(identities(rows.column_names), rows.columns, strict=True))
    return pa.table(
        [
            _converted(columns[name], kind) if name in columns else pa.nulls(rows.num_rows, kind)
            for name, kind in zip(identities(schema.names), schema.types, strict=True)
        ],
        schema=schema,
    )


def _converted(column: pa.ChunkedArray, wanted: pa.DataType) -> pa.ChunkedArray | pa.Array:
    if pa.types.is_list(column.type) == pa.types.is_list(wanted):
        return column
    if pa.types.is_list(wanted):
        numbers = column.combine_chunks()
        offsets = np.append(0, np.cumsum(np.asarray(numbers.is_valid()))).astype(np.int32)
        return pa.ListArray.from_arrays(offsets, numbers.drop_null(), mask=numbers.is_null())
    if (pc.max(pc.list_value_length(column)).as_py() or 1) > 1:
        raise ValueError("a vector is in a column of numbers")
    return pc.list_element(column, 0)


def is_failure(rows: pa.Table) -> NDArray[np.bool_]:
    """Which rows failed or timed out. The others, `ok` and `infeasible`, are results."""
    return ~np.asarray(pc.is_in(rows["status"], pa.array(["ok", "infeasible"])), bool)
