"""Python's values as MATLAB's, in a MAT-file of level 5, and back.

SciPy reads such files. It does not write them: Octave cuts SciPy's texts short unless they are
ASCII.
"""

import struct
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from sweep.usercode.mfiles import NAME
from sweep.wording import quoted

_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 2, 5, 6, 9, 14  # types of data
_UTF16, _UTF32 = 17, 18
_CELL, _STRUCT, _CHAR, _DOUBLES, _LOGICAL = 1, 2, 4, 6, 0x209  # classes of arrays
_COMPLEX = 0x800


def encode(variables: Mapping[str, Any], octave: bool = False) -> bytes:
    """A MAT-file for both interpreters, or for `octave` alone.

    Raises ValueError for a key that cannot be a field's name.
    A mapping is a struct, and an array of objects a cell array. A list is a row of numbers, a
    matrix if it holds equally long such lists, and otherwise a cell array.
    """
    return _HEADER + b"".join(_array(v, octave, name.encode()) for name, v in variables.items())


def packed(fields: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields with cell arrays of channels as block matrices; and by field, the blocks' sizes.

    Each array in a file costs 25 µs to write and load, and `mat2cell` cuts it out in a tenth.
    """
    values, cuts = dict(fields), {}
    for name, cells in fields.items():
        if isinstance(cells, np.ndarray) and cells.dtype == object and cells.ndim == 2:
            shapes = [[np.shape(cell) for cell in row] for row in cells]
            if cells.size > 4 and all(len(shape) == 2 for row in shapes for shape in row):
                rows, columns = [row[0][0] for row in shapes], [shape[1] for shape in shapes[0]]
                if shapes == [[(height, width) for width in columns] for height in rows]:
                    values[name] = np.concatenate([np.concatenate(row, 1) for row in cells])
                    cuts[name] = np.fromiter(map(np.array, (rows, columns)), object)
    return values, cuts


def _array(value: Any, octave: bool, name: bytes = b"") -> bytes:
    if type(value) in (int, float):  # most fields, and NumPy takes ten times as long over one
        return _matrix(_DOUBLES, (1, 1), name, struct.pack("<IId", _DOUBLE, 8, value))
    if isinstance(value, list | tuple):
        value = np.array(value) if _is_matrix(value) else np.fromiter(value, object, len(value))
    elif value is None:
        value = np.empty((0, 0))
    if isinstance(value, Mapping):
        kind, shape, data = _STRUCT, (1, 1), _fields(value, octave)
    elif isinstance(value, np.ndarray | np.generic | Number) and not isinstance(value, str):
        array = np.array(value, ndmin=2, copy=None)
        shape, (kind, data) = array.shape, _contents(array, octave)
    else:
        return _text(str(value), octave, name)
    return _matrix(kind, shape, name, data)


@lru_cache(maxsize=4096)  # a table repeats its names
def _text(text: str, octave: bool, name: bytes) -> bytes:
    """A character vector. Octave converts UTF-16 and UTF-32 to its own UTF-8 when it loads them."""
    if octave:
        kind, codec, width = _UINT8, "utf-8", 1
    elif max(text, default="") <= "\uffff":
        kind, codec, width = _UTF16, "utf-16-le", 2
    else:
        kind, codec, width = _UTF32, "utf-32-le", 4
    data = text.encode(codec, errors="surrogatepass")
    length = len(data) // width
    return _matrix(_CHAR, (min(length, 1), length), name, _element(kind, data))


def _matrix(kind: int, shape: tuple[int, ...], name: bytes, data: bytes) -> bytes:
    return _element(_MATRIX, _head(kind, shape, name) + data)


@lru_cache(maxsize=256)
def _head(kind: int, shape: tuple[int, ...], name: bytes) -> bytes:
    flags = _element(_UINT32, struct.pack("<II", kind, 0))
    sizes = _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
    return flags + sizes + _element(_INT8, name)


def _is_matrix(items: Sequence[Any]) -> bool:
    rows = items if all(isinstance(row, list | tuple) for row in items) else [items]
    numbers = all(isinstance(item, Number) for row in rows for item in row)
    return numbers and len(set(map(len, rows))) <= 1


def _contents(array: np.ndarray, octave: bool) -> tuple[int, bytes]:
    if array.dtype == object:
        return _CELL, b"".join(_array(cell, octave) for cell in array.flatten("F"))
    if array.dtype == bool:
        return _LOGICAL, _element(_UINT8, array.tobytes("F"))
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    data = b"".join(_element(_DOUBLE, part.astype("<f8").tobytes("F")) for part in parts)
    return _DOUBLES | _COMPLEX * (len(parts) - 1), data


def _fields(fields: Mapping[str, Any], octave: bool) -> bytes:
    names = [key.encode() for key in fields]
    for key, name in zip(fields, names, strict=True):
        if not (0 < len(name) < 64 and b"\0" not in name if octave else NAME.fullmatch(key)):
            raise ValueError(
                f"{quoted(key)} cannot name a field of a struct; use a letter, and then at most "
                "62 letters, digits or underscores"
            )
    width = struct.pack("<HHi", _INT32, 4, 64)
    listing = _element(_INT8, b"".join(name.ljust(64, b"\0") for name in names))
    return width + listing + b"".join(_array(value, octave) for value in fields.values())


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def read_reply(path: Path) -> Any:
    """The variable `reply`. Structs are dicts, arrays of cells or structs hold objects."""
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        return _decoded(loadmat(path, spmatrix=False)["reply"])


def _decoded(value: Any) -> Any:
    if hasattr(value, "toarray"):
        return value.toarray()
    if type(value) is not np.ndarray:  # a function handle, or an object
        return None
    if value.dtype.names:
        structs = [{name: _decoded(one[name]) for name in value.dtype.names} for one in value.flat]
        return structs[0] if value.size == 1 else np.array(structs, object).reshape(value.shape)
    if value.dtype == object:
        return np.fromiter(map(_decoded, value.flat), object, value.size).reshape(value.shape)
    return "".join(value.flat) if value.dtype.kind == "U" else value
