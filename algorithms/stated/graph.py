"""A statement as a graph of array operations, which can be read, rewritten and run again.

JAX traces the user's functions into a *jaxpr*. Here its nested calls are laid flat, and each
operation knows the variables that it depends on.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core

from algorithms.stated import jaxprs

_STEP_FUNCTIONS = {"floor", "ceil", "round", "stop_gradient"}
_KNOWN_FUNCTIONS: dict[str, Callable[..., float]] = {
    "convert_element_type": float,
    "broadcast_in_dim": float,
    "neg": np.negative,
    "log": np.log,
    "sqrt": np.sqrt,
    "mul": np.multiply,
    "div": np.divide,
}
_numbers = itertools.count()


class Node:
    """An array, and the operation that computes it from its operands."""

    def __init__(
        self,
        kind: str,
        form: Any,
        operands: Sequence["Node"] = (),
        apply: Callable[..., Any] | None = None,
        params: Mapping[str, Any] | None = None,
        variable: str | None = None,
    ) -> None:
        """`form` has a shape and a dtype. It is None for an operation with several results."""
        self.kind, self.operands, self.apply = kind, tuple(operands), apply
        self.params = params or {}
        self.shape: tuple[int, ...] = getattr(form, "shape", ())
        self.dtype = getattr(form, "dtype", np.dtype(float))
        self.size = math.prod(self.shape)
        self.number = next(_numbers)  # operands have lower numbers
        own = frozenset([] if variable is None else [variable])
        self.depends: frozenset[str] = own.union(*(each.depends for each in operands))
        # The variables in which it has a slope.
        self.slopes: frozenset[str] = own.union(*(each.slopes for each in operands))
        is_step = kind in _STEP_FUNCTIONS or (kind == "sign" and not self.is_complex)
        if is_step or not jax.dtypes.issubdtype(self.dtype, np.inexact):
            self.slopes = frozenset()

    @property
    def is_complex(self) -> bool:
        """Whether its entries are complex numbers."""
        return self.dtype in (np.complex64, np.complex128)

    @property
    def moving(self) -> list["Node"]:
        """The operands that depend on a variable."""
        return [each for each in self.operands if each.depends]

    @property
    def constant(self) -> "Node":
        """Of two operands of which one moves, the other."""
        return next(each for each in self.operands if not each.depends)

    def known(self) -> float | None:
        """Its value, if that is one real number written in the statement, such as log(2)."""
        if self.kind == "literal" and self.size == 1 and not self.is_complex:
            return float(np.reshape(self.params["value"], ()))
        rounds = self.dtype.kind != "f" and self.kind in ("convert_element_type", "div")
        if self.depends or self.kind not in _KNOWN_FUNCTIONS or (rounds and not self.is_complex):
            return None
        operands = [each.known() for each in self.operands]
        if self.kind == "mul" and 0 in operands:
            return 0.0
        with np.errstate(all="ignore"):
            return None if None in operands else float(_KNOWN_FUNCTIONS[self.kind](*operands))

    def on(self, operands: Sequence["Node"]) -> "Node":
        """The same operation on other operands."""
        if all(new is old for new, old in zip(operands, self.operands, strict=True)):
            return self
        return Node(self.kind, self, operands, self.apply, self.params)


def literal(value: Any) -> Node:
    """A constant."""
    return Node("literal", jax.typeof(value), apply=lambda: value, params={"value": value})


def call(kind: str, function: Callable[..., Any], *operands: Node, **params: Any) -> Node:
    """The result of a `jax.numpy` function of these nodes."""
    forms = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in operands]
    return Node(kind, jax.eval_shape(function, *forms), operands, function, params)


def flatten(
    jaxpr: Any, constants: Sequence[Node], inputs: Sequence[Node], caller: Any = None
) -> list[Node]:
    """The nodes of a jaxpr's results. `caller` is the traceback of its call, if it is nested."""
    nodes = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

    def read(name: Any) -> Node:
        return literal(name.val) if isinstance(name, core.Literal) else nodes[name]

    for operation in jaxpr.eqns:
        traceback = caller or operation.source_info.traceback
        results = _results(operation, [read(name) for name in operation.invars], traceback)
        nodes.update(zip(operation.outvars, results, strict=True))
    return [read(name) for name in jaxpr.outvars]


def _results(operation: Any, operands: list[Node], traceback: Any) -> list[Node]:
    primitive, params = operation.primitive, operation.params
    forms = [name.aval for name in operation.outvars]
    called = jaxprs.inner(params)
    first = getattr(called[0], "jaxpr", called[0]) if called else None
    name = first.debug_info.func_name if first and jaxprs.is_of_jax(operation) else ""
    if name == "hypot":  # whose own code hides a smooth function behind kinks
        return [call("hypot", lambda a, b: (a * a + b * b) ** 0.5, *operands)]
    if primitive.name == "jit" or name == "relu":
        (inner,) = called
        return flatten(inner.jaxpr, [literal(value) for value in inner.consts], operands, traceback)
    if primitive.name == "convert_element_type" and operands[0].dtype == forms[0].dtype:
        return operands

    def apply(*values: Any) -> Any:
        return primitive.bind(*values, **primitive.get_bind_params(operation.params))

    params = {**params, "traceback": traceback}
    if not primitive.multiple_results:
        return [Node(primitive.name, forms[0], operands, apply, params)]
    whole = Node(primitive.name, None, operands, apply, params)
    return [
        Node("result", form, [whole], lambda results, at=at: results[at], {"at": at})
        for at, form in enumerate(forms)
    ]


def ancestors(nodes: Iterable[Node], through: Callable[[Node], Any] = bool) -> list[Node]:
    """These nodes and all that they are computed from, each after its operands.

    A node for which `through` is false is left out, with what only it needs.
    """
    found: set[Node] = set()
    pending = list(nodes)
    while pending:
        node = pending.pop()
        if node not in found and through(node):
            found.add(node)
            pending += node.operands
    return sorted(found, key=lambda node: node.number)


def rewrite(nodes: Sequence[Node], rule: Callable[[Node], Node]) -> list[Node]:
    """The same results, with `rule` applied to every operation from the inputs on."""
    new: dict[Node, Node] = {}
    for node in ancestors(nodes):
        new[node] = rule(node.on([new[each] for each in node.operands]))
    return [new[node] for node in nodes]


def evaluate(
    nodes: Sequence[Node],
    inputs: Mapping[Node, Any],
    replaced: Mapping[Node, Callable[..., Any]] | None = None,
) -> list[Any]:
    """The arrays of these nodes. `replaced` gives some operations another function."""
    values = dict(inputs)
    for node in ancestors(nodes):
        if node not in values:
            apply = (replaced or {}).get(node, node.apply)
            assert apply is not None, "an input has no value"
            values[node] = apply(*(values[each] for each in node.operands))
    return [values[node] for node in nodes]
