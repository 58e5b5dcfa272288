"""MAT-files of level 5, which MATLAB writes under -v6 and -v7."""

import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from sweep.channels.contents import Budget, Value, sized

_COMPRESSED = 15  # miCOMPRESSED


class Mat5:
    """The variables of a file, read one at a time."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        listing = whosmat(file)
        self._shapes = {name: f"{sized(shape)} {kind}" for name, shape, kind in listing}
        self._bytes = {
            name: max(stored, 16 * int(np.prod(shape, dtype=float)))
            for (name, shape, _), stored in zip(listing, self._stored_bytes(), strict=False)
        }

    def shapes(self) -> dict[str, str]:
        """With MATLAB's class."""
        return {name: shape for name, shape in self._shapes.items() if not name.startswith("__")}

    def read(self, name: str, budget: Budget) -> Value:
        """Numbers, cells or a struct."""
        budget.charge((self._bytes[name],), 1)
        return _converted(loadmat(self._file, variable_names=[name], spmatrix=False)[name])

    def _stored_bytes(self) -> Iterator[int]:
        """Each variable's size once inflated. SciPy does not tell it, and a cell's shape cannot."""
        self._file.seek(126)
        tag = struct.Struct("<II" if self._file.read(2) == b"IM" else ">II")
        while head := self._file.read(tag.size):
            kind, size = tag.unpack(head)
            end = self._file.tell() + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(self._file.read(4096), 8))
            yield size
            self._file.seek(end)


def _converted(value: Any) -> Value:
    """Structs become dicts, and whatever is neither struct, cell nor dense array becomes text."""
    if not isinstance(value, np.ndarray):
        return np.array("sparse")
    if value.dtype.names and value.size == 1:
        return {field: _converted(value.flat[0][field]) for field in value.dtype.names}
    return value
