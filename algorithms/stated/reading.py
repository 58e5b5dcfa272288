"""Read a statement as its author means it, so that equivalent ways to write it become one.

Nothing here changes which answers are feasible, or which of two is better where the objective is
defined.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from algorithms.stated import graph, jaxprs
from algorithms.stated.constraints import Constraint, Relation
from algorithms.stated.graph import Node, call, literal

_RESHAPING = {"reshape", "squeeze", "transpose", "copy", "copy_p"}
_SELECTING = _RESHAPING | {"slice", "broadcast_in_dim", "gather", "rev"}
_INCREASING = {"exp", "exp2", "expm1", "log", "log2", "log1p", "sqrt", "unless_nan"}
_LINEAR = {"reduce_sum", "dot_general", "mul", "neg", "convert_element_type"} | _RESHAPING
_AFFINE = {"add", "sub", "neg", "reduce_sum", "cumsum", "concatenate", "stack", "split", "pad"}
_AFFINE |= {"result", "unstack", "real", "imag", "part", "conj", "tile"}
_MOST_SUMMANDS = 1000


class Rule(NamedTuple):
    """A `Constraint` whose sides are nodes."""

    larger: Node
    smaller: Node
    relation: Relation


def read(
    jaxpr: Any, constants: list[Node], inputs: list[Node], relations: Mapping[str, Relation]
) -> tuple[list[Node], dict[str, Rule]]:
    """A jaxpr's results in their plainest form. The last are the sides of the constraints."""
    nodes = graph.rewrite(graph.flatten(jaxpr, constants, inputs), simplified)
    first = len(nodes) - 2 * len(relations)
    rules = map(Rule, nodes[first::2], nodes[first + 1 :: 2], relations.values())
    return nodes[:first], dict(zip(relations, rules, strict=True))


# Single operations.


def simplified(node: Node) -> Node:
    """An operation in its plainest form: |z|² without a root, a minimum as a minimum."""
    first = node.operands[0] if node.operands else node
    is_product = node.kind == "real" and first.kind == "mul" and _are_conjugate(*first.operands)
    if is_product or (first.kind == "abs" and _is_square(node)):
        return call("energy", lambda z: z.real**2 + z.imag**2, first.operands[0])
    if node.kind == "select_n" and first.kind in ("gt", "ge", "lt", "le"):
        return _where_as_extreme(node)
    if first.kind == "result" and (side := _end_taken(node)):
        return _extreme_of_sorted(node, side)
    if node.kind == "result" and first.kind == "svd" and first.params.get("compute_uv"):
        singular_values = functools.partial(jnp.linalg.svd, compute_uv=False)
        return node if node.params["at"] else call("svd", singular_values, first.operands[0])
    return node


def _are_conjugate(a: Node, b: Node) -> bool:
    return any(one.kind == "conj" and one.operands[0] is other for one, other in ((a, b), (b, a)))


def _is_square(node: Node) -> bool:
    if node.kind == "pow":
        return node.operands[1].known() == 2
    if node.kind == "mul":
        return node.operands[0] is node.operands[1]
    return node.kind == "square" or (node.kind == "integer_pow" and node.params["y"] == 2)


def _where_as_extreme(node: Node) -> Node:
    """where(a > b, a, b) as maximum(a, b), and the like."""
    test, otherwise, then = node.operands
    a, b = test.operands[:: 1 if test.kind in ("gt", "ge") else -1]
    for kind, (high, low) in (("max", (then, otherwise)), ("min", (otherwise, then))):
        if _same(a, high) and _same(b, low) and node.slopes:
            # A comparison with NaN is false.
            known = call("unless_nan", lambda t, o: jnp.where(jnp.isnan(t), o, t), then, otherwise)
            return call(kind, getattr(jnp, f"{kind}imum"), known, otherwise)
    return node


def _end_taken(node: Node) -> int:
    """1 if the node takes the least of the last axis of sorted values, −1 the greatest; else 0."""
    if node.kind not in ("slice", "reduce_min", "reduce_max") or not node.operands[0].shape:
        return 0
    *others, length = node.operands[0].shape
    if node.kind != "slice":
        return (1 if node.kind == "reduce_min" else -1) * (len(others) in node.params["axes"])
    if node.shape != (*others, 1):
        return 0
    return {length - 1: -1, 0: 1}.get(node.params["start_indices"][-1], 0)


def _extreme_of_sorted(node: Node, side: int) -> Node:
    values = node.operands[0]
    maker, last = values.operands[0], len(values.shape) - 1
    if _is_eigenvalues(values):
        end = _extreme_eigenvalue(maker.operands[0], side)
    elif maker.kind == "sort" and len(maker.operands) == 1 and maker.params["dimension"] == last:
        end = _reduced(maker.operands[0], side, (last,))
    else:
        return node
    if node.kind == "slice":
        return call("reshape", lambda a: a.reshape(node.shape), end)
    return _reduced(end, side, tuple(axis for axis in node.params["axes"] if axis < last))


def _reduced(node: Node, side: int, axes: tuple[int, ...]) -> Node:
    kind, reduce = ("reduce_min", jnp.min) if side > 0 else ("reduce_max", jnp.max)
    return call(kind, functools.partial(reduce, axis=axes), node, axes=axes) if axes else node


def _is_eigenvalues(node: Node) -> bool:
    return node.kind == "result" and node.operands[0].kind == "eigh" and node.params["at"] == 1


def _extreme_eigenvalue(M: Node, side: int) -> Node:
    return least_eigenvalue(M) if side > 0 else _negated(least_eigenvalue(_negated(M)))


def least_eigenvalue(M: Node) -> Node:
    """Of each Hermitian matrix in the last two axes."""
    return call("least_eigenvalue", lambda A: jnp.linalg.eigvalsh(A)[..., 0], M)


def _negated(node: Node) -> Node:
    return node.operands[0] if node.kind == "neg" else call("neg", jnp.negative, node)


def _same(a: Node, b: Node, depth: int = 8) -> bool:
    """Whether they are one array, also if it was computed twice in a few operations."""
    if a is b or (a.known() is not None and a.known() == b.known()):
        return True
    if (
        a.kind != b.kind
        or a.shape != b.shape
        or jaxprs.inner(a.params)
        or not (depth and a.operands)
    ):
        return False
    settings = [repr({**each.params, "traceback": None}) for each in (a, b)]
    pairs = itertools.zip_longest(a.operands, b.operands)
    return settings[0] == settings[1] and all(x and y and _same(x, y, depth - 1) for x, y in pairs)


def are_affine(nodes: list[Node]) -> bool:
    """Whether these arrays are affine in the variables."""
    return all(map(_is_affine, graph.ancestors(nodes, through=lambda node: node.depends)))


def _is_affine(node: Node) -> bool:
    places = [at for at, each in enumerate(node.operands) if each.depends]
    if node.kind in ("mul", "dot_general"):
        return len(places) == 1
    if node.kind == "convert_element_type":
        return bool(np.can_cast(node.operands[0].dtype, node.dtype))
    if node.kind in ("select_n", "scatter", "scatter-add"):  # but for the test, or the indices
        return (0 if node.kind == "select_n" else 1) not in places
    if node.kind in (*_SELECTING, "dynamic_slice") or (
        node.kind == "div" and node.dtype.kind != "i"
    ):
        return places == [0]
    return node.kind == "input" or node.kind in _AFFINE


# The objective.


class Goals(NamedTuple):
    """The objective gets better as the least of sign·vector rises, if `factors` are positive."""

    vector: Node
    sign: int
    factors: list[Node]  # numbers of the data, such as a bandwidth


def goals(objective: Node, sign: int, trusts_factors: bool) -> Goals:
    """Look through a last minimum, a clip at a constant, and increasing functions around them."""
    node = objective
    factors: list[Node] = []
    while len(parts := _worst_of(node, sign)) == 1:
        assumed: list[Node] = []
        direction = 1 if _is_clip(node, sign) else _direction(node, assumed)
        if parts[0] is not node:
            node = parts[0]
        elif direction and (trusts_factors or not assumed):
            node, sign, factors = node.moving[0], sign * direction, factors + assumed
        else:
            return Goals(node, sign, factors)
    return Goals(_joined(parts), sign, factors)


def _direction(node: Node, assumed: list[Node]) -> int:
    """1 if the node is one increasing function of each entry of one operand, −1 if decreasing."""
    if len(node.moving) != 1 or node.moving[0].size != node.size or node.moving[0].is_complex:
        return 0
    if node.kind in _RESHAPING | _INCREASING or node.kind == "neg":
        return -1 if node.kind == "neg" else 1
    comes_first = node.operands[0] is node.moving[0]
    if node.kind in ("add", "sub") and node.constant.size == 1:
        return 1 if comes_first or node.kind == "add" else -1
    if node.kind == "mul" or (node.kind == "div" and comes_first):
        return _sign(node.constant, assumed)
    return 0


def _sign(node: Node, assumed: list[Node]) -> int:
    """Of one real number, or 0 if unknown. Data is taken for positive, and added to `assumed`."""
    if (known := node.known()) is not None:
        return (known > 0) - (known < 0)
    if node.size != 1 or node.is_complex:
        return 0
    if node.kind == "input":
        assumed.append(node)
        return 1
    if node.kind in ("mul", "div", "neg"):
        signs = [_sign(each, assumed) for each in node.operands]
        return math.prod(signs) * (-1 if node.kind == "neg" else 1)
    return 0


def _is_clip(node: Node, sign: int) -> bool:
    """Whether it is max(·, constant) and is raised, or min(·, constant) and is lowered."""
    constants = [each for each in node.operands if not each.depends]
    is_uniform = len(constants) == 1 and (constants[0].size == 1 or constants[0].known() == 0)
    return node.kind == ("max" if sign > 0 else "min") and is_uniform


def _worst_of(node: Node, sign: int) -> list[Node]:
    """Arrays whose least entry is the node's least; with a negative sign, the greatest."""
    worst = "min" if sign > 0 else "max"
    if not node.slopes:
        return [node]
    if node.kind in (worst, f"reduce_{worst}") or (node.kind in _RESHAPING and node.size == 1):
        return [part for each in node.operands for part in _worst_of(each, sign)]
    if node.kind == "abs" and sign < 0 and not node.operands[0].is_complex:
        return [node.operands[0], _negated(node.operands[0])]
    if _is_eigenvalues(node):
        return [_extreme_eigenvalue(node.operands[0].operands[0], sign)]
    is_scaled = node.kind == "mul" and len(node.moving) == 1 and node.constant.size == 1
    if is_scaled and _is_eigenvalues(node.moving[0]):
        M = node.moving[0].operands[0].operands[0]
        return [_extreme_eigenvalue(call("mul", jnp.multiply, M, node.constant), sign)]
    return [node]


def _joined(parts: list[Node]) -> Node:
    return call("concatenate", lambda *arrays: jnp.concatenate(arrays, axis=None), *parts)


def summands(total: Node, sign: int) -> list[Node]:
    """The arrays whose entries sign·total adds up, but for factors: a sum rate's user rates."""
    found: list[Node] = []
    pending = [(total, sign)]
    while pending and len(found) + len(pending) < _MOST_SUMMANDS:
        node, sign = pending.pop()
        kind = node.kind if node.size == 1 else ""
        if kind == "sub":
            pending += [(each, sign if each is node.operands[0] else -sign) for each in node.moving]
        elif kind == "add" or (kind in _LINEAR and len(node.moving) == 1):
            pending += [(each, -sign if kind == "neg" else sign) for each in node.moving]
        elif kind == "div" and node.operands[0].depends:  # also a rate over a power
            pending.append((node.operands[0], sign))
        elif sign > 0 and node.dtype.kind == "f":
            found.append(node)
    return [] if pending else found


# Constraints.


def as_judged(rule: Rule) -> Rule:
    """A constraint in the form in which its breach is measured.

    Zero tells nothing of units. So a − b ≥ 0 becomes a ≥ b, |y|² ≤ 0 becomes y = 0, and
    eigvalsh(M) ≥ 0 becomes a matrix inequality. Nor do two times or frequencies tell the unit of
    their distance, so x[1] ≥ x[0] + c becomes x[1] − x[0] ≥ c.
    """
    return _as_distance(_without_zero(rule))


def _as_distance(rule: Rule) -> Rule:
    """The rule with the difference of two plain variables on one side, and the rest opposite."""
    terms = [*_terms(rule.larger, 1), *_terms(rule.smaller, -1)]
    plain = {sign: term for term, sign in terms if _is_plain(term)}
    rest = [(term, sign) for term, sign in terms if not _is_plain(term)]
    if rule.relation == "semidefinite" or not len(plain) == len(terms) - len(rest) == 2:
        return rule
    is_level = plain[1].depends != plain[-1].depends and any(term.depends for term, _ in rest)
    if is_level or all(term.known() == 0 for term, _ in rest):
        return rule
    parts = [_negated(term) if sign > 0 else term for term, sign in rest]
    gap = functools.reduce(lambda a, b: call("add", jnp.add, a, b), parts)
    if all(sign > 0 for _, sign in rest):
        return Rule(_negated(gap), call("sub", jnp.subtract, plain[-1], plain[1]), rule.relation)
    return Rule(call("sub", jnp.subtract, plain[1], plain[-1]), gap, rule.relation)


def _terms(node: Node, sign: int, depth: int = 4) -> list[tuple[Node, int]]:
    """What sign·node adds up, each with its sign."""
    if not (node.depends and depth and node.kind in ("add", "sub")):
        return [(node, sign)]
    signs = sign, sign if node.kind == "add" else -sign
    pairs = zip(node.operands, signs, strict=True)
    return [term for each, own in pairs for term in _terms(each, own, depth - 1)]


def _is_plain(node: Node) -> bool:
    """Whether its entries are entries of a real variable."""
    while node.kind in _SELECTING:
        node = node.operands[0]
    return node.kind == "input" and bool(node.slopes) and not node.is_complex


def _without_zero(rule: Rule) -> Rule:
    larger, smaller, relation = rule
    if relation == "semidefinite" or 0 not in (larger.known(), smaller.known()):
        return rule
    side, sign = (larger, 1) if smaller.known() == 0 else (smaller, -1)
    if (relation == "=" or sign < 0) and (root := _root(side, relation)):
        return as_judged(Rule(root, literal(0.0), "="))
    parts = _worst_of(side, sign)
    inner = _negated(parts[0]) if sign < 0 else parts[0]
    if relation == ">=" and len(parts) == 1 and inner.kind == "least_eigenvalue":
        return Rule(inner.operands[0], literal(0.0), "semidefinite")
    plus, minus = _signed_parts(side)
    if plus is None or minus is None:
        return rule
    return Rule(plus, minus, relation) if sign > 0 else Rule(minus, plus, relation)


def _root(node: Node, relation: Relation) -> Node | None:
    """y, if the node is |y|, |y|², or a sum or a norm of these, and so is zero just where y is."""
    if node.kind == "mul" and len(node.moving) == 1 and node.constant.shape == ():
        # Under a factor of zero the constraint always holds, as "≤ 0" does under a negative one.
        root, binds = _root(node.moving[0], "="), jnp.not_equal if relation == "=" else jnp.greater
        if not root or node.is_complex or node.moving[0].kind == "mul":
            return None
        return call("mul", lambda y, factor: y * binds(factor, 0), root, node.constant)
    while node.kind in ("reduce_sum", "reduce_max", "sqrt", *_RESHAPING):
        node = node.operands[0]
    return node.operands[0] if node.kind in ("energy", "abs") or _is_square(node) else None


@functools.lru_cache(1024)  # a node may be reached along many paths
def _signed_parts(node: Node, depth: int = 100) -> tuple[Node | None, Node | None]:
    """The node as a difference: the sum of what it adds, and the sum of what it subtracts."""
    known = node.known()
    if known is not None and known < 0:
        return None, _negated(node)
    if not (node.depends and depth):
        return node, None
    if node.kind == "neg":
        return _signed_parts(node.operands[0], depth - 1)[::-1]
    if node.kind in ("add", "sub"):
        first, second = (_signed_parts(each, depth - 1) for each in node.operands)
        second = second[::-1] if node.kind == "sub" else second
        return _sum(first[0], second[0]), _sum(first[1], second[1])
    is_scaled = node.kind == "mul" or (node.kind == "div" and not node.operands[1].depends)
    if is_scaled and len(node.moving) == 1:
        factor = node.constant
        scale = jnp.multiply if node.kind == "mul" else jnp.divide
        flips = (factor.known() or 0) < 0
        factor = _negated(factor) if flips else factor
        plus, minus = (
            part and call(node.kind, scale, part, factor)
            for part in _signed_parts(node.moving[0], depth - 1)
        )
        return (minus, plus) if flips else (plus, minus)
    return node, None


def _sum(a: Node | None, b: Node | None) -> Node | None:
    return call("add", jnp.add, a, b) if a and b else a or b


def as_searched(rules: Mapping[str, Rule]) -> list[tuple[str, Rule]]:
    """The constraints without their outer kinks, and with opposite inequalities as equalities."""
    found: list[tuple[str, Rule]] = []
    for name, rule in rules.items():
        for part in _without_kinks(rule):
            opposite = [at for at, (_, other) in enumerate(found) if _are_opposite(part, other)]
            if opposite:
                found[opposite[0]] = found[opposite[0]][0], part._replace(relation="=")
            else:
                found.append((name, part))
    return [(name, as_judged(rule)) for name, rule in found]


def _without_kinks(rule: Rule) -> list[Rule]:
    larger, smaller, relation = rule
    if relation != ">=":
        return [rule]
    if larger.known() == 0 and _root(smaller, relation):
        return [as_judged(rule)]
    if smaller.kind == "abs" and not smaller.operands[0].is_complex:
        inner = smaller.operands[0]
        return [Rule(larger, inner, ">="), Rule(larger, _negated(inner), ">=")]
    # max(a, 0) ≥ b holds where a ≥ b does, or everywhere: `max` stays. A minimum is each entry.
    highs = _worst_of(larger, 1) if smaller.size == 1 else [larger]
    lows = _worst_of(smaller, -1) if all(each.size == 1 for each in highs) else [smaller]
    return [Rule(high, low, ">=") for high in highs for low in lows]


def _are_opposite(a: Rule, b: Rule) -> bool:
    both_inequalities = a.relation == b.relation == ">="
    return both_inequalities and _same(a.larger, b.smaller) and _same(a.smaller, b.larger)


def bounded_variable(rule: Rule) -> str | None:
    """The variable, if each entry of the constraint only bounds one entry of it."""
    sides = [side for side in rule[:2] if isinstance(side, Node) and side.depends]
    if rule.relation != ">=" or len(sides) != 1:
        return None
    (node,) = sides
    while len(node.moving) == 1 and not node.is_complex:
        comes_first = node.operands[0] is node.moving[0]
        is_scaled = node.kind in ("mul", "neg") or (node.kind == "div" and comes_first)
        if not (is_scaled or (node.kind in _SELECTING and comes_first)):
            return None
        node = node.moving[0]
    return next(iter(node.depends)) if node.kind == "input" else None


def judged_constraints(
    constraints: Callable[[Mapping[str, Any]], Mapping[str, Constraint]], x: Mapping[str, Any]
) -> dict[str, Constraint]:
    """`constraints(x)` while JAX traces it, with each in the form of `as_judged`."""
    relations: dict[str, Relation] = {}

    def sides(values: list[Any]) -> list[Any]:
        stated = constraints(dict(zip(x, values, strict=True)))
        relations.update({name: each.relation for name, each in stated.items()})
        return [side for each in stated.values() for side in each[:2]]

    traced = jax.make_jaxpr(sides)(list(x.values()))
    constants = [Node("input", jax.typeof(value)) for value in traced.consts]
    inputs = [Node("input", jax.typeof(value), variable=name) for name, value in x.items()]
    rules = list(map(as_judged, read(traced.jaxpr, constants, inputs, relations)[1].values()))
    given = dict(zip([*constants, *inputs], [*traced.consts, *x.values()], strict=True))
    values = graph.evaluate([side for rule in rules for side in (rule.larger, rule.smaller)], given)
    return {
        name: Constraint(values[2 * at], values[2 * at + 1], rule.relation)
        for at, (name, rule) in enumerate(zip(relations, rules, strict=True))
    }
