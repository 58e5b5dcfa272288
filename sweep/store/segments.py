"""The Parquet files of a run, called segments: reading them, and moving rows out of them."""

import os
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweep.errors import SweepError
from sweep.store.files import sync_folder, write_atomically, writing_to
from sweep.store.folder import DAMAGED_NAME, REPLACED_NAME, RESULTS_NAME
from sweep.store.schema import KEY, SCHEMA
from sweep.terminal import say


class Segment(NamedTuple):
    """One file and its rows."""

    path: Path
    rows: pa.Table


def read_segments(folder: Path, *, repair: bool = False) -> Iterator[Segment]:
    """Every sound segment, oldest first. The lock's holder may `repair`: set damaged ones aside."""
    for path in _paths(folder):
        try:
            data = path.read_bytes()  # in one piece: the writer may replace the file at any time
        except FileNotFoundError:
            continue
        except OSError as error:
            raise SweepError(f"cannot read {path}: {error.strerror}") from None
        if (rows := _decode(data)) is not None:
            yield Segment(path, rows)
        elif repair:
            say(
                f"warning: {path} is damaged. It is now {_set_aside(folder, path)}, "
                "and its rows are computed again."
            )
        else:
            say(
                f"warning: {path} is damaged, so its rows count as missing. "
                "`sweep resume` sets it aside and computes them again."
            )


def write_segment(path: Path, rows: pa.Table) -> None:
    """Create or replace a segment."""
    buffer = pa.BufferOutputStream()
    pq.write_table(
        rows,
        buffer,
        use_dictionary=["scenario", "snr_db", "algorithm", "status", "stop_reason", "error"],
        write_page_checksum=True,
    )
    write_atomically(path, memoryview(buffer.getvalue()))


def new_segment_name() -> str:
    """A unique name that sorts by age."""
    return f"part-{time.time_ns():x}-{secrets.token_hex(3)}.parquet"


def retire_rows(folder: Path, chosen: Callable[[pa.Table], pa.Array]) -> int:
    """Move the chosen rows from results/ to replaced/, and count them."""
    count = 0
    for path, rows in read_segments(folder, repair=True):
        mask = chosen(rows)
        leaving, staying = rows.filter(mask), rows.filter(pc.invert(mask))
        if leaving.num_rows:
            with writing_to(folder):
                (folder / REPLACED_NAME).mkdir(exist_ok=True)
                write_segment(folder / REPLACED_NAME / new_segment_name(), leaving)
                if staying.num_rows:
                    write_segment(path, staying)
                else:
                    path.unlink()
                    sync_folder(path.parent)
            count += leaving.num_rows
    return count


def _paths(folder: Path) -> list[Path]:
    try:
        names = os.listdir(folder / RESULTS_NAME)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise SweepError(f"cannot read {folder / RESULTS_NAME}: {error.strerror}") from None
    visible = [n for n in names if n.endswith(".parquet") and not n.startswith((".", "_"))]
    return [folder / RESULTS_NAME / name for name in sorted(visible)]


def _decode(data: bytes) -> pa.Table | None:
    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        rows = file.read(use_threads=False).select(SCHEMA.names).cast(SCHEMA)
        rows.validate(full=True)
        counted = file.metadata.num_rows
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError):
        return None
    sound = rows.num_rows == counted and not any(rows[c].null_count for c in (*KEY, "status"))
    return rows if sound else None


def _set_aside(folder: Path, path: Path) -> Path:
    target = folder / DAMAGED_NAME / path.name
    with writing_to(folder):
        target.parent.mkdir(exist_ok=True)
        if target.exists():
            target = target.with_stem(f"{path.stem}-{secrets.token_hex(3)}")
        path.rename(target)
    return target
