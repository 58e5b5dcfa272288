"""HDF5 as h5py writes it, as MATLAB does under -v7.3, and as Octave does under -hdf5.

The last two store every array with its axes reversed. Groups are read as structs.
"""

from functools import partial
from typing import Any, BinaryIO

import h5py
import numpy as np

from sweep.channels.contents import (
    CELL_BYTES,
    Budget,
    Struct,
    Unread,
    Unusable,
    Value,
    cells_of,
    each_cell,
    opened,
    sized,
)

_NOT_NUMBERS = ("char", "string", "table", "function_handle")
_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


def open_hdf5(file: BinaryIO) -> Struct:
    """The root group."""
    return _members(h5py.File(file, "r"), matlab=False)


def open_mat73(file: BinaryIO) -> Struct:
    """The variables."""
    return _members(h5py.File(file, "r"), matlab=True)


def _members(group: Any, matlab: bool) -> Struct:
    """Without MATLAB's own bookkeeping."""
    names = [name for name in group if not name.startswith("#")]
    return {
        name: Unread("link", partial(_refuse_link, name))
        if _is_link(group, name)
        else _unread(group[name], matlab)
        for name in names
    }


def _is_link(group: Any, name: str) -> bool:
    """Even a soft link may lead to another file, by way of an external one."""
    return not isinstance(group.get(name, getlink=True), h5py.HardLink)


def _refuse_link(name: str, budget: Budget | None = None) -> Value:
    raise Unusable(f"{name} is a link, and links are not followed; name the data themselves")


def _member(group: Any, name: str) -> Any:
    return _refuse_link(f"{group.name}/{name}") if _is_link(group, name) else group[name]


def _unread(node: Any, matlab: bool) -> Value:
    kind = _text(node.attrs.get("MATLAB_class", ""))
    matlab = matlab or bool(kind)
    if "MATLAB_sparse" in node.attrs:
        return "sparse"
    if kind in _NOT_NUMBERS or "MATLAB_object_decode" in node.attrs:
        return kind
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        return _from_octave(node)
    if isinstance(node, h5py.Group):
        return Unread("struct", lambda budget: _members(node, matlab))
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        return "no data"
    if "MATLAB_empty" in node.attrs:  # its data are its dimensions
        return np.empty((0, 0))
    words = f"{sized(node.shape[::-1] if matlab else node.shape)} {kind}".strip()
    return Unread(words, partial(_dataset, node, matlab))


def _dataset(node: Any, reverse: bool, budget: Budget) -> Any:
    if node.external or node.is_virtual:
        raise Unusable(f"{node.name} is stored in another file; save it into this one")
    fields = {name.casefold(): name for name in node.dtype.names or ()}
    if h5py.check_ref_dtype(node.dtype):
        budget.charge(node.shape, CELL_BYTES)
        file = node.file
        array = each_cell(lambda reference: _unread(file[reference], reverse), node[...])
    elif parts := next((parts for parts in _PARTS if set(parts) == set(fields)), None):
        budget.charge(node.shape)
        array = np.empty(node.shape, np.complex128)
        node.read_direct(array.view([(fields[part], np.float64) for part in parts]))
    elif node.dtype.kind in "iufc":
        budget.charge(node.shape, max(16, node.dtype.itemsize))
        array = node[...]
    else:
        return "not numbers"
    return array.T if reverse else array


def _from_octave(group: Any) -> Value:
    """A variable is a group that holds its `type` and its `value`."""
    label, node = _member(group, "type"), _member(group, "value")
    if label.external or label.is_virtual:
        raise Unusable(f"{label.name} is stored in another file; save it into this one")
    kind = _text(label[()])
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return np.empty((0, 0))
    if kind == "cell":
        return Unread("cell", partial(_octave_cells, node))
    if kind in ("struct", "scalar struct"):
        return Unread("struct", partial(_octave_struct, node, kind == "struct"))
    if kind.endswith(("matrix", "scalar")) and isinstance(node, h5py.Dataset):
        return _unread(node, matlab=True)
    return "text" if kind.endswith("string") else kind


def _octave_cells(node: Any, budget: Budget) -> Value:
    shape = tuple(map(int, _dataset(_member(node, "dims"), False, budget)[::-1]))
    budget.charge(shape, CELL_BYTES)
    names = sorted((name for name in node if name != "dims"), key=lambda name: int(name[1:]))
    return cells_of([_from_octave(_member(node, name)) for name in names], shape)


def _octave_struct(node: Any, in_cells: bool, budget: Budget) -> Value:
    fields = _members(node, matlab=True)
    if in_cells:
        cells: dict[str, Any] = {name: opened(field, budget) for name, field in fields.items()}
        return {name: field.item() if field.size == 1 else field for name, field in cells.items()}
    return fields


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
