"""Temporary matrices without allocation: a stack in one array that the caller provides.

A routine starts with `work = frame(work)`; what it then takes is given back when it returns.
A routine that returns new matrices leaves that line out, and takes from its caller's frame.
"""

from typing import Any, NewType

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from algorithms.numerics.linalg.matrix import MatrixType

Scratch = NewType("Scratch", object)

# It points at two addresses: the first free byte, and the end of the array.
_SCRATCH = types.CPointer(types.UniTuple(types.intp, 2))


@intrinsic
def scratch(typing: Any, array: Any) -> Any:
    """scratch(array): the stack in a contiguous array, which must outlive it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        start = builder.ptrtoint(source.data, cgutils.intp_t)
        end = builder.add(start, builder.mul(source.nitems, source.itemsize))
        return cgutils.alloca_once_value(builder, cgutils.pack_array(builder, [start, end]))

    return _SCRATCH(array), emit


@intrinsic
def frame(typing: Any, work: Any) -> Any:
    """frame(work): the free part of the stack, for the calling routine to take from."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, builder.load(args[0]))

    return work(work), emit


def _taker(dtype: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        work, rows, cols = args
        start, end = cgutils.unpack_tuple(builder, builder.load(work), 2)
        size = builder.mul(builder.mul(rows, cols), rows.type(dtype.bitwidth // 8))
        free = builder.add(start, size)
        with builder.if_then(builder.icmp_unsigned(">", free, end), likely=False):
            context.call_conv.return_user_exc(builder, MemoryError, ("out of scratch space",))
        builder.store(cgutils.pack_array(builder, [free, end]), work)
        data = builder.inttoptr(start, context.get_value_type(types.CPointer(dtype)))
        return cgutils.make_anonymous_struct(builder, [data, rows, cols, cols])

    @intrinsic
    def take(typing: Any, work: Any, rows: Any, cols: Any) -> Any:
        return MatrixType(dtype)(work, types.intp, types.intp), emit

    return take


# complexes(work, rows, cols) and reals(work, rows, cols) take a matrix with undefined entries.
complexes = _taker(types.complex128)
reals = _taker(types.float64)
