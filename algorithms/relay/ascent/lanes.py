"""Numbers for kernels that work on several starts at once, one in each SIMD lane.

The matrices of a relay network are too small to vectorize, but every start does the same
arithmetic. So `Lanes` holds one real or complex number per start, as LLVM vectors, and supports
+ − * /, `.real` and the functions below. Plain numbers mix in freely. Lanes never affect each
other, and no operation may be reordered, so results are the same from one compilation to the next.
"""

import operator
from collections.abc import Callable
from typing import Any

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

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)

Lanes = Any  # exists only inside kernels


class RealType(types.Type):
    """numba's type for one real number per lane."""


class ComplexType(types.Type):
    """numba's type for one complex number per lane: a vector of real parts, one of imaginary."""


REAL, COMPLEX = RealType("real_lanes"), ComplexType("complex_lanes")


@register_model(RealType)
class _RealModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


@register_model(ComplexType)
class _ComplexModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REAL), ("imag", REAL)])


make_attribute_wrapper(ComplexType, "real", "real")


def broadcast(builder: Any, number: Any) -> Any:
    """Emit a vector with `number` in every lane."""
    first = builder.insert_element(VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def split(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """Emit the vectors of a value: [real] or [real, imaginary]."""
    if kind == COMPLEX:
        return [builder.extract_value(value, 0), builder.extract_value(value, 1)]
    if kind == REAL:
        return [value]
    return [broadcast(builder, context.cast(builder, value, kind, types.float64))]


def join(builder: Any, parts: list[Any]) -> Any:
    """Emit the value that has these vectors."""
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def pad(parts: list[Any], length: int = 2) -> list[Any]:
    """Give a real value a zero imaginary part."""
    return [*parts, VECTOR(None)][:length]


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, vectors)


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [*map(builder.fadd, a, b), *a[len(b) :], *b[len(a) :]]


def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(builder, a, [builder.fneg(part) for part in b])


def _multiply(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    if len(a) == 1 or len(b) == 1:
        return [builder.fmul(x, y) for x in a for y in b]
    return [
        _call(builder, "fmuladd", a[0], b[0], builder.fneg(builder.fmul(a[1], b[1]))),
        _call(builder, "fmuladd", a[0], b[1], builder.fmul(a[1], b[0])),
    ]


def _divide_by_real(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b
    return [builder.fdiv(part, divisor) for part in a]


def _emitter(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        return join(builder, emit(builder, *(split(context, builder, *x) for x in operands)))

    return lower


def _define(operation: Any, emit: Callable[..., list[Any]]) -> None:
    def result(a: Any, b: Any) -> Any:
        return COMPLEX if COMPLEX in (a, b) else REAL if REAL in (a, b) else None

    type_callable(operation)(lambda context: result)
    for lanes in (RealType, ComplexType):
        for other in (RealType, ComplexType, types.Float):
            lower_builtin(operation, lanes, other)(_emitter(emit))
        lower_builtin(operation, types.Float, lanes)(_emitter(emit))


_OPERATORS = {"add": _add, "sub": _subtract, "mul": _multiply, "truediv": _divide_by_real}
for _name, _emit in _OPERATORS.items():
    _define(getattr(operator, _name), _emit)
    _define(getattr(operator, "i" + _name), _emit)


@intrinsic
def real_lanes(typing: Any, number: Any) -> Any:
    """A real number in every lane."""
    return REAL(number), _emitter(lambda builder, x: x)


@intrinsic
def complex_zero(typing: Any) -> Any:
    """A complex zero in every lane."""
    return COMPLEX(), _emitter(lambda builder: [VECTOR(None)] * 2)


@intrinsic
def inner(typing: Any, a: Any, b: Any) -> Any:
    """Re(conj(a)·b) of complex a and b."""

    def emit(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
        return [_call(builder, "fmuladd", a[0], b[0], builder.fmul(a[1], b[1]))]

    return REAL(a, b), _emitter(emit)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    """√x of real x."""
    return REAL(x), _emitter(lambda builder, x: [_call(builder, "sqrt", *x)])


@intrinsic
def if_above(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a > b and `otherwise` if not, or if either is NaN."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> list[Any]:
        above = builder.fcmp_ordered(">", *a, *b)
        return [builder.select(above, x, y) for x, y in zip(then, otherwise, strict=True)]

    return (COMPLEX if then == COMPLEX else REAL)(a, b, then, otherwise), _emitter(emit)


@intrinsic
def lane(typing: Any, x: Any, index: Any) -> Any:
    """One lane of real x, as a plain number."""
    return types.float64(x, types.intp), lambda _, builder, __, xs: builder.extract_element(*xs)


@intrinsic
def with_lane(typing: Any, x: Any, number: Any, index: Any) -> Any:
    """Real x with one lane replaced."""
    signature = REAL(x, types.float64, types.intp)
    return signature, lambda _, builder, __, xs: builder.insert_element(*xs)


def _mark_kernel(*attributes: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for attribute in attributes:
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), lower


@intrinsic
def keep_loops_rolled(typing: Any) -> Any:
    """Stop LLVM unrolling the calling kernel's loops, which often run only once or twice."""
    return _mark_kernel("optsize")


@intrinsic
def inline_in_callers(typing: Any) -> Any:
    """As `keep_loops_rolled`, for a kernel so short that a call would cost as much as its work."""
    return _mark_kernel("optsize", "alwaysinline")
