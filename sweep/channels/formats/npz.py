"""NumPy's .npz archives. Nothing is unpickled."""

import zipfile
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from sweep.channels.contents import Budget, Unusable, Value, sized


class Npz:
    """The arrays of an archive."""

    def __init__(self, file: BinaryIO) -> None:
        self._archive = zipfile.ZipFile(file)

    def shapes(self) -> dict[str, str]:
        """From the arrays' headers."""
        names = [name[:-4] for name in self._archive.namelist() if name.endswith(".npy")]
        return {name: sized(self._header(name)[0]) for name in names}

    def read(self, name: str, budget: Budget) -> Value:
        """An array of fixed-size entries."""
        shape, dtype = self._header(name)
        if dtype.hasobject:
            raise Unusable(
                f"{name} holds Python objects, and unpickling those could run code; save one "
                "numeric array, padded with zeros where nodes have fewer antennas"
            )
        budget.charge(shape, max(16, dtype.itemsize))
        with self._archive.open(f"{name}.npy") as member:
            return npy.read_array(member, allow_pickle=False)

    def _header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        with self._archive.open(f"{name}.npy") as member:
            first = npy.read_magic(member) == (1, 0)
            read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read(member)
        return shape, dtype
