"""The decorators that compile: kernels, which Python calls, and the routines that they call."""

import contextlib
import copy
import functools
import gc
import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import typeof, types
from numba.core import caching, compiler, imputils, registry, serialize
from numba.core.runtime import rtsys
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin

from algorithms.numerics import cache, pipeline

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call. Kernels release the GIL, so the driver can still save and stop."""
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = _Kernel(function, targetoptions=options, pipeline_class=pipeline.KernelPipeline)
    dispatcher._cache = _Entries(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile into the kernels that call it. It cannot allocate, so it counts no references."""
    return _routine(function, ())


def unrolled(*sizes: str) -> Callable[[Function], Function]:
    """A `routine` with a copy for each value up to four of sizes such as "X.cols".

    Each copy has no loops over those sizes, and keeps in registers what it would read back. Only
    plain matrices get copies: an entry of lanes is work enough to hide its loop.
    """
    return lambda function: _routine(function, sizes)


def _routine(function: Function, sizes: tuple[str, ...]) -> Function:
    parameters = inspect.signature(function)

    @functools.cache
    def translate(arguments: tuple[Any, ...]) -> tuple[Any, Any]:
        result = pipeline.translate(function, arguments)
        entry = result.fndesc
        if sizes and not any("lanes" in kind.name for kind in arguments):
            names, models = list(parameters.parameters), result.target_context.data_model_manager
            fields = [
                (at, models[arguments[at]].get_field_position(field))
                for name, field in (size.split(".") for size in sizes)
                for at in [names.index(name)]
            ]
            entry = copy.copy(entry)
            entry.mangled_name = pipeline.add_unrolled(result, fields)
        return result, entry

    class Call(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            bound = parameters.bind(*arguments, **keywords)
            for name, parameter in parameters.parameters.items():
                if name not in bound.arguments:
                    bound.arguments[name] = typeof(parameter.default)
            result, _ = translate(tuple(map(types.unliteral, bound.args)))
            return result.signature.replace(pysig=parameters)

    templates.infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, entry = translate(signature.args)
        context.add_linking_libs([result.library])
        value = context.call_internal(builder, entry, signature, values)
        return imputils.impl_ret_borrowed(context, builder, signature.return_type, value)

    return function


@intrinsic
def inline_in_callers(typing: Any) -> Any:
    """Inline the calling routine, which is so short that a call would cost as much as its work."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("alwaysinline")
        return context.get_dummy_value()

    return types.none(), emit


class _Kernel(registry.CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        name = self._cache.name(signature)
        cache.kernels_in_use.add(name)
        with contextlib.ExitStack() as stack:
            if not cache.exists(name):
                stack.enter_context(cache.making(name))
            if gc.isenabled():  # it would search millions of live objects, again and again
                gc.disable()
                stack.callback(gc.enable)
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
        # The rest of numba's start-up serves compiling, and takes longer than all of loading.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            cache.write(self.name(signature), serialize.dumps(result._reduce()))
