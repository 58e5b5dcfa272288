"""The Parquet files of a run, called segments: reading them, and moving rows out of them."""

import re
import secrets
import time
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sweep.store.folder import DAMAGED_NAME, REPLACED_NAME
from sweep.store.schema import FIXED, RESULTS, conformed, schema_of
from sweep.store.transaction import Transaction, View

Mask = NDArray[np.bool_]

_OURS = re.compile(r"/part-[0-9a-f]+-[0-9a-f]{6}\.parquet$")
# A sync client's copy of one of ours. It may hold rows that have been replaced since.
_COPY = re.compile(r"part-[0-9a-f]{16}-[0-9a-f]{6}")
_REPEATING = ["scenario", "snr_db", "algorithm", "status", "stop_reason", "error"]
_NEVER_NULL = ("scenario", "seed", "algorithm", "status")


class Segment(NamedTuple):
    """One file and its rows, under the folder's schema."""

    name: str
    rows: pa.Table
    is_outdated: bool = False  # the file itself has other columns


def read_segments(view: View, repair: Transaction | None = None) -> Iterator[Segment]:
    """Every sound segment, oldest first. With `repair`, all others are set aside."""
    schema = schema_of(view.manifest.metrics)
    for name in _names(view, RESULTS, repair):
        # In one piece: the writer may replace the file at any time.
        if (data := view.read(name)) is None:
            continue
        if (segment := _decode(name, pa.BufferReader(data), schema)) is not None:
            yield segment
        else:
            _note_damage(view, name, repair)


def write_segment(change: Transaction, name: str, rows: pa.Table) -> None:
    """Create or replace a segment."""
    buffer = pa.BufferOutputStream()
    pq.write_table(rows, buffer, use_dictionary=_REPEATING, write_page_checksum=True)
    change.write(name, memoryview(buffer.getvalue()))


def new_name(part: str) -> str:
    """A unique name that sorts by age."""
    return f"{part}/part-{time.time_ns():x}-{secrets.token_hex(3)}.parquet"


def is_ours(name: str) -> bool:
    """False for a file that the user has put among the segments."""
    return bool(_OURS.search(name))


def sift(change: Transaction | None, segment: Segment, leaving: Mask, schema: pa.Schema) -> Segment:
    """The segment under `schema`, with some rows moved to replaced/. Without a change, a trial."""
    name, rows, is_outdated = segment
    staying = conformed(rows.filter(~leaving) if leaving.any() else rows, schema)
    if change is not None and (leaving.any() or is_outdated or not rows.schema.equals(schema)):
        if leaving.any():
            write_segment(change, new_name(REPLACED_NAME), rows.filter(leaving))
        if staying.num_rows:
            write_segment(change, name, staying)
        else:
            change.delete(name)
    return Segment(name, staying)


def _names(view: View, part: str, repair: Transaction | None) -> Sequence[str]:
    names = []
    for name in view.names(part):
        base = name.rpartition("/")[2]
        if not base.endswith(".parquet") or base.startswith((".", "_")):
            continue
        if is_ours(name) or not _COPY.search(base):
            names.append(name)
        elif repair is not None:
            place = _set_aside(view, name, REPLACED_NAME, repair)
            view.warnings[name] = f"{view.folder / name} is a stray copy. It is now {place}."
    return sorted(names, key=lambda name: (not is_ours(name), name))


def _decode(name: str, source: BinaryIO, schema: pa.Schema) -> Segment | None:
    try:
        file = pq.ParquetFile(source, page_checksum_verification=True)
        stored = file.read(use_threads=False)
        stored.validate(full=True)
        has, wants = set(stored.column_names), set(schema.names)
        # No checksum covers the names. One that is lost while another appears has been garbled.
        if not has >= set(FIXED) or (wants - has and has - wants):
            return None
        rows = conformed(stored, schema)
        counted = file.metadata.num_rows
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError):
        return None
    if rows.num_rows != counted or any(rows[column].null_count for column in _NEVER_NULL):
        return None
    return Segment(name, rows, not stored.schema.equals(schema))


def _note_damage(view: View, name: str, repair: Transaction | None) -> None:
    if repair is None:
        outcome = "Its rows count as missing. `sweep resume` sets it aside and computes them again."
    else:
        place = _set_aside(view, name, DAMAGED_NAME, repair)
        outcome = f"It is now {place}, and its rows are computed again."
    view.warnings[name] = f"{view.folder / name} is damaged. {outcome}"


def _set_aside(view: View, name: str, part: str, change: Transaction) -> str:
    target = f"{part}/{name.rpartition('/')[2]}"
    if (view.folder / target).exists():
        target = new_name(part)
    change.write(target, view.read(name) or b"")
    change.delete(name)
    return str(view.folder / target)
