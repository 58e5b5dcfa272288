"""NumPy's .npy files and .npz archives of them. Nothing is unpickled."""

import contextlib
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, BinaryIO

from numpy.lib import format as npy

from sweep.channels.contents import (
    HOW_TO_SAVE,
    UNNAMED,
    Budget,
    Struct,
    Unread,
    Unusable,
    Value,
    sized,
)


def open_npy(file: BinaryIO) -> Struct:
    """The one array."""
    return {UNNAMED: _array("the array", lambda: contextlib.nullcontext(file))}


def open_npz(file: BinaryIO) -> Struct:
    """The arrays of an archive."""
    archive = zipfile.ZipFile(file)
    names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    if archive.namelist() and not names:  # such as a spreadsheet, or PyTorch's file
        raise Unusable(f"this is a ZIP archive without NumPy arrays; {HOW_TO_SAVE}")
    return {name: _array(name, partial(archive.open, f"{name}.npy")) for name in names}


def _array(name: str, member: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]) -> Unread:
    with member() as file:
        first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)

    def read(budget: Budget) -> Value:
        if dtype.hasobject:
            raise Unusable(
                f"{name} holds Python objects, and unpickling those could run code; save one "
                "numeric array, padded with zeros where nodes have fewer antennas"
            )
        budget.charge(shape, max(16, dtype.itemsize))
        with member() as file:
            file.seek(0)
            array = npy.read_array(file, allow_pickle=False)
        return array if dtype.kind in "iufc" else f"{sized(shape)} {dtype.name}"

    return Unread(sized(shape), read)
