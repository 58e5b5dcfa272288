"""The Parquet files of a run, called segments: reading them, and moving rows out of them."""

import errno
import itertools
import re
import secrets
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import BinaryIO, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sweep.metrics import FIXED_COLUMNS
from sweep.store.folder import DAMAGED_NAME, REPLACED_NAME
from sweep.store.schema import CPU_IDENTITY, KEPT, KEY, RESULTS, conformed, identities
from sweep.store.transaction import Transaction, View

Mask = NDArray[np.bool_]

_OURS = re.compile(r"/part-[0-9a-f]+-[0-9a-f]{6}\.parquet$")
# A sync client's copy of one of ours. It may hold rows that have been replaced since.
_COPY = re.compile(r"part-[0-9a-f]{16}-[0-9a-f]{6}")
_REPEATING = ["scenario", "snr_db", "algorithm", "status", "metric", "stop_reason", "error"]
_NEVER_NULL = ("scenario", "seed", "algorithm")
_GROUP_BYTES = 4_000_000  # what is read to load one solution


class Segment(NamedTuple):
    """One file and its rows, under the folder's schema."""

    name: str
    rows: pa.Table
    is_outdated: bool = False  # the file itself has other columns


def read_segments(
    view: View,
    repair: Transaction | None = None,
    *,
    part: str = RESULTS,
    columns: Sequence[str] | None = None,
    seed: int | None = None,
) -> Iterator[Segment]:
    """Every sound segment, oldest first. With `repair`, all others are set aside.

    Kept entries are large, so a reader may ask for some `columns`, or for those near a `seed`.
    """
    schema = view.manifest.schema

    def decode(name: str, file: BinaryIO) -> Segment | Literal[False]:
        try:
            if part == RESULTS:
                return _decode_rows(name, file, schema)
            return Segment(name, _decode_entries(file, KEPT[part], columns, seed))
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError) as error:
            if getattr(error, "errno", None) not in (None, errno.EINVAL):  # not the file's fault
                raise
            return False

    for name in _names(view, part, repair):
        if (segment := view.load(name, partial(decode, name))) is False:
            _note_damage(view, name, repair)
        elif segment is not None:
            yield segment


def write_segment(change: Transaction, name: str, rows: pa.Table) -> None:
    """Create or replace a segment."""
    buffer = pa.BufferOutputStream()
    pq.write_table(
        rows,
        buffer,
        row_group_size=max(1, rows.num_rows * _GROUP_BYTES // max(_GROUP_BYTES, rows.nbytes)),
        use_dictionary=_REPEATING,
        write_statistics=True if "status" in rows.column_names else list(KEY),
        write_page_checksum=True,
    )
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
            write_segment(change, new_name(_aside(name, REPLACED_NAME)), rows.filter(leaving))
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


def _decode_rows(name: str, source: BinaryIO, schema: pa.Schema) -> Segment:
    file = pq.ParquetFile(pa.BufferReader(source.read()), page_checksum_verification=True)
    # A group at a time, since decoding vectors takes several times their size.
    groups = [file.read_row_group(i, use_threads=False) for i in range(file.num_row_groups)]
    rows = pa.concat_tables(groups or [file.schema_arrow.empty_table()])
    stored = _checked(rows, file.metadata.num_rows)
    has, wants = set(identities(stored.column_names)), set(identities(schema.names))
    if ("seconds", "violation") in itertools.pairwise(stored.column_names):  # up to format 3
        wants.remove(CPU_IDENTITY)
    # No checksum covers the names. One that is lost while another appears has been garbled.
    if (
        not has >= set(FIXED_COLUMNS)
        or (wants - has and has - wants)
        or stored["status"].null_count
    ):
        raise ValueError("these are not the columns of rows")
    return Segment(name, conformed(stored, schema), not stored.schema.equals(schema))


def _decode_entries(
    source: BinaryIO, schema: pa.Schema, columns: Sequence[str] | None, seed: int | None
) -> pa.Table:
    file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
    is_old = "cpu_time" in schema.names and "cpu_time" not in file.schema_arrow.names
    if not file.schema_arrow.equals(schema.remove(len(schema) - 1) if is_old else schema):
        raise ValueError("these are not the columns of entries")
    groups = {index: file.metadata.row_group(index) for index in range(file.num_row_groups)}
    if seed is not None:
        ranges = {i: group.column(KEY.index("seed")).statistics for i, group in groups.items()}
        groups = {i: groups[i] for i, r in ranges.items() if r is None or r.min <= seed <= r.max}
    entries = file.read_row_groups(list(groups), columns, use_threads=False)
    entries = _checked(entries, sum(group.num_rows for group in groups.values()))
    return _with_cpu_time(entries) if is_old and columns is None else entries


def _with_cpu_time(traces: pa.Table) -> pa.Table:
    """Up to format 3, traces had no CPU time. They get a null for each point."""
    times = traces["time"].combine_chunks()
    nulls = pa.nulls(len(times.values), pa.float64())
    column = pa.ListArray.from_arrays(times.offsets, nulls, mask=times.is_null())
    return traces.append_column("cpu_time", column)


def _checked(rows: pa.Table, count: int) -> pa.Table:
    rows.validate(full=True)
    if rows.num_rows != count or any(rows[column].null_count for column in _NEVER_NULL):
        raise ValueError("rows or keys are missing")
    return rows


def _note_damage(view: View, name: str, repair: Transaction | None) -> None:
    if repair is None:
        outcome = "Its rows count as missing. `sweep resume` sets it aside and computes them again."
    else:
        place = _set_aside(view, name, DAMAGED_NAME, repair)
        outcome = f"It is now {place}, and its rows are computed again."
    view.warnings[name] = f"{view.folder / name} is damaged. {outcome}"


def _aside(name: str, place: str) -> str:
    """Entries go a level down, under a name that dataset readers skip."""
    part = name.partition("/")[0]
    return place if part == RESULTS else f"{place}/_{part}"


def _set_aside(view: View, name: str, place: str, change: Transaction) -> str:
    part = _aside(name, place)
    target = f"{part}/{name.rpartition('/')[2]}"
    if (view.folder / target).exists():
        target = new_name(part)
    change.write(target, view.read(name) or b"")
    change.delete(name)
    return str(view.folder / target)
