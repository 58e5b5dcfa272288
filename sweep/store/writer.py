"""Append rows to a run.

A checkpoint replaces the newest segment by a longer one, until that is full. So small files never
pile up, and since compaction is the same single rename as a checkpoint, no reader and no kill can
find a row twice or not at all.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter

import numpy as np
import pyarrow as pa

from sweep.store.lock import Lock
from sweep.store.manifest import MANIFEST_NAME, Manifest
from sweep.store.schema import RESULTS, conformed
from sweep.store.segments import Segment, is_ours, new_name, read_segments, sift, write_segment
from sweep.store.transaction import Transaction, View, transaction

# A segment holds about an eighth of the rows before it: a damaged file costs little to compute
# again, and a checkpoint little to write.
_SMALLEST, _SHARE, _LARGEST = 256, 8, 25_000
_SMALLEST_BYTES, _LARGEST_BYTES = 1_000_000, 32_000_000  # of kept entries, whose sizes vary


def _weight(rows: pa.Table) -> int:
    """The number of rows. Long vectors count as more, so that a segment stays within 32 MB."""
    return int(max(rows.num_rows, rows.nbytes * _LARGEST // _LARGEST_BYTES))


class Tail:
    """The growing end of the segments in one part of a folder."""

    def __init__(self, part: str = RESULTS) -> None:
        self._part = part
        in_rows = part == RESULTS
        self._smallest = _SMALLEST if in_rows else _SMALLEST_BYTES
        self._largest = _LARGEST if in_rows else _LARGEST_BYTES
        self._size = _weight if in_rows else attrgetter("nbytes")
        self._stored = 0
        self._open: Segment | None = None
        self._is_saved = True

    def follow(self, segment: Segment) -> None:
        """Take note of an existing segment. The last is continued if it has room."""
        self._stored += self._size(segment.rows)
        if segment.rows.num_rows and is_ours(segment.name):
            self._open = segment

    def add(self, change: Transaction, rows: pa.Table) -> None:
        """Take rows. Those of the last segment are held until `save`."""
        while rows.num_rows:
            capacity = min(max(self._smallest, self._stored // _SHARE), self._largest)
            if self._open is None or self._size(self._open.rows) >= capacity:
                self.save(change)
                self._open = Segment(new_name(self._part), rows.schema.empty_table())
            name, before, _ = self._open
            room = self._largest - self._size(before)
            added = rows.slice(0, max(1, room * rows.num_rows // self._size(rows)))
            self._open = Segment(name, pa.concat_tables([conformed(before, rows.schema), added]))
            self._is_saved = False
            self._stored += self._size(added)
            rows = rows.slice(added.num_rows)

    def save(self, change: Transaction) -> None:
        """Write what is held."""
        if self._open is not None and not self._is_saved:
            self._open = Segment(self._open.name, self._open.rows.combine_chunks())
            write_segment(change, self._open.name, self._open.rows)
            self._is_saved = True


class Writer:
    """For the holder of the folder's lock."""

    def __init__(
        self,
        lock: Lock,
        manifest: Manifest,
        tails: Mapping[str, Tail],
        amend: Callable[[Manifest], Manifest] = lambda manifest: manifest,
    ) -> None:
        """`amend` adds to a manifest what has been learnt about the rows that it is saved with."""
        self.manifest = manifest
        self._amend = amend
        self._lock = lock
        self._tails = tails

    def append(
        self, parts: Mapping[str, pa.Table], manifest: Manifest, files: Mapping[str, bytes] = {}
    ) -> None:
        """Return once rows, entries and files are on disk, with the manifest that they need."""
        manifest = self._amend(manifest)
        with transaction(self._lock) as change:
            if manifest is not self.manifest:
                if not manifest.schema.equals(self.manifest.schema):
                    self._widen(change, manifest.schema)
                    manifest = replace(manifest, generation=manifest.generation + 1)
                change.write(MANIFEST_NAME, manifest.encode())
            for name, content in files.items():
                change.write(name, content)
            for part, rows in parts.items():
                self._tails[part].add(change, rows)
                self._tails[part].save(change)
        self.manifest = manifest

    def _widen(self, change: Transaction, schema: pa.Schema) -> None:
        """Readers of a Parquet dataset take its columns from one file, so all must have them."""
        for segment in read_segments(View(self._lock.folder)):
            sift(change, segment, np.zeros(segment.rows.num_rows, bool), schema)
