"""Complex multiply-adds as vector instructions, which numba does not find by itself.

A vector holds one to four complex numbers. LLVM maps it onto the registers that the CPU has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from algorithms.numerics.linalg.lanes import fused_lanes, fused_parts_lanes, has_lanes, llvm_call
from algorithms.numerics.linalg.matrix import address, fields, pack, unpack

_LANE = ir.IntType(32)


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """fused(a, b, c): a·b + c, as lanes or of b's type. A real a costs half of a complex one."""
    if has_lanes(a, b, c):
        return fused_lanes(a, b, c)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if b == types.float64:
            return _multiply_add(builder, *args)
        x, y, total = args[0], pack(builder, args[1]), pack(builder, args[2])
        if a == types.complex128:
            x, imaginary = cgutils.unpack_tuple(builder, x, 2)
            total = _multiply_add(builder, _spread(builder, imaginary, 1), _turn(builder, y), total)
        total = _multiply_add(builder, _spread(builder, x, 1), y, total)
        return unpack(builder, total)

    return b(a, b, b), emit


@intrinsic
def fused_parts(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """fused_parts(a, b, c): a·b + c for the real parts, and again for the imaginary parts."""
    if has_lanes(a, b, c) or not a == b == types.complex128:
        return fused_parts_lanes(a, b, c)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return unpack(builder, _multiply_add(builder, *(pack(builder, x) for x in args)))

    return a(a, a, a), emit


@intrinsic
def packed_product(typing: Any, out: Any, A: Any, B: Any) -> Any:
    """packed_product(out, A, B): out = A B and True, for plain complex matrices; else False."""
    fits = out.dtype == A.dtype == B.dtype == types.complex128 and not B.is_adjoint

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not fits:
            return cgutils.false_bit
        inner = fields(builder, args[2])[1]
        # A long sum needs two rows at a time to keep the multipliers busy.
        with builder.if_else(builder.icmp_signed("<=", inner, inner.type(4))) as (short, long):
            with short:
                _strips(builder, args, 1, A.is_adjoint)
            with long:
                _strips(builder, args, 2, A.is_adjoint)
        return cgutils.true_bit

    return types.boolean(out, A, B), emit


def _strips(builder: Any, matrices: Any, height: int, adjoint: bool) -> None:
    """The product, four columns at a time, and then those that are left."""
    cols = fields(builder, matrices[2])[2]
    size, whole = cols.type, builder.and_(cols, cols.type(-4))
    with cgutils.for_range_slice(builder, size(0), whole, size(4)) as (col, _):
        _strip(builder, matrices, col, height, 4, adjoint)
    for width in (1, 2, 3):
        with builder.if_then(builder.icmp_signed("==", builder.sub(cols, whole), size(width))):
            _strip(builder, matrices, whole, height, width, adjoint)


def _strip(builder: Any, matrices: Any, col: Any, height: int, width: int, adjoint: bool) -> None:
    """`width` columns of the product, `height` rows at a time. An odd last row is done twice."""
    rows = fields(builder, matrices[0])[1]
    size = rows.type
    with cgutils.for_range_slice(builder, size(0), rows, size(height)) as (first, _):
        second = builder.add(first, size(1))
        second = builder.select(builder.icmp_signed("<", second, rows), second, first)
        _tile(builder, matrices, (first, second)[:height], col, width, adjoint)


def _tile(builder: Any, matrices: Any, rows: Any, col: Any, width: int, adjoint: bool) -> None:
    """out[i] = Σ_k Re(a) B[k] + 𝑖 Σ_k Im(a) B[k], where a = A[i, k], summed in registers."""
    out, A, B = matrices
    vector = ir.VectorType(ir.DoubleType(), 2 * width)
    sums = [[cgutils.alloca_once_value(builder, vector(None)) for _ in range(2)] for _ in rows]
    with cgutils.for_range(builder, fields(builder, B)[1]) as term:
        k = term.index
        b = builder.load(builder.bitcast(address(builder, B, k, col), vector.as_pointer()), align=8)
        for i, totals in zip(rows, sums, strict=True):
            a = builder.load(address(builder, A, i, k, adjoint))
            for part, total in zip(cgutils.unpack_tuple(builder, a, 2), totals, strict=True):
                factor = _spread(builder, part, width)
                builder.store(_multiply_add(builder, factor, b, builder.load(total)), total)
    combine = builder.fsub if adjoint else builder.fadd
    for i, (real, imaginary) in zip(rows, sums, strict=True):
        result = combine(builder.load(real), _turn(builder, builder.load(imaginary)))
        target = builder.bitcast(address(builder, out, i, col), vector.as_pointer())
        builder.store(result, target, align=8)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return llvm_call(builder, "fmuladd", a, b, c)


def _spread(builder: Any, real: Any, width: int) -> Any:
    """A real number in every lane."""
    vector = builder.insert_element(ir.VectorType(real.type, 2 * width)(None), real, _LANE(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, 2 * width)(None))


def _turn(builder: Any, vector: Any) -> Any:
    """𝑖 times each complex number."""
    count = vector.type.count
    lanes = [lane - 1 if lane % 2 else count + lane + 1 for lane in range(count)]
    return builder.shuffle_vector(vector, builder.fneg(vector), ir.VectorType(_LANE, count)(lanes))
