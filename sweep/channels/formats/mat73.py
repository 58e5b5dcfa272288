"""MAT-files of version 7.3, which are HDF5 with every array's axes reversed."""

from typing import Any, BinaryIO

import h5py
import numpy as np

from sweep.channels.contents import Budget, Unusable, Value, sized

_CELL_BYTES = 256  # what an array costs before it holds anything
_NOT_NUMBERS = ("char", "string", "table", "function_handle")


class Mat73:
    """The variables of a file, read one at a time."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = h5py.File(file, "r")

    def shapes(self) -> dict[str, str]:
        """With MATLAB's class."""
        return {
            name: f"{sized(getattr(node, 'shape', ())[::-1])} {_class(node)}".strip()
            for name, node in _members(self._file).items()
        }

    def read(self, name: str, budget: Budget) -> Value:
        """Numbers, cells or a struct."""
        return self._converted(self._file[name], budget)

    def _converted(self, node: Any, budget: Budget) -> Value:
        if "MATLAB_sparse" in node.attrs or _class(node) in _NOT_NUMBERS:
            return np.array("not numbers")
        if isinstance(node, h5py.Group):
            return {name: self._converted(field, budget) for name, field in _members(node).items()}
        if "MATLAB_empty" in node.attrs:  # its data are its dimensions
            return np.empty((0, 0))
        if node.external or node.is_virtual:
            raise Unusable(f"{node.name} is stored in another file; save it into this one")
        if h5py.check_ref_dtype(node.dtype):
            budget.charge(node.shape, _CELL_BYTES)
            cells = node[...].T
            for index in np.ndindex(cells.shape):
                cells[index] = self._converted(self._file[cells[index]], budget)
            return cells
        budget.charge(node.shape, max(16, node.dtype.itemsize))
        if node.dtype.names != ("real", "imag"):
            return node[...].T
        numbers = np.empty(node.shape, np.complex128)
        node.read_direct(numbers.view([("real", np.float64), ("imag", np.float64)]))
        return numbers.T


def _members(group: Any) -> dict[str, Any]:
    """Without MATLAB's own bookkeeping, and without links, which may lead to other files."""
    return {
        name: group[name]
        for name in group
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)
