"""Read numbers and vectors out of the rows, as NumPy arrays with NaN where a row has none."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.metrics import split_entry
from sweep.results import Real


class Vectors(NamedTuple):
    """A vector for each row, one after another. A row without one has the length 0."""

    entries: Real
    lengths: NDArray[np.int64]

    @property
    def starts(self) -> NDArray[np.int64]:
        """Where each row begins in `entries`."""
        return np.cumsum(self.lengths) - self.lengths

    def entry(self, index: int) -> Real:
        """One entry of each row, counted from 0."""
        values, has_it = np.full(len(self.lengths), np.nan), self.lengths > index
        values[has_it] = self.entries[self.starts[has_it] + index]
        return values

    def sums(self, values: Real | None = None) -> Real:
        """Per row, the sum of its entries, or of `values`, which stand in their place."""
        sums, filled = np.full(len(self.lengths), np.nan), self.lengths > 0
        summed = self.entries if values is None else values
        sums[filled] = np.add.reduceat(summed, self.starts[filled])
        return sums

    def counts(self, chosen: NDArray[np.bool_]) -> Real:
        """Per row, how many of its entries are chosen."""
        counts, filled = np.zeros(len(self.lengths)), self.lengths > 0
        # No vector is longer than 16 bits can count, and NumPy converts the whole array.
        counts[filled] = np.add.reduceat(chosen, self.starts[filled], dtype=np.int16)
        return counts


def is_vector(rows: pa.Table, name: str) -> bool:
    """Whether this names a whole column of vectors."""
    return name in rows.column_names and pa.types.is_list(rows.schema.field(name).type)


def vectors_of(column: pa.ChunkedArray) -> Vectors:
    """A column of one chunk is not copied. Numbers are vectors of one entry."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if not pa.types.is_list(array.type):
        lengths = np.asarray(array.is_valid(), np.int64)
        return Vectors(np.asarray(array.drop_null(), np.float64), lengths)
    offsets = np.asarray(array.offsets, np.int64)  # the store leaves nothing behind a null
    return Vectors(np.asarray(array.values)[offsets[0] : offsets[-1]], np.diff(offsets))


def numbers_of(rows: pa.Table, term: str) -> Real:
    """A metric or an entry such as "pattern[3]", per row. A whole vector gives its mean."""
    name, index = split_entry(term)
    if name not in rows.column_names:
        return np.full(rows.num_rows, np.nan)
    if index is None and not is_vector(rows, name):
        return np.asarray(rows[name], np.float64)
    vectors = vectors_of(rows[name])
    return vectors.sums() / vectors.lengths if index is None else vectors.entry(index)


def has_status(rows: pa.Table, status: str) -> NDArray[np.bool_]:
    """Per row."""
    return np.asarray(pc.equal(rows["status"], status), bool)
