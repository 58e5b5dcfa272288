"""What a channel file holds, in terms that do not depend on its format."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sweep.wording import quoted

MOST_BYTES = 2 * 1024**3  # of a scenario's arrays together, as stored and as complex doubles
CELL_BYTES = 256  # what an array costs before it holds anything
UNNAMED = ""  # the name of the one array of an .npy file
HOW_TO_SAVE = (
    "write it with numpy.savez(file, G=G, H=H), or save(file, 'G', 'H', '-v7') in MATLAB or Octave"
)

_INDEXED = re.compile(r"(.+?)((?:\s*\{[^{}]*\})+)")


class Unusable(Exception):
    """The fault and its fix. Whoever catches it adds the file's name."""


class Budget:
    """Refuses data past `MOST_BYTES` in all."""

    def __init__(self) -> None:
        self._left = self._most = MOST_BYTES

    def charge(self, shape: tuple[int, ...], item_bytes: int = 16) -> None:
        """Count an array. By default its entries are complex doubles."""
        self._left -= math.prod(shape) * item_bytes
        if self._left < 0:
            raise Unusable(
                f"the channels need {(self._most - self._left) / 1024**3:,.1f} GiB or more, past "
                f"the limit of {self._most / 1024**3:g} GiB; save fewer draws"
            )


class Unread(NamedTuple):
    """A value that is still in the file. It is charged to a budget before it is allocated."""

    words: str  # on its shape and kind
    read: Callable[[Budget], "Value"]


# Numbers, or a cell array as an array of values; a struct, by field; or the name of another kind.
# A struct array is a struct of cell arrays.
Value = np.ndarray | dict[str, Any] | str | Unread
Struct = dict[str, Value]


def opened(value: Value, budget: Budget) -> Value:
    """The value itself. Its fields and cells may still be unread."""
    while isinstance(value, Unread):
        value = value.read(budget)
    return value


def is_cell(value: Value) -> bool:
    """Whether it is a cell array."""
    return isinstance(value, np.ndarray) and value.dtype == object


def cells_of(values: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """A cell array, from its contents in MATLAB's order: the first index changes fastest."""
    return np.fromiter(values, object, len(values)).reshape(shape, order="F")


def each_cell(function: Callable[..., Any], *cells: np.ndarray) -> np.ndarray:
    """A cell array of the function's values."""
    contents = (array.flatten("F") for array in cells)
    return cells_of(list(map(function, *contents)), cells[0].shape)


def select(struct: Struct, name: str, key: str, budget: Budget, owner: str = "") -> Value:
    """The numbers or cells that a grid's `key` names: "G", "data.G", "data/G" or "Gs{2}"."""
    first, *fields = [name] if name in struct else name.strip("/").replace("/", ".").split(".")
    indexed = None if first in struct else _INDEXED.fullmatch(first)
    first = _find(indexed[1] if indexed else first, struct, key, owner)
    path = f"{owner}.{first}" if owner else first
    # Kept, as several arrays may be fields of one struct that can only be read whole.
    value = struct[first] = opened(struct[first], budget)
    for index in re.findall(r"\{(.*?)\}", indexed[2]) if indexed else ():
        value, path = _cell_at(value, index, path, budget), f"{path}{{{index}}}"
    return _descend(value, path, ".".join(fields), key, budget)


def _cell_at(value: Value, written: str, path: str, budget: Budget) -> Value:
    """As in MATLAB: indices count from 1, and a single one runs down the columns."""
    value = opened(value, budget)
    if not (isinstance(value, np.ndarray) and is_cell(value)):
        raise Unusable(
            f"{path} ({described(value)}) is no cell array; remove {{{written}}}, or pick from an "
            "axis with `select`"
        )
    index = [int(word) if word.strip().isdecimal() else 0 for word in written.split(",")]
    shape = value.shape if len(index) > 1 else (value.size,)
    if len(index) != len(shape) or not all(1 <= i <= n for i, n in zip(index, shape, strict=True)):
        raise Unusable(
            f"{path} is a {sized(value.shape)} cell array, and has no cell {{{written}}}; "
            f"name one from {{1}} to {{{value.size}}}"
        )
    return value.reshape(shape, order="F")[tuple(i - 1 for i in index)]


def _descend(value: Value, path: str, fields: str, key: str, budget: Budget) -> Value:
    value = opened(value, budget)
    if isinstance(value, dict):
        if fields:
            return select(value, fields, key, budget, path)
        raise Unusable(
            f"{path} is a struct with the fields {', '.join(value)}; "
            f'name one, as in {key} = "{path}.{next(iter(value), key)}"'
        )
    if isinstance(value, np.ndarray) and is_cell(value):
        return each_cell(lambda cell: _descend(cell, path, fields, key, budget), value)
    if fields:
        raise Unusable(f"{path} is not a struct with the field {quoted(fields)}")
    return value


def _find(name: str, struct: Struct, key: str, owner: str) -> str:
    """The variable of that name, or else the only one that differs in letter case alone."""
    alike = [name] if name in struct else [k for k in struct if k.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike[0]
    if UNNAMED in struct:
        raise Unusable(
            "an .npy file holds one array, which has no name; give each array a file of its own, "
            f'as in {key}_file = "{key}.npy", and remove any {key} = ...'
        )
    listing = [f"{field} ({described(value)})" for field, value in list(struct.items())[:20]]
    raise Unusable(
        f"{owner or 'the file'} has no variable {quoted(name)}; it holds "
        + (", ".join(listing + ["..."] * (len(struct) > 20)) or "nothing")
        + f'. Name the right one: channels = {{ file = ..., {key} = "NAME" }}'
    )


def sized(shape: tuple[int, ...]) -> str:
    """Such as "100×4×2"."""
    return "×".join(map(str, shape)) or "1"


def described(value: Value) -> str:
    """Such as "100×4×2" and "2×2 cell of 4×2×100"."""
    if isinstance(value, Unread):
        return value.words
    if not isinstance(value, np.ndarray):
        return "struct" if isinstance(value, dict) else value
    if not is_cell(value):
        return sized(value.shape)
    kinds = list(dict.fromkeys(map(described, value.flat[:100])))
    contents = ", ".join(kinds[:3] + ["..."] * (len(kinds) > 3))
    return f"{sized(value.shape)} cell" + (f" of {contents}" if kinds else "")
