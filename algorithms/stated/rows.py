"""A traced statement as the *rows* that the search works on.

The rows are the *goals*, whose least is raised, and then the entries of the constraints. Each has
two sides, `larger` and `smaller`. A goal stands against zero, on the side that makes more of their
difference better.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from algorithms.stated import graph, kinks, reading, tracing
from algorithms.stated.errors import StatementError
from algorithms.stated.graph import Node
from algorithms.stated.reading import Rule
from algorithms.stated.variables import Real, Variable

_MOST_TERMS = 256

Smoothing = Mapping[Node, Callable[..., Array]]  # a function in place of each kink


class Part(NamedTuple):
    """The rows of the objective, or of one constraint."""

    name: str
    rows: slice
    variables: frozenset[str]  # that it depends on


class Matrices(NamedTuple):
    """A matrix inequality. Its rows are the least eigenvalues of D M D, for a diagonal D."""

    rows: slice
    diagonal: Node  # of M
    scaling: Node  # the input that is D's diagonal


class Sides(NamedTuple):
    """The larger and the smaller sides of the rows, while JAX traces them."""

    goals: list[Array]
    constraints: list[Array]
    others: list[Array]  # what else was asked for

    @property
    def larger(self) -> Array:
        """Of all rows."""
        return jnp.hstack([self.goals[0], self.constraints[0]])

    @property
    def smaller(self) -> Array:
        """Of all rows."""
        return jnp.hstack([self.goals[1], self.constraints[1]])


class Rows:
    """What reading a statement gave, for one structure of the data and of the variables."""

    def __init__(
        self,
        traced: tracing.Traced,
        maximize: bool,
        variables: Mapping[str, Variable],
        free: Mapping[str, Variable],
        trusts_factors: bool,
    ) -> None:
        self.maximize = maximize
        objective, stated = self._flatten(traced, variables, free)
        if not (objective.depends or any(name not in free for name in variables)):
            raise StatementError("the objective does not depend on the variables")
        self.objective = objective
        self.judged = {name: reading.as_judged(rule) for name, rule in stated.items()}
        # The constraints that only bound a variable become its bounds.
        bounded = {name: reading.bounded_variable(rule) for name, rule in self.judged.items()}
        self.bounds = {n: v for n, v in bounded.items() if v and isinstance(free[v], Real)}

        goals, self.sign, factors = reading.goals(objective, 1 if maximize else -1, trusts_factors)
        # The places among the `inputs` of the numbers that these rows take for positive.
        self.positive = [self.inputs.index(factor) for factor in factors]
        self.parts: list[Part] = []
        self.matrices: list[Matrices] = []
        self._sides: list[tuple[Node, Node]] = []
        equalities, partners = [], []
        self._add("the objective", *(goals, graph.literal(0.0))[:: self.sign])
        searched = {
            name: rule
            for name, rule in stated.items()
            if name not in self.bounds and rule.larger.depends | rule.smaller.depends
        }
        for name, rule in reading.as_searched(searched):
            added = self._add_rule(f"the constraint {name!r}", rule)
            equalities += added if rule.relation == "=" else []
            partners += [added] if len(added) == 2 else []

        self.goals, self.count = self.parts[0].rows.stop, self.parts[-1].rows.stop
        numbers = np.arange(self.count)
        self.equalities = np.concatenate([numbers[:0], *(numbers[rows] for rows in equalities)])
        self.is_inequality = (numbers >= self.goals) & ~np.isin(numbers, self.equalities)
        # The real and the imaginary part of an equality are measured together.
        self.partners = numbers.copy()
        for real, imaginary in partners:
            self.partners[real], self.partners[imaginary] = numbers[imaginary], numbers[real]
        self.terms = reading.summands(goals, self.sign) if self.goals == 1 else []
        if not 1 < sum(term.size for term in self.terms) <= _MOST_TERMS:
            self.terms = []
        self.results = [side for sides in self._sides for side in sides]
        has_stops = any(node.kind == "stop_gradient" for node in graph.ancestors(self.results))
        self.has_own_derivatives = has_stops or tracing.has_own_derivatives(traced)
        self.kinks = kinks.kinks_in(self.results)

        continuous = frozenset(name for name, kind in free.items() if not kind.lattice)
        named = {f"the constraint {name!r}": rule[:2] for name, rule in stated.items()}
        tracing.check_slopes({"the objective": [objective], **named}, continuous)
        tracing.check_derivatives(self.results)
        # The rows that only a change of a discrete variable can mend.
        self.is_discrete = np.repeat(
            [not part.variables & continuous for part in self.parts],
            [part.rows.stop - part.rows.start for part in self.parts],
        )

    def _flatten(
        self,
        traced: tracing.Traced,
        variables: Mapping[str, Variable],
        free: Mapping[str, Variable],
    ) -> tuple[Node, dict[str, Rule]]:
        jaxpr = traced.jaxpr.jaxpr
        constants = [Node("input", name.aval) for name in jaxpr.constvars]
        data = [Node("input", name.aval) for name in jaxpr.invars[: -len(variables)]]
        self.x = {
            name: Node("input", own.aval, variable=name if name in free else None)
            for name, own in zip(variables, jaxpr.invars[-len(variables) :], strict=True)
        }
        # What compiled code takes besides the free variables.
        self.inputs = [*constants, *data, *(self.x[name] for name in variables if name not in free)]
        inputs = [*data, *self.x.values()]
        (objective,), rules = reading.read(jaxpr, constants, inputs, traced.relations)
        return objective, rules

    def _add_rule(self, name: str, rule: Rule) -> list[slice]:
        larger, smaller, relation = rule
        if relation == "semidefinite":
            diagonal = graph.call("diagonal", lambda M: jnp.diagonal(M, 0, -2, -1).real, larger)
            scaling = Node("input", diagonal)
            scaled = graph.call(
                "mul", lambda M, d: d[..., None] * M * d[..., None, :], larger, scaling
            )
            rows = self._add(name, reading.least_eigenvalue(scaled), smaller)
            self.matrices.append(Matrices(rows, diagonal, scaling))
            return [rows]
        if not (larger.is_complex or smaller.is_complex):
            return [self._add(name, larger, smaller)]
        return [
            self._add(name, graph.call("part", part, larger), graph.call("part", part, smaller))
            for part in (jnp.real, jnp.imag)
        ]

    def _add(self, name: str, larger: Node, smaller: Node) -> slice:
        start = self.parts[-1].rows.stop if self.parts else 0
        rows = slice(start, start + math.prod(np.broadcast_shapes(larger.shape, smaller.shape)))
        self.parts.append(Part(name, rows, larger.depends | smaller.depends))
        self._sides.append((larger, smaller))
        return rows

    def name_of(self, row: int) -> str:
        """The objective, or the constraint, that a row belongs to."""
        return next(part.name for part in self.parts if row < part.rows.stop)

    def sides(
        self,
        inputs: Mapping[Node, Array],
        smoothing: Smoothing,
        others: list[Node],
    ) -> Sides:
        """While JAX traces: the rows' sides, and the arrays of some other nodes."""
        values, end = graph.evaluate([*self.results, *others], inputs, smoothing), len(self.results)
        pairs = [jnp.broadcast_arrays(*values[at : at + 2]) for at in range(0, end, 2)]

        def joined(group: list[Any]) -> list[Array]:
            parts = [[jnp.zeros(0), *(pair[side] for pair in group)] for side in (0, 1)]
            return [jnp.concatenate(part, axis=None) for part in parts]

        return Sides(joined(pairs[:1]), joined(pairs[1:]), values[end:])

    def as_stated(self, inputs: Mapping[Node, Array]) -> list[Array]:
        """While JAX traces: the objective, and the two sides of each constraint as it is judged."""
        sides = [side for rule in self.judged.values() for side in (rule.larger, rule.smaller)]
        return graph.evaluate([self.objective, *sides], inputs)
