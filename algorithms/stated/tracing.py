"""Read and rewrite the operations that JAX traced from a statement (a *jaxpr*)."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from algorithms.stated.constraints import Constraint

# Operations whose derivative is infinite or NaN where these operands are all zero.
_SINGULAR = {"sqrt": (0,), "cbrt": (0,), "pow": (0,), "atan2": (0, 1)}
_SINGULAR |= {"div": (1,), "log": (0,), "rsqrt": (0,), "integer_pow": (0,)}
# Operations that only add up, scale or rearrange an operand.
_LINEAR = {"reduce_sum", "dot_general", "mul", "neg", "reshape", "squeeze", "broadcast_in_dim"}
_LINEAR |= {"convert_element_type"}


def guarded(jaxpr: Any) -> Any:
    """The same function, in which roots, angles, logarithms and quotients have no slope at zero.

    Otherwise one such entry, as on the diagonal of a matrix of distances, makes every gradient NaN.
    """
    if isinstance(jaxpr, tuple):  # the branches of a condition, or the parts of a linear solve
        return getattr(type(jaxpr), "_make", tuple)(map(guarded, jaxpr))
    if not _jaxprs(jaxpr):
        return jaxpr
    if hasattr(jaxpr, "jaxpr") and jaxpr.jaxpr is not jaxpr:
        return jaxpr.replace(jaxpr=guarded(jaxpr.jaxpr))
    return jaxpr.replace(eqns=[_guarded_operation(operation) for operation in jaxpr.eqns])


def two_sided(constraints: Callable[[], Any]) -> Any:
    """What the function returns while JAX traces it, with each a − b ≥ 0 turned into a ≥ b.

    A zero tells nothing of a constraint's units, and a and b do.
    """
    stated = constraints()
    beside_zero = {
        name: 1 - side
        for name, constraint in (stated.items() if isinstance(stated, Mapping) else ())
        if isinstance(constraint, Constraint)
        for side in (0, 1)
        if _is_zero(constraint[side]) and isinstance(constraint[1 - side], jax.core.Tracer)
    }
    if not beside_zero:
        return stated

    def differences() -> list[Any]:
        again = constraints()
        return [again[name][side] for name, side in beside_zero.items()]

    traced, stated = jax.make_jaxpr(differences)(), dict(stated)
    makers = {id(name): each for each in traced.jaxpr.eqns for name in each.outvars}
    for (name, side), result in zip(beside_zero.items(), traced.jaxpr.outvars, strict=True):
        maker = makers.get(id(result))
        if maker is not None and maker.primitive.name == "sub":
            operands = traced.replace(jaxpr=traced.jaxpr.replace(outvars=list(maker.invars)))
            stated[name] = Constraint(*core.jaxpr_as_fun(operands)()[:: -1 if side else 1])
    return stated


def dependent(jaxpr: Any, marked: Sequence[bool]) -> list[bool]:
    """Which outputs may depend on the marked inputs."""
    reached = _reached(jaxpr, marked)
    return [id(name) in reached for name in jaxpr.outvars]


def summands(jaxpr: Any, marked: Sequence[bool], total: Any, sign: int) -> list[Any]:
    """The arrays whose entries sign·total adds up, but for factors: a sum rate's user rates."""
    makers = {id(name): operation for operation in jaxpr.eqns for name in operation.outvars}
    reached, pending = _reached(jaxpr, marked), [(total, sign)]
    found: list[Any] = []
    while pending and len(found) + len(pending) < 1000:
        name, sign = pending.pop()
        maker: Any = makers.get(id(name))
        kind = maker.primitive.name if maker and name.aval.size == 1 else ""
        moving = [each for each in maker.invars if id(each) in reached] if maker else []
        if kind == "sub":
            pending += [(each, sign if each is maker.invars[0] else -sign) for each in moving]
        elif kind == "add" or (kind in _LINEAR and len(moving) == 1):
            pending += [(each, -sign if kind == "neg" else sign) for each in moving]
        elif kind == "div" and id(maker.invars[0]) in reached:  # also a rate over a power
            pending.append((maker.invars[0], sign))
        elif sign > 0 and name.aval.dtype.kind == "f":
            found.append(name)
    return [] if pending else found


def digest(jaxpr: Any) -> str:
    """A digest of the operations, and of the numbers that are written into them."""
    found = hashlib.sha256(str(jaxpr).encode())
    for constant in _constants(jaxpr):
        found.update(np.asarray(constant).tobytes())
    return found.hexdigest()


def _is_zero(side: Any) -> bool:
    return isinstance(side, int | float | np.number) and side == 0


def _reached(jaxpr: Any, marked: Sequence[bool]) -> set[int]:
    reached = {id(name) for name, mark in zip(jaxpr.invars, marked, strict=True) if mark}
    for operation in jaxpr.eqns:
        if any(id(name) in reached for name in operation.invars):
            reached.update(map(id, operation.outvars))
    return reached


def _is_singular(operation: Any) -> bool:
    if operation.primitive.name not in _SINGULAR or operation.params.get("y", -1) >= 0:
        return False
    operand = operation.invars[_SINGULAR[operation.primitive.name][0]]
    return operand.aval.dtype.kind in "fc" and not isinstance(operand, core.Literal)


def _guarded_operation(operation: Any) -> Any:
    primitive, parameters = operation.primitive, operation.params
    if not _is_singular(operation):
        inner = {name: guarded(value) for name, value in parameters.items() if _jaxprs(value)}
        return operation.replace(params={**parameters, **inner}) if inner else operation

    def guard(*operands: Any) -> Any:
        first, *others = _SINGULAR[primitive.name]
        zero, moved = operands[first] == 0, list(operands)
        for at in others:
            zero &= operands[at] == 0
        moved[first] = jnp.where(zero, jnp.ones_like(operands[first]), operands[first])
        at_zero = primitive.bind(*map(jax.lax.stop_gradient, operands), **parameters)
        if primitive.name == "pow":  # x**1.0 has a slope at zero
            at_zero += jnp.where(operands[1] == 1, operands[0] - at_zero, 0)
        return jnp.where(zero, at_zero, primitive.bind(*moved, **parameters))

    operands = [
        jax.ShapeDtypeStruct(name.aval.shape, name.aval.dtype, weak_type=name.aval.weak_type)
        for name in operation.invars
    ]
    (call,) = jax.make_jaxpr(jax.jit(guard))(*operands).jaxpr.eqns
    return call.replace(invars=operation.invars, outvars=operation.outvars)


def _jaxprs(parameter: Any) -> list[Any]:
    candidates = parameter if isinstance(parameter, tuple) else (parameter,)
    return [each for each in candidates if isinstance(each, core.Jaxpr | core.ClosedJaxpr)]


def _constants(jaxpr: Any) -> Iterator[Any]:
    yield from getattr(jaxpr, "consts", ())
    jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    names = [*jaxpr.outvars, *(name for operation in jaxpr.eqns for name in operation.invars)]
    yield from (name.val for name in names if isinstance(name, core.Literal))
    for operation in jaxpr.eqns:
        for parameter in operation.params.values():
            for inner in _jaxprs(parameter):
                yield from _constants(inner)
