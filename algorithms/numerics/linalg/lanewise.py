"""Functions that go through the lanes one by one. They take plain real numbers too."""

import functools
import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from algorithms.numerics.linalg.lanes import LANES, has_lanes

_INDICES = [ir.IntType(32)(index) for index in range(LANES)]


@intrinsic
def log1p(typing: Any, x: Any) -> Any:
    """ln(1 + x), by the C library."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        plain, result = context.get_function(math.log1p, types.float64(types.float64)), args[0]
        if not has_lanes(x):
            return plain(builder, args)
        for index in _INDICES:
            entry = plain(builder, [builder.extract_element(args[0], index)])
            result = builder.insert_element(result, entry, index)
        return result

    return x(x), emit


@intrinsic
def any_positive(typing: Any, x: Any) -> Any:
    """Whether x > 0 in any lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], args[0].type(None))
        if not has_lanes(x):
            return positive
        flags = [builder.extract_element(positive, index) for index in _INDICES]
        return functools.reduce(builder.or_, flags)

    return types.boolean(x), emit
