"""`Matrix`, a view of rows in memory that compiled code indexes like an array.

A numba array is nine words, counts references and tests every index for a negative sign. On 2×2
matrices that is most of the run time and of the compile time. A `Matrix` is a pointer and three
sizes. With NUMBA_BOUNDSCHECK=1, every index and block is checked.
"""

import operator
from typing import Any, Protocol

from numba import config, types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)


class Matrix(Protocol):
    """X[i, j] is an entry. X[i] counts along the first row, and on through adjoining rows."""

    rows: int
    cols: int

    def __getitem__(self, index: int | tuple[int, int]) -> Any: ...
    def __setitem__(self, index: int | tuple[int, int], value: complex) -> None: ...


class MatrixType(types.Type):
    """The numba type of a `Matrix` with entries of type `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Matrix({dtype})")


@register_model(MatrixType)
class _Layout(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        sizes = [(name, types.intp) for name in ("rows", "cols", "stride")]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *sizes])


make_attribute_wrapper(MatrixType, "rows", "rows")
make_attribute_wrapper(MatrixType, "cols", "cols")


@intrinsic
def view(typing: Any, array: Any) -> Any:
    """view(array): a C-contiguous array as a matrix, with its last axis as the columns."""
    if array.layout != "C":
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        *leading, cols = cgutils.unpack_tuple(builder, source.shape)
        rows = cols.type(1)
        for size in leading:
            rows = builder.mul(rows, size)
        return cgutils.make_anonymous_struct(builder, [source.data, rows, cols, cols])

    return MatrixType(array.dtype)(array), emit


@intrinsic
def block(typing: Any, X: Any, row: Any, col: Any, rows: Any, cols: Any) -> Any:
    """block(X, row, col, rows, cols): the view X[row : row + rows, col : col + cols]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, row, col, rows, cols = args
        _, all_rows, all_cols, stride = fields(builder, matrix)
        for first, count, limit in ((row, rows, all_rows), (col, cols, all_cols)):
            _check(context, builder, first, "<=", limit)
            _check(context, builder, builder.add(first, count), "<=", limit)
        corner = address(builder, matrix, row, col)
        return cgutils.make_anonymous_struct(builder, [corner, rows, cols, stride])

    return X(X, *[types.intp] * 4), emit


@intrinsic
def reshaped(typing: Any, X: Any, rows: Any, cols: Any) -> Any:
    """reshaped(X, rows, cols): the same entries in another shape. X's rows must adjoin."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, rows, cols = args
        data, all_rows, all_cols, _ = fields(builder, matrix)
        _check(context, builder, builder.mul(rows, cols), "==", builder.mul(all_rows, all_cols))
        return cgutils.make_anonymous_struct(builder, [data, rows, cols, cols])

    return X(X, types.intp, types.intp), emit


def fields(builder: Any, matrix: Any) -> list[Any]:
    """The data pointer, rows, columns and row stride of a matrix, as LLVM values."""
    return [builder.extract_value(matrix, index) for index in range(4)]


def address(builder: Any, matrix: Any, row: Any, col: Any) -> Any:
    """The LLVM pointer to one entry."""
    # Without this LLVM unrolls and vectorizes each loop, which only slows loops of two or four.
    builder.function.attributes.add("optsize")
    data, _, _, stride = fields(builder, matrix)
    return builder.gep(data, [builder.add(builder.mul(row, stride), col)], inbounds=True)


def _check(context: Any, builder: Any, value: Any, relation: str, limit: Any) -> None:
    if config.BOUNDSCHECK:
        with builder.if_then(builder.not_(builder.icmp_unsigned(relation, value, limit))):
            context.call_conv.return_user_exc(builder, IndexError, ("outside the matrix",))


def _entry(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    matrix, index = args[:2]
    _, rows, cols, _ = fields(builder, matrix)
    if isinstance(signature.args[1], types.Integer):
        _check(context, builder, index, "<", builder.mul(rows, cols))
        return address(builder, matrix, index.type(0), index)
    row, col = cgutils.unpack_tuple(builder, index, 2)
    _check(context, builder, row, "<", rows)
    _check(context, builder, col, "<", cols)
    return address(builder, matrix, row, col)


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda X, index: X.dtype if isinstance(X, MatrixType) else None


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    def typer(X: Any, index: Any, value: Any) -> Any:
        return types.none(X, index, X.dtype) if isinstance(X, MatrixType) else None

    return typer


@lower_builtin(operator.getitem, MatrixType, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_entry(context, builder, signature, args))


@lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _entry(context, builder, signature, args))
    return context.get_dummy_value()
