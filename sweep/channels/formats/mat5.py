"""MAT-files of level 5, which MATLAB, Octave and SciPy write under -v6 and -v7."""

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat

from sweep.channels.contents import Budget, Struct, Unread, Value, each_cell, sized

_MATRIX, _COMPRESSED = 14, 15  # types of element
_OPAQUE = 17  # the class of a string, a datetime or a table
_LOGICAL = 0x200
_CLASSES = (
    *("unknown", "cell", "struct", "object", "char", "sparse", "double", "single"),
    *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")),
    "function",
)


def open_mat5(file: BinaryIO) -> Struct:
    """The variables, each of which is read whole. SciPy's own listing fails on an opaque one."""

    def read(name: str, size: int, budget: Budget) -> Value:
        budget.charge((size,), 1)
        return _converted(loadmat(file, variable_names=[name], spmatrix=False)[name])

    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    variables: Struct = {}
    for size, head in _elements(file, order):
        parts = _parts(head, order)
        (flags,) = struct.unpack_from(f"{order}I", next(parts))
        if (kind := flags & 0xFF) == _OPAQUE:  # it has no dimensions
            name, _, words = (next(parts).decode("latin1") for _ in range(3))
            variables[name] = words
            continue
        shape = tuple(np.frombuffer(next(parts), f"{order}i4").tolist())
        name = next(parts).decode("latin1")
        words = f"{sized(shape)} {'logical' if flags & _LOGICAL else _CLASSES[kind]}"
        if name and not name.startswith("__"):  # the objects' own data have no name
            variables[name] = Unread(words, partial(read, name, max(size, 16 * math.prod(shape))))
    return variables


def _elements(file: BinaryIO, order: str) -> Iterator[tuple[int, bytes]]:
    """Each variable's size once inflated, which a cell's shape cannot tell, and its first bytes."""
    tag = struct.Struct(f"{order}II")
    while start := file.read(tag.size):
        kind, size = tag.unpack(start)
        end, head = file.tell() + size, file.read(min(size, 4096))
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, 4096)
            (kind, size), head = tag.unpack_from(head), head[tag.size :]
        if kind != _MATRIX:
            raise ValueError(f"an element of type {kind} is no variable")
        yield size, head
        file.seek(end)


def _parts(head: bytes, order: str) -> Iterator[bytes]:
    """The data of the elements that a variable begins with. Past its end, raises struct.error."""
    at = 0
    while True:
        first, size = struct.unpack_from(f"{order}II", head, at)
        if small := first >> 16:  # up to four bytes share eight with their tag
            yield head[at + 4 : at + 4 + small]
            at += 8
        else:
            yield head[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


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
