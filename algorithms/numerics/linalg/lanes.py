"""Numbers for kernels that work on several starts at once, one in each SIMD lane.

A network's matrices are too small to vectorize, but every start does the same arithmetic. So
`Lanes` holds one real or complex number per start, as LLVM vectors, and supports + − * /, `.real`,
`.imag`, `.conjugate()` and the functions below. Plain numbers mix in freely, and where all
arguments are plain so is the result. Lanes never affect each other.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from algorithms.arrays import Complex, Real

LANES = 8
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CACHE_LINE = 64

Lanes = Any  # exists only inside kernels
Stored = Any  # an array from `allocate` in Python, and its `Matrix` inside kernels


def allocate(shapes: list[tuple[int, int]]) -> tuple[Real, ...]:
    """Zeroed storage, (rows, cols, 2, LANES), for a matrix of each shape, on cache lines."""
    sizes = [rows * cols * 2 * LANES for rows, cols in shapes]
    memory = np.zeros(sum(sizes) + _CACHE_LINE // 8)
    start = -memory.ctypes.data % _CACHE_LINE // 8
    arrays = []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(memory[start : start + size].reshape(*shape, 2, LANES))
        start += size
    return tuple(arrays)


def as_complex(storage: Real) -> Complex:
    """A copy of a stored matrix as plain numbers, (LANES, rows, cols)."""
    return storage.transpose(3, 0, 1, 2).copy().view(np.complex128)[..., 0]


class LanesType(types.Type):
    """numba's type for a number per lane: a vector of real parts, and perhaps one of imaginary."""

    def unify(self, context: Any, other: Any) -> Any:
        """A variable may start as a plain number, as a sum starts at zero."""
        return _common(self, other) if isinstance(other, (LanesType, types.Number)) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        """Whatever loses nothing in this type."""
        return Conversion.safe if self.unify(context, other) == self else None


REAL, COMPLEX = LanesType("real_lanes"), LanesType("complex_lanes")


@register_model(LanesType)
class _Layout(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(VECTOR, 2) if kind == COMPLEX else VECTOR)


def has_lanes(*kinds: Any) -> bool:
    """Whether any of these numba types is one of lanes."""
    return any(isinstance(kind, LanesType) for kind in kinds)


def _is_complex(kind: Any) -> bool:
    return kind == COMPLEX or isinstance(kind, types.Complex)


def _common(*kinds: Any) -> Any:
    if any(map(_is_complex, kinds)):
        return COMPLEX if has_lanes(*kinds) else types.complex128
    return _real(*kinds)


def _real(*kinds: Any) -> Any:
    return REAL if has_lanes(*kinds) else types.float64


def _parts(context: Any, builder: Any, kind: Any, value: Any, spread: bool) -> list[Any]:
    """[real] or [real, imaginary], as vectors if `spread`."""
    if _is_complex(kind):
        parts: list[Any] = cgutils.unpack_tuple(builder, value, 2)
    else:
        parts = [value if kind == REAL else context.cast(builder, value, kind, types.float64)]
    if not spread or has_lanes(kind):
        return parts
    firsts = [builder.insert_element(VECTOR(None), part, ir.IntType(32)(0)) for part in parts]
    everywhere = ir.VectorType(ir.IntType(32), LANES)(None)
    return [builder.shuffle_vector(first, first, everywhere) for first in firsts]


def _number(builder: Any, kind: Any, parts: list[Any]) -> Any:
    if not _is_complex(kind):
        (real,) = parts
        return real
    pack = cgutils.pack_array if kind == COMPLEX else cgutils.make_anonymous_struct
    return pack(builder, [*parts, parts[0].type(None)][:2])


def _by_parts(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Lower a function that takes and returns each number as its `_parts`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        spread = has_lanes(signature.return_type)
        operands = zip(signature.args, values, strict=True)
        parts = emit(builder, *(_parts(context, builder, *x, spread) for x in operands))
        return _number(builder, signature.return_type, parts)

    return lower


def llvm_call(builder: Any, name: str, *reals: Any) -> Any:
    """Emit one of LLVM's portable functions, on doubles or on vectors of them."""
    kind = reals[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(reals))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, reals)


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [*map(builder.fadd, a, b), *a[len(b) :], *b[len(a) :]]


def _negate(builder: Any, a: list[Any]) -> list[Any]:
    return [builder.fneg(part) for part in a]


def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(builder, a, _negate(builder, b))


def _multiply(builder: Any, a: list[Any], b: list[Any], c: Any = ()) -> list[Any]:
    """a·b + c, where c may lack parts."""
    total = dict(enumerate(c))
    for i, x in reversed(list(enumerate(a))):
        for j, y in enumerate(b):
            factor, part = builder.fneg(x) if i + j == 2 else x, (i + j) % 2
            if part in total:
                total[part] = llvm_call(builder, "fmuladd", factor, y, total[part])
            else:
                total[part] = builder.fmul(factor, y)
    return [total[part] for part in sorted(total)]


def _divide_by_real(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b
    return [builder.fdiv(part, divisor) for part in a]


def fused_lanes(a: Any, b: Any, c: Any) -> Any:
    """The signature and lowering of `fused` where an argument has lanes."""
    return _common(a, b, c)(a, b, c), _by_parts(_multiply)


def fused_parts_lanes(a: Any, b: Any, c: Any) -> Any:
    """The same for `fused_parts`."""

    def emit(builder: Any, a: list[Any], b: list[Any], c: list[Any]) -> list[Any]:
        terms = zip(a, b, [*c, c[0].type(None)], strict=False)
        return [llvm_call(builder, "fmuladd", *term) for term in terms]

    return _common(a, b, c)(a, b, c), _by_parts(emit)


def _define(operation: Any, emit: Callable[..., list[Any]]) -> None:
    type_callable(operation)(lambda _: lambda a, b: _common(a, b) if has_lanes(a, b) else None)
    for a, b in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(operation, a, b)(_by_parts(emit))


_OPERATORS: Any = {"add": _add, "sub": _subtract, "mul": _multiply, "truediv": _divide_by_real}
for _name, _emit in _OPERATORS.items():
    _define(getattr(operator, _name), _emit)
    _define(getattr(operator, "i" + _name), _emit)
type_callable(operator.neg)(lambda _: lambda a: a if has_lanes(a) else None)
lower_builtin(operator.neg, LanesType)(_by_parts(_negate))


@lower_cast(types.Number, LanesType)
@lower_cast(LanesType, LanesType)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _number(builder, target, _parts(context, builder, source, value, spread=True))


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = LanesType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return REAL if name in ("real", "imag") else None

    @templates.bound_function("lanes.conjugate")
    def resolve_conjugate(self, kind: Any, arguments: Any, keywords: Any) -> Any:
        return kind()


@lower_getattr_generic(LanesType)
def _part(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return [*_parts(context, builder, kind, value, spread=True), VECTOR(None)][name == "imag"]


conjugated = _by_parts(lambda builder, a: a[:1] + _negate(builder, a[1:]))
lower_builtin("lanes.conjugate", LanesType)(conjugated)


@intrinsic
def real_lanes(typing: Any, number: Any) -> Any:
    """A real number in every lane."""
    return REAL(number), _by_parts(lambda builder, x: x)


@intrinsic
def real_product(typing: Any, a: Any, b: Any) -> Any:
    """Re(conj(a)·b)."""

    def emit(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
        return _multiply(builder, a[:1], b[:1], list(map(builder.fmul, a[1:], b[1:])))

    return _real(a, b)(a, b), _by_parts(emit)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    """√x of real x."""
    return _real(x)(x), _by_parts(lambda builder, x: [llvm_call(builder, "sqrt", *x)])


@intrinsic
def if_above(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a > b and `otherwise` if not, or if either is NaN."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> list[Any]:
        above, zero = builder.fcmp_ordered(">", *a, *b), [a[0].type(None)]
        pairs = list(zip(then + zero, otherwise + zero, strict=False))
        return [builder.select(above, x, y) for x, y in pairs[: max(len(then), len(otherwise))]]

    return _common(a, b, then, otherwise)(a, b, then, otherwise), _by_parts(emit)


@intrinsic
def lane(typing: Any, x: Any, index: Any) -> Any:
    """One lane of real x, as a plain number."""
    return types.float64(REAL, types.intp), lambda _, builder, __, xs: builder.extract_element(*xs)


@intrinsic
def with_lane(typing: Any, x: Any, number: Any, index: Any) -> Any:
    """Real x with one lane replaced."""
    signature = REAL(REAL, types.float64, types.intp)
    return signature, lambda _, builder, __, xs: builder.insert_element(*xs)
