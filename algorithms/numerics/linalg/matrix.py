"""`Matrix`, a view of rows in memory that compiled code indexes like an array.

A numba array is nine words, counts references and tests every index for a negative sign. On 2×2
matrices that is most of the run time and of the compile time. A `Matrix` is a pointer and three
sizes. Its entries are integer, real or complex numbers, or complex `Lanes`. The caller keeps the
array alive. With NUMBA_BOUNDSCHECK=1, every index and block is checked.
"""

import functools
import operator
from typing import Any, Protocol

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from algorithms.numerics.linalg.lanes import COMPLEX, conjugated, has_lanes

_PAIR = ir.VectorType(ir.DoubleType(), 2)


class Matrix(Protocol):
    """X[i, j] is an entry. X[i] counts along the first row, and on through adjoining rows."""

    rows: int
    cols: int
    H: "Matrix"  # the conjugate transpose, as a view to read entries from

    def __getitem__(self, index: int | tuple[int, int]) -> Any: ...
    def __setitem__(self, index: int | tuple[int, int], value: Any) -> None: ...


class MatrixType(types.Type):
    """The numba type of a `Matrix` with entries of type `dtype`."""

    def __init__(self, dtype: Any, is_adjoint: bool = False) -> None:
        self.dtype, self.is_adjoint = dtype, is_adjoint
        super().__init__(name=f"Matrix({dtype}){'.H' * is_adjoint}")


@register_model(MatrixType)
class _Layout(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        sizes = [(name, types.intp) for name in ("rows", "cols", "stride")]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *sizes])


make_attribute_wrapper(MatrixType, "rows", "rows")
make_attribute_wrapper(MatrixType, "cols", "cols")


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = MatrixType

    def generic_resolve(self, kind: MatrixType, name: str) -> Any:
        return MatrixType(kind.dtype, not kind.is_adjoint) if name == "H" else None


@lower_getattr(MatrixType, "H")
def _transposed(context: Any, builder: Any, kind: MatrixType, matrix: Any) -> Any:
    data, rows, cols, stride = fields(builder, matrix)
    return cgutils.make_anonymous_struct(builder, [data, cols, rows, stride])


@intrinsic
def view(typing: Any, array: Any) -> Any:
    """view(array): a C-contiguous array as a matrix, with its last axis as the columns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _over(context, builder, signature.return_type, array, args[0])

    return (MatrixType(array.dtype)(array), emit) if array.layout == "C" else None


@intrinsic
def views(typing: Any, arrays: Any) -> Any:
    """views(arrays): the `view` of each in a tuple; storage from `allocate` holds lanes."""
    kinds = [
        MatrixType(COMPLEX if (array.dtype, array.ndim) == (types.float64, 4) else array.dtype)
        for array in arrays
    ]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sources = zip(kinds, arrays, cgutils.unpack_tuple(builder, args[0]), strict=True)
        matrices = [_over(context, builder, *source) for source in sources]
        return context.make_tuple(builder, signature.return_type, matrices)

    return (types.Tuple(kinds)(arrays), emit) if all(a.layout == "C" for a in arrays) else None


def _over(context: Any, builder: Any, kind: MatrixType, array: Any, value: Any) -> Any:
    source = context.make_array(array)(context, builder, value)
    shape = cgutils.unpack_tuple(builder, source.shape)
    *leading, cols = shape[:2] if has_lanes(kind.dtype) else shape
    rows = functools.reduce(builder.mul, leading, cols.type(1))
    data = builder.bitcast(source.data, context.get_value_type(types.CPointer(kind.dtype)))
    return cgutils.make_anonymous_struct(builder, [data, rows, cols, cols])


@intrinsic
def block(typing: Any, X: Any, row: Any, col: Any, rows: Any, cols: Any) -> Any:
    """block(X, row, col, rows, cols): the view X[row : row + rows, col : col + cols]."""
    return X(X, *[types.intp] * 4), _block


@intrinsic
def tile(typing: Any, X: Any, i: Any, j: Any, rows: Any, cols: Any) -> Any:
    """tile(X, i, j, rows, cols): the view of tile (i, j), with X cut into tiles of this size."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, i, j, rows, cols = args
        corner = builder.mul(i, rows), builder.mul(j, cols)
        return _block(context, builder, signature, (matrix, *corner, rows, cols))

    return X(X, *[types.intp] * 4), emit


def _block(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    matrix, row, col, rows, cols = args
    _, all_rows, all_cols, stride = fields(builder, matrix)
    if config.BOUNDSCHECK:
        for first, count, limit in ((row, rows, all_rows), (col, cols, all_cols)):
            _check(context, builder, first, "<=", limit)
            _check(context, builder, builder.add(first, count), "<=", limit)
    corner = address(builder, matrix, row, col, signature.args[0].is_adjoint)
    return cgutils.make_anonymous_struct(builder, [corner, rows, cols, stride])


@intrinsic
def segment(typing: Any, X: Any, start: Any, rows: Any, cols: Any) -> Any:
    """segment(X, start, rows, cols): the entries from X[start] on, as a matrix of this shape."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, start, rows, cols = args
        end = builder.add(start, builder.mul(rows, cols))
        _check(context, builder, end, "<=", builder.mul(*fields(builder, matrix)[1:3]))
        data = address(builder, matrix, start.type(0), start)
        return cgutils.make_anonymous_struct(builder, [data, rows, cols, cols])

    return None if X.is_adjoint else (X(X, *[types.intp] * 3), emit)


@intrinsic
def reshaped(typing: Any, X: Any, rows: Any, cols: Any) -> Any:
    """reshaped(X, rows, cols): the same entries in another shape. X's rows must adjoin."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix, rows, cols = args
        data, all_rows, all_cols, _ = fields(builder, matrix)
        _check(context, builder, builder.mul(rows, cols), "==", builder.mul(all_rows, all_cols))
        return cgutils.make_anonymous_struct(builder, [data, rows, cols, cols])

    return None if X.is_adjoint else (X(X, types.intp, types.intp), emit)


@intrinsic
def inline_for_lanes(typing: Any, X: Any) -> Any:
    """Inline the calling routine if X holds lanes, where a call would spill every register."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if has_lanes(X.dtype):
            builder.function.attributes.add("alwaysinline")
        return context.get_dummy_value()

    return types.none(X), emit


def fields(builder: Any, matrix: Any) -> list[Any]:
    """The data pointer, rows, columns and row stride of a matrix, as LLVM values."""
    return [builder.extract_value(matrix, index) for index in range(4)]


def address(builder: Any, matrix: Any, row: Any, col: Any, transposed: bool = False) -> Any:
    """The LLVM pointer to one entry."""
    row, col = (col, row) if transposed else (row, col)
    data, stride = builder.extract_value(matrix, 0), builder.extract_value(matrix, 3)
    return builder.gep(data, [builder.add(builder.mul(row, stride), col)], inbounds=True)


def _check(context: Any, builder: Any, value: Any, relation: str, limit: Any) -> None:
    if config.BOUNDSCHECK:
        with builder.if_then(builder.not_(builder.icmp_unsigned(relation, value, limit))):
            context.call_conv.return_user_exc(builder, IndexError, ("outside the matrix",))


def _entry(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    matrix, index = args[:2]
    if isinstance(signature.args[1], types.Integer):
        if config.BOUNDSCHECK:
            _check(context, builder, index, "<", builder.mul(*fields(builder, matrix)[1:3]))
        return address(builder, matrix, index.type(0), index)
    row, col = cgutils.unpack_tuple(builder, index, 2)
    if config.BOUNDSCHECK:
        for value, limit in zip((row, col), fields(builder, matrix)[1:3], strict=True):
            _check(context, builder, value, "<", limit)
    return address(builder, matrix, row, col, signature.args[0].is_adjoint)


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    def typer(X: Any, index: Any) -> Any:
        if isinstance(X, MatrixType) and not (X.is_adjoint and isinstance(index, types.Integer)):
            return X.dtype
        return None

    return typer


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    def typer(X: Any, index: Any, value: Any) -> Any:
        writable = isinstance(X, MatrixType) and not X.is_adjoint
        return types.none(X, index, X.dtype) if writable else None

    return typer


@lower_builtin(operator.getitem, MatrixType, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, at = signature.args[0], _entry(context, builder, signature, args)
    if kind.dtype == types.complex128:
        entry = unpack(builder, builder.load(builder.bitcast(at, _PAIR.as_pointer()), align=8))
    else:
        entry = builder.load(at, align=_alignment(kind))
    if kind.is_adjoint:
        return conjugated(context, builder, kind.dtype(kind.dtype), [entry])
    return entry


@lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, at, entry = signature.args[0], _entry(context, builder, signature, args), args[2]
    if kind.dtype == types.complex128:
        # A CPU stalls on reading as one vector what it has just written as two numbers.
        entry, at = pack(builder, entry), builder.bitcast(at, _PAIR.as_pointer())
    builder.store(entry, at, _alignment(kind))
    return context.get_dummy_value()


def _alignment(kind: MatrixType) -> int | None:
    """Vectors lie in arrays of doubles, which may start at any multiple of eight bytes."""
    return 8 if has_lanes(kind.dtype) or kind.dtype == types.complex128 else None


def pack(builder: Any, number: Any) -> Any:
    """A complex number as an LLVM vector of its two parts."""
    vector = _PAIR(None)
    for lane, part in enumerate(cgutils.unpack_tuple(builder, number, 2)):
        vector = builder.insert_element(vector, part, ir.IntType(32)(lane))
    return vector


def unpack(builder: Any, vector: Any) -> Any:
    """The inverse of `pack`."""
    parts = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in (0, 1)]
    return cgutils.make_anonymous_struct(builder, parts)
