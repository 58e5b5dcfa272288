"""Look into a *jaxpr*, JAX's record of a traced function, and replace some of its operations."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend import core

Replacements = Callable[[Sequence[Any]], list[Callable[..., Any] | None]]


def with_replacements(
    function: Callable[[Any], Any], argument: Any, replacements: Replacements
) -> Callable[[Any], Any]:
    """A function of an argument like this one, with others in place of some of its operations.

    `replacements` takes a list of operations at any depth, and gives a function or None for each.
    """
    jaxpr, results = jax.make_jaxpr(function, return_shape=True)(argument)
    structure, flat = jax.tree.structure(results), core.jaxpr_as_fun(_replaced(jaxpr, replacements))
    return lambda value: jax.tree.unflatten(structure, flat(value))


def _replaced(jaxpr: Any, replacements: Replacements) -> Any:
    if isinstance(jaxpr, tuple):  # the branches of a condition, or the parts of a linear solve
        parts = (_replaced(part, replacements) for part in jaxpr)
        return getattr(type(jaxpr), "_make", tuple)(parts)
    if not inner({"": jaxpr}):
        return jaxpr
    if getattr(jaxpr, "jaxpr", jaxpr) is not jaxpr:
        return jaxpr.replace(jaxpr=_replaced(jaxpr.jaxpr, replacements))
    found = []
    for operation, function in zip(jaxpr.eqns, replacements(jaxpr.eqns), strict=True):
        if function is not None:
            forms = [
                jax.ShapeDtypeStruct(
                    name.aval.shape, name.aval.dtype, weak_type=name.aval.weak_type
                )
                for name in operation.invars
            ]
            (call,) = jax.make_jaxpr(jax.jit(function))(*forms).jaxpr.eqns
            operation = call.replace(invars=operation.invars, outvars=operation.outvars)
        elif inner(operation.params):
            params = {
                key: _replaced(value, replacements) for key, value in operation.params.items()
            }
            operation = operation.replace(params=params)
        found.append(operation)
    return jaxpr.replace(eqns=found)


def inner(params: Mapping[str, Any]) -> list[Any]:
    """The functions that an operation calls, such as a loop's body."""
    values = [part for value in params.values() for part in _parts(value)]
    return [value for value in values if isinstance(value, core.Jaxpr | core.ClosedJaxpr)]


def is_of_jax(operation: Any) -> bool:
    """Whether the functions that an operation calls are JAX's own, and not the user's."""
    called = [getattr(each, "jaxpr", each) for each in inner(operation.params)]
    sources = [each.debug_info.func_src_info or "" for each in called]
    return all(str(Path(jax.__file__).parent) in source for source in sources)


def _parts(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def digest(traced: Any, others: Sequence[Any] = ()) -> str:
    """A digest of a jaxpr's operations, the numbers that are written into them, and `others`."""
    found = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(traced.jaxpr)).encode())  # no addresses
    for constant in [*_written_numbers(traced.jaxpr), *others]:
        is_key = jax.dtypes.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
        found.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    return found.hexdigest()


def operations(jaxpr: Any) -> Iterator[Any]:
    """The operations of a jaxpr, and of the functions that it calls."""
    for operation in jaxpr.eqns:
        yield operation
        for called in inner(operation.params):
            yield from operations(called)


def _written_numbers(jaxpr: Any) -> Iterator[Any]:
    yield from (name.val for name in jaxpr.outvars if isinstance(name, core.Literal))
    for operation in operations(jaxpr):
        yield from (name.val for name in operation.invars if isinstance(name, core.Literal))
        for called in inner(operation.params):
            yield from getattr(called, "consts", ())
            yield from (name.val for name in called.outvars if isinstance(name, core.Literal))
