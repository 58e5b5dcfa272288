"""The decorators that compile: kernels, which Python calls, and the routines that they call."""

import contextlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba.core import caching, compiler, registry, serialize
from numba.extending import register_jitable

from algorithms.numerics import cache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call. Kernels release the GIL, so the driver can still save and stop."""
    options = {"nopython": True, "nogil": True, "error_model": "numpy"}
    dispatcher = _Kernel(function, targetoptions=options)
    dispatcher._cache = _Entries(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile into the kernels that call it. It cannot allocate, so it counts no references."""
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**options)(function))


class _Kernel(registry.CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        name = self._cache.name(signature)
        with contextlib.nullcontext() if cache.exists(name) else cache.making(name):
            return super().compile(signature)


class _Entries(caching.NullCache):
    """numba's own cache misses edits of the files that a kernel calls into."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)
        cache.fingerprint(self._source)  # reads the sources now, as they were imported

    def name(self, signature: Any) -> str:
        function = self._function
        constants = [cell.cell_contents for cell in function.__closure__ or ()]
        detail = repr((function.__module__, function.__qualname__, constants, signature))
        return f"{function.__name__}-{cache.fingerprint(self._source, detail=detail)}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (content := cache.read(self.name(signature))) is None:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            cache.write(self.name(signature), serialize.dumps(result._reduce()))
