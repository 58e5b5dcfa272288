"""JSON: an array with an object for each point."""

import json

import pyarrow as pa


def render(summary: pa.Table) -> bytes:
    """One point a line."""
    return ("[\n" + ",\n".join(map(json.dumps, summary.to_pylist())) + "\n]\n").encode()
