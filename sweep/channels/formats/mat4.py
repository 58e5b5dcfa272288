"""MAT-files of level 4, which `save -v4` writes: plain matrices, one after another."""

import struct
from functools import partial
from typing import BinaryIO

from sweep.channels.contents import Budget, Struct, Unread, Value, sized


def is_mat4(head: bytes) -> bool:
    """From the first bytes of a file. It has no signature, so this checks the first header."""
    for order, machine in (("<", 0), (">", 1)):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", head.ljust(20))
        precision, matrix = divmod(kind - 1000 * machine, 10)
        is_kind = 0 <= precision <= 5 and matrix <= 2 and imaginary in (0, 1)
        if is_kind and min(rows, columns) >= 0 and head[20:].find(b"\0") == length - 1 > 0:
            return True
    return False


def open_mat4(file: BinaryIO) -> Struct:
    """The variables."""
    from scipy.io import loadmat, whosmat

    def read(name: str, shape: tuple[int, ...], budget: Budget) -> Value:
        budget.charge(shape)
        return loadmat(file, variable_names=[name])[name]

    return {
        name: {"char": "text", "sparse": "sparse"}.get(kind)
        or Unread(sized(shape), partial(read, name, shape))
        for name, shape, kind in whosmat(file)
    }
