"""Append rows to a run.

A checkpoint replaces the newest segment by a longer one, until that is full. So small files never
pile up, and since compaction is the same single rename as a checkpoint, no reader and no kill can
find a row twice or not at all.
"""

from pathlib import Path

import pyarrow as pa

from sweep.store.files import writing_to
from sweep.store.folder import RESULTS_NAME
from sweep.store.schema import SCHEMA
from sweep.store.segments import Segment, new_segment_name, write_segment

# A segment holds about an eighth of the rows before it: a damaged file costs little to compute
# again, and a checkpoint little to write.
_SMALLEST, _SHARE, _LARGEST = 256, 8, 25_000


class Writer:
    """For the holder of the folder's lock. `newest` is continued if it has room."""

    def __init__(self, folder: Path, stored_rows: int = 0, newest: Segment | None = None) -> None:
        self._folder = folder
        self._start = Path()  # of relative paths; so a run follows its study through a rename
        self._stored_rows = stored_rows
        self._open = newest

    def pin(self) -> None:
        """Keep writing to the same place, even if the process changes its working folder."""
        if not self._folder.is_absolute():
            self._start = Path.cwd()

    def append(self, rows: pa.Table) -> None:
        """Return once the rows are on disk."""
        while rows.num_rows:
            capacity = min(max(_SMALLEST, self._stored_rows // _SHARE), _LARGEST)
            if self._open is None or self._open.rows.num_rows >= capacity:
                path = self._folder / RESULTS_NAME / new_segment_name()
                self._open = Segment(path, SCHEMA.empty_table())
            path, before = self._open
            added = rows.slice(0, _LARGEST - before.num_rows)
            grown = pa.concat_tables([before, added]).combine_chunks()
            with writing_to(self._folder):
                write_segment(self._start / path, grown)
            self._open = Segment(path, grown)
            self._stored_rows += added.num_rows
            rows = rows.slice(added.num_rows)
