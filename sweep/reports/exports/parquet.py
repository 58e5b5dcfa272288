"""Parquet: the summary as it is."""

import pyarrow as pa
import pyarrow.parquet as pq


def render(summary: pa.Table) -> bytes:
    """With its types and nulls."""
    buffer = pa.BufferOutputStream()
    pq.write_table(summary, buffer)
    return buffer.getvalue().to_pybytes()
