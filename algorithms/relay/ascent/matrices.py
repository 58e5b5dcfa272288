"""Matrices of complex lanes, as bare views of NumPy arrays.

Inside a kernel a `Matrix` has `.rows`, `.columns` and `matrix[i, j]`. Unlike an array it has no
reference count and no negative indices, which at these sizes cost as much as the arithmetic.
The caller keeps the array alive, and nothing checks bounds.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from algorithms.arrays import Complex, Real
from algorithms.relay.ascent.lanes import COMPLEX, LANES, VECTOR, broadcast, join, pad, split

Matrix = Any  # exists only inside kernels

_INDEX = ir.IntType(64)
_CACHE_LINE = 64


def allocate(shapes: list[tuple[int, int]]) -> tuple[Real, ...]:
    """Zeroed storage, (rows, columns, 2, LANES), for a matrix of each shape, on cache lines."""
    sizes = [rows * columns * 2 * LANES for rows, columns in shapes]
    memory = np.zeros(sum(sizes) + _CACHE_LINE // 8)
    start = -memory.ctypes.data % _CACHE_LINE // 8
    arrays = []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(memory[start : start + size].reshape(*shape, 2, LANES))
        start += size
    return tuple(arrays)


def as_complex(storage: Real) -> Complex:
    """A copy of a stored matrix as plain numbers, (LANES, rows, columns)."""
    return storage.transpose(3, 0, 1, 2).copy().view(np.complex128)[..., 0]


class MatrixType(types.Type):
    """numba's type for a matrix. A shared one stores one number for all lanes, as channels do."""

    def __init__(self, shared: bool, adjoint: bool = False) -> None:
        self.shared, self.adjoint = shared, adjoint
        super().__init__(f"lane_matrix_{shared:d}{adjoint:d}")


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        sizes = [(name, types.int64) for name in ("rows", "columns", "stride")]
        super().__init__(manager, kind, [("data", types.CPointer(types.float64)), *sizes])


make_attribute_wrapper(MatrixType, "rows", "rows")
make_attribute_wrapper(MatrixType, "columns", "columns")


def _address(builder: Any, kind: MatrixType, matrix: Any, i: Any, j: Any) -> Any:
    data, _, _, stride = cgutils.unpack_tuple(builder, matrix, 4)
    i, j = (j, i) if kind.adjoint else (i, j)
    entry = builder.add(builder.mul(i, stride), j)
    return builder.gep(data, [builder.mul(entry, _INDEX(2 if kind.shared else 2 * LANES))])


def _part_addresses(builder: Any, kind: MatrixType, matrix: Any, index: Any) -> list[Any]:
    real = _address(builder, kind, matrix, *cgutils.unpack_tuple(builder, index, 2))
    if not kind.shared:
        real = builder.bitcast(real, VECTOR.as_pointer())
    return [real, builder.gep(real, [_INDEX(1)])]


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda matrix, index: COMPLEX if isinstance(matrix, MatrixType) else None


@lower_builtin(operator.getitem, MatrixType, types.BaseTuple)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    real, imag = (builder.load(at, align=8) for at in _part_addresses(builder, kind, *values))
    if kind.shared:
        real, imag = broadcast(builder, real), broadcast(builder, imag)
    return join(builder, [real, builder.fneg(imag) if kind.adjoint else imag])


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda matrix, index, value: types.none if matrix == MatrixType(False) else None


@lower_builtin(operator.setitem, MatrixType, types.BaseTuple, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    parts = pad(split(context, builder, signature.args[2], values[2]))
    addresses = _part_addresses(builder, signature.args[0], *values[:2])
    for part, address in zip(parts, addresses, strict=True):
        builder.store(part, address, align=8)
    return context.get_dummy_value()


@intrinsic
def views(typing: Any, arrays: Any) -> Any:
    """Matrices over a tuple of C-ordered arrays: from `allocate`, or 2-D complex to be shared."""
    if any(array.layout != "C" for array in arrays):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        matrices = []
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            rows, columns = cgutils.unpack_tuple(builder, array.shape)[:2]
            data = builder.bitcast(array.data, ir.DoubleType().as_pointer())
            matrices.append(cgutils.make_anonymous_struct(builder, [data, rows, columns, columns]))
        return context.make_tuple(builder, signature.return_type, matrices)

    return types.Tuple([MatrixType(array.ndim == 2) for array in arrays])(arrays), lower


@intrinsic
def block(typing: Any, matrix: Any, i: Any, j: Any, rows: Any, columns: Any) -> Any:
    """Block (i, j) of a matrix that is cut into blocks of rows×columns."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, i, j, rows, columns = values
        data = _address(builder, matrix, whole, builder.mul(i, rows), builder.mul(j, columns))
        stride = builder.extract_value(whole, 3)
        return cgutils.make_anonymous_struct(builder, [data, rows, columns, stride])

    return matrix(matrix, *[types.int64] * 4), lower


@intrinsic
def segment(typing: Any, row: Any, start: Any, rows: Any, columns: Any) -> Any:
    """The entries of a one-row matrix from `start` on, seen as a rows×columns matrix."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, start, rows, columns = values
        data = _address(builder, row, whole, _INDEX(0), start)
        return cgutils.make_anonymous_struct(builder, [data, rows, columns, columns])

    return row(row, *[types.int64] * 3), lower


@intrinsic
def adjoint(typing: Any, matrix: Any) -> Any:
    """The conjugate transpose, to read from."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, rows, columns, stride = cgutils.unpack_tuple(builder, values[0], 4)
        return cgutils.make_anonymous_struct(builder, [data, columns, rows, stride])

    return MatrixType(matrix.shared, not matrix.adjoint)(matrix), lower
