"""MAT-files of level 5, which MATLAB, Octave and SciPy write under -v6 and -v7."""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from sweep.channels.contents import Budget, Struct, Unread, Value, each_cell, sized

_COMPRESSED = 15  # miCOMPRESSED


def open_mat5(file: BinaryIO) -> Struct:
    """The variables, each of which is read whole."""

    def read(name: str, size: int, budget: Budget) -> Value:
        budget.charge((size,), 1)
        return _converted(loadmat(file, variable_names=[name], spmatrix=False)[name])

    listing = zip(whosmat(file), _stored_bytes(file), strict=False)
    return {
        name: Unread(
            f"{sized(shape)} {kind}", partial(read, name, max(size, 16 * math.prod(shape)))
        )
        for (name, shape, kind), size in listing
        if not name.startswith("__")
    }


def _stored_bytes(file: BinaryIO) -> Iterator[int]:
    """Each variable's size once inflated. SciPy does not tell it, and a cell's shape cannot."""
    file.seek(126)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    while head := file.read(tag.size):
        kind, size = tag.unpack(head)
        end = file.tell() + size
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))
        yield size
        file.seek(end)


def _converted(value: Any) -> Value:
    if not isinstance(value, np.ndarray):
        return "sparse" if hasattr(value, "nnz") else "object"
    if type(value) is not np.ndarray:  # SciPy's classes for function handles and objects
        return "object"
    if fields := value.dtype.names:
        if value.size == 1:
            return {field: _converted(value.flat[0][field]) for field in fields}
        return {field: each_cell(_converted, value[field]) for field in fields}
    if value.dtype == object:
        return each_cell(_converted, value)
    return value if value.dtype.kind in "iufc" else "text"
