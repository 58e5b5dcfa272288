"""A statement as compiled functions of the coordinates: its rows, and their gradients.

The *rows* are the entries of the objective, then those of the constraints. Each has two sides,
`larger` and `smaller`; an entry of the objective stands against zero, on the side that makes more
of their difference better. A row's *margin* is that difference on the scale that `scaling` chose.
"""

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from algorithms.arrays import Mask, Real
from algorithms.stated import packing, tracing, xla
from algorithms.stated.constraints import Constraint, relative_slack
from algorithms.stated.errors import StatementError
from algorithms.stated.variables import Variable

MOST_ROWS = 1000
MOST_DERIVATIVES = 2_000_000  # rows × coordinates
LANES = 8  # the most points in one call for gradients
_BATCH = 64  # and in one call for values
_MOST_TERMS = 256

_executables: dict[Hashable, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {}


class Statement(NamedTuple):
    """What is optimized. The functions take (data, x)."""

    objective: Callable[[Any, Any], Any]
    constraints: Callable[[Any, Any], Any] | None
    maximize: bool


class Regions(NamedTuple):
    """What the search writes into the vector that compiled code takes, after the data."""

    scales: Any  # (2, rows): each row's unit, and whether it is logarithmic
    served: Any  # (lanes, terms): weights; if any, the objective is Σ weight · log(term) instead
    count: Any  # (1,): of the points
    points: Any  # each is followed by the number of its lane


class Program:
    """A statement, traced for one structure of the data and of the variables."""

    def __init__(
        self,
        statement: Statement,
        data: Any,
        names: list[str],
        fixed: Mapping[str, Variable],
        free: Mapping[str, Variable],
    ) -> None:
        """`names` are the variables in the statement's order."""
        self.maximize = statement.maximize
        self.size = sum(kind.size for kind in free.values())
        traced, sizes = _trace(statement, data, names, {**fixed, **free})
        jaxpr = traced.jaxpr
        self.goals = sizes[0][1]  # the rows of the objective
        self.names = [name for name, size in sizes for _ in range(size)]
        self.rows = len(self.names)
        _check_size(self.rows, self.size)
        self.lanes = max(1, min(LANES, MOST_DERIVATIVES // (self.rows * self.size + 1)))
        self.batch = max(1, min(_BATCH, 100_000 // (self.size + 1)))

        def marks(names: Sequence[str]) -> list[bool]:
            return [False] * (len(jaxpr.invars) - len(free)) + [name in names for name in free]

        def moved_by(names: Sequence[str]) -> Mask:
            sides = np.reshape(tracing.dependent(jaxpr, marks(names)), (-1, 2))
            return np.repeat(sides.any(1), [size for _, size in sizes])

        if not (fixed or moved_by(list(free))[0]):
            raise StatementError("the objective does not depend on the variables")
        # The rows that only a change of a discrete variable can mend.
        self.discrete_rows = ~moved_by([name for name in free if not free[name].lattice])
        objective, sign = (jaxpr.outvars[0], 1) if self.maximize else (jaxpr.outvars[1], -1)
        terms = tracing.summands(jaxpr, marks(list(free)), objective, sign)
        self.terms = sum(name.aval.size for name in terms)
        if not (self.goals == 1 and 1 < self.terms <= _MOST_TERMS):
            terms, self.terms = [], 0
        self._jaxpr = jaxpr.replace(outvars=[*jaxpr.outvars, *terms])
        self._parts, self._kinds = len(sizes), list(free.values())
        # Arrays that the functions took from their surroundings are passed as data is.
        self.constants = [np.asarray(constant) for constant in traced.consts]

    @functools.cached_property
    def compiled(self) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
        """The code for the gradients, and that for the sides. Equal statements share them."""
        key = tracing.digest(self._jaxpr), tuple(kind.structure for kind in self._kinds)
        return xla.remembered(_executables, key, self._compile)

    def spare(self, points: int) -> int:
        """The room that the `Regions` take, with this many points."""
        return 2 * self.rows + self.lanes * self.terms + 1 + points * (self.size + 1)

    def regions(self, spare: Any) -> Regions:
        """The parts of the vector after the data."""
        scales, rest = spare[: 2 * self.rows], spare[2 * self.rows :]
        served, rest = rest[: self.lanes * self.terms], rest[self.lanes * self.terms :]
        points = rest[1:].reshape(-1, self.size + 1)
        return Regions(
            scales.reshape(2, -1), served.reshape(self.lanes, self.terms), rest[:1], points
        )

    def _compile(self) -> tuple[Any, Any]:
        jaxpr, kinds, rows, size = tracing.guarded(self._jaxpr), self._kinds, self.rows, self.size
        inputs, constants = [*jaxpr.constvars, *jaxpr.invars[: -len(kinds)]], len(jaxpr.constvars)
        layout = packing.formats(name.aval for name in inputs)
        layout += packing.formats(bound for kind in kinds for bound in kind.bounds)
        start = packing.packed_size(layout)

        def sides(numbers: list[Any], z: Any) -> list[Any]:
            bounds, x, at = iter(numbers[len(inputs) :]), [], 0
            for kind in kinds:
                own = [next(bounds) for _ in kind.bounds]
                x.append(kind.value(jnp, z[at : (at := at + kind.size)], *own))
            function = core.jaxpr_as_fun(core.ClosedJaxpr(jaxpr, numbers[:constants]))
            results, end = function(*numbers[constants : len(inputs)], *x), 2 * self._parts
            parts = results[0:end:2], results[1:end:2], [jnp.zeros(0), *results[end:]]
            return [jnp.concatenate(part, axis=None) for part in parts]

        def values(numbers: list[Any], regions: Regions, point: Any) -> Any:
            return jnp.concatenate(sides(numbers, point[:size]))

        def derivatives(numbers: list[Any], regions: Regions, point: Any) -> Any:
            def margins(z: Any) -> Any:
                larger, smaller, terms = sides(numbers, z)
                found = margin(jnp, larger, smaller, *regions.scales)
                if self.terms:
                    served = _row(regions.served, point[size].astype(np.uint32))
                    fair = (served * jnp.log(jnp.where(served > 0, terms, 1.0))).sum()
                    found = jnp.where((np.arange(rows) == 0) & (served.sum() > 0), fair, found)
                return found, (found, larger, smaller)

            mode = jax.jacfwd if size < rows else jax.jacrev
            jacobian, (found, larger, smaller) = mode(margins, has_aux=True)(point[:size])
            slack = relative_slack(jnp, larger, smaller)
            return jnp.concatenate([jacobian, found[:, None], slack[:, None]], axis=1)

        def over_points(function: Any, most: int, shape: tuple[int, ...]) -> Any:
            # A loop is as fast as `vmap` here, and costs nothing for points that are not there.
            def statement(vector: Any) -> Any:
                numbers, regions = packing.unpack(vector, layout), self.regions(vector[start:])

                def one(at: Any, results: Any) -> Any:
                    result = function(numbers, regions, _row(regions.points, at))
                    return jax.lax.dynamic_update_index_in_dim(results, result, at, 0)

                count = regions.count[0].astype(np.uint32)
                return jax.lax.fori_loop(np.uint32(0), count, one, jnp.zeros((most, *shape)))

            return xla.compile_for_vector(statement, start + self.spare(most))

        return (
            over_points(derivatives, self.lanes, (rows, size + 2)),
            over_points(values, self.batch, (2 * rows + self.terms,)),
        )


class Functions:
    """A program with one problem's numbers. Use it in `double_precision`."""

    def __init__(self, program: Program, numbers: list[Any]) -> None:
        self.program = program
        self._differentiate, self._evaluate = program.compiled
        spare = program.spare(max(program.lanes, program.batch))
        vector = packing.pack([*program.constants, *numbers], spare)
        start = len(vector) - spare
        self.scales, self.served, self.count, self.points = program.regions(vector[start:])
        self._numbers = vector[:start]
        self._for_gradients = xla.in_place(vector[: start + program.spare(program.lanes)])
        self._for_values = vector[: start + program.spare(program.batch)]

    def set_bounds(self, bounds: list[Real]) -> None:
        """Replace the variables' bounds, which are the last of the numbers."""
        numbers = np.concatenate([[], *bounds], axis=None)
        self._numbers[len(self._numbers) - len(numbers) :] = numbers

    def derivatives(self) -> Real:
        """At the first `count` of `points`, each row's gradient, margin and relative slack."""
        return np.asarray(self._differentiate(self._for_gradients))

    def sides(self, points: Real) -> tuple[Real, Real]:
        """The larger and the smaller side (points, rows)."""
        values, rows = self._values(points), self.program.rows
        return values[:, :rows], values[:, rows : 2 * rows]

    def terms(self, points: Real) -> Real:
        """What the objective adds up (points, terms)."""
        return self._values(points)[:, 2 * self.program.rows :]

    def margins(self, points: Real) -> Real:
        """The margins (points, rows), with minus infinity for NaN."""
        return np.fmax(margin(np, *self.sides(points), *self.scales), -np.inf)

    def _values(self, points: Real) -> Real:
        values = []
        for at in range(0, len(points), self.program.batch):
            batch = points[at : at + self.program.batch]
            self.count[0] = count = len(batch)
            self.points[:count, :-1] = batch
            values.append(np.asarray(self._evaluate(self._for_values))[:count])
        return np.concatenate(values)


def margin(xp: Any, larger: Any, smaller: Any, unit: Any, logarithmic: Any) -> Any:
    """The difference of the sides in this unit, or that of their logarithms above the unit."""
    larger, smaller = larger / unit, smaller / unit
    return xp.where(logarithmic > 0, xp.arcsinh(larger) - xp.arcsinh(smaller), larger - smaller)


_row = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False)


def _trace(
    statement: Statement, data: Any, names: list[str], variables: Mapping[str, Variable]
) -> tuple[Any, list[tuple[str, int]]]:
    """The sides as a function of the data and the variables, and each part's name and rows."""
    sizes: list[tuple[str, int]] = []

    def sides(numbers: list[Any], values: list[Any]) -> list[Any]:
        given = packing.rebuild(data, iter(numbers))
        x = {name: values[list(variables).index(name)] for name in names}
        value = _real("the objective", statement.objective(given, dict(x))).ravel()
        if not value.size:
            raise StatementError("the objective is an empty array")
        found = [value, jnp.zeros_like(value)][:: 1 if statement.maximize else -1]
        sizes.append(("the objective", value.size))
        stated = None
        if constraints := statement.constraints:
            stated = tracing.two_sided(lambda: constraints(given, dict(x)))
        for name, constraint in _named(stated).items():
            found += _broadcast(name, constraint)
            sizes.append((name, found[-1].size))
        return found

    numbers = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in packing.split(data)[1]]
    values = [jax.ShapeDtypeStruct(kind.shape, kind.dtype) for kind in variables.values()]
    return jax.make_jaxpr(sides)(numbers, values), sizes


def _named(constraints: Any) -> Mapping[str, Any]:
    if constraints is None or isinstance(constraints, Mapping):
        return constraints or {}
    raise StatementError(
        'constraints must return a dict, such as {"sinr": sweep.at_least(sinr, target)}'
    )


def _broadcast(name: str, constraint: Any) -> list[Any]:
    if not isinstance(constraint, Constraint):
        raise StatementError(
            f"the constraint {name!r} must be sweep.at_least(value, bound) or "
            f"sweep.at_most(value, bound)"
        )
    larger, smaller = (_real(f"the constraint {name!r}", side) for side in constraint)
    try:
        shape = np.broadcast_shapes(larger.shape, smaller.shape)
    except ValueError:
        raise StatementError(
            f"the sides of the constraint {name!r} have the shapes {larger.shape} and "
            f"{smaller.shape}, which do not broadcast"
        ) from None
    return [jnp.broadcast_to(side, shape).reshape(math.prod(shape)) for side in (larger, smaller)]


def _real(what: str, value: Any) -> Any:
    if value is None or isinstance(value, Mapping | str):
        raise StatementError(f"{what} must be a number or an array, not {type(value).__name__}")
    if jnp.iscomplexobj(value := jnp.asarray(value)):
        raise StatementError(f"{what} is complex; take its .real, or jnp.abs of it")
    return value.astype(np.float64)


def _check_size(rows: int, size: int) -> None:
    if rows > MOST_ROWS:
        raise StatementError(
            f"the objective and the constraints have {rows:,} entries; the most is {MOST_ROWS:,}"
        )
    if rows * size > MOST_DERIVATIVES:
        raise StatementError(
            f"{rows:,} entries of the objective and the constraints, times {size:,} real "
            f"unknowns, are {rows * size:,} derivatives; the most is {MOST_DERIVATIVES:,}"
        )
