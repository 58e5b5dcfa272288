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

_executables: dict[Hashable, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {}


class Statement(NamedTuple):
    """What is optimized. The functions take (data, x)."""

    objective: Callable[[Any, Any], Any]
    constraints: Callable[[Any, Any], Any] | None
    maximize: bool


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
        self.goals = sizes[0][1]  # the rows of the objective
        self.names = [name for name, size in sizes for _ in range(size)]
        self.rows = len(self.names)
        _check_size(self.rows, self.size)
        self.lanes = max(1, min(LANES, MOST_DERIVATIVES // (self.rows * self.size + 1)))
        self.batch = max(1, min(_BATCH, 100_000 // (self.size + 1)))

        def moved_by(names: Sequence[str]) -> Mask:
            marks = [False] * (len(traced.jaxpr.invars) - len(free))
            sides = tracing.dependent(traced.jaxpr, marks + [name in names for name in free])
            return np.repeat(np.reshape(sides, (-1, 2)).any(1), [size for _, size in sizes])

        if not (fixed or moved_by(list(free))[0]):
            raise StatementError("the objective does not depend on the variables")
        # The rows that only a change of a discrete variable can mend.
        self.discrete_rows = ~moved_by([name for name in free if not free[name].lattice])
        # Arrays that the functions took from their surroundings are passed as data is.
        self.constants = [np.asarray(constant) for constant in traced.consts]
        self._jaxpr, self._kinds = traced.jaxpr, list(free.values())

    @functools.cached_property
    def compiled(self) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
        """The code for the gradients, and that for the sides. Equal statements share them."""
        key = tracing.digest(self._jaxpr), tuple(kind.structure for kind in self._kinds)
        return xla.remembered(_executables, key, lambda: self._compile(self._jaxpr, self._kinds))

    def _compile(self, jaxpr: Any, kinds: list[Variable]) -> tuple[Any, Any]:
        inputs = [*jaxpr.constvars, *jaxpr.invars[: len(jaxpr.invars) - len(kinds)]]
        layout = packing.formats(name.aval for name in inputs)
        layout += packing.formats(bound for kind in kinds for bound in kind.bounds)
        start, rows, size = packing.packed_size(layout), self.rows, self.size
        jaxpr, constants = tracing.guarded(jaxpr), len(jaxpr.constvars)

        def sides(numbers: list[Any], z: Any) -> Any:
            bounds, x, at = iter(numbers[len(inputs) :]), [], 0
            for kind in kinds:
                own = [next(bounds) for _ in kind.bounds]
                x.append(kind.value(jnp, z[at : (at := at + kind.size)], *own))
            function = core.jaxpr_as_fun(core.ClosedJaxpr(jaxpr, numbers[:constants]))
            results = function(*numbers[constants : len(inputs)], *x)
            return jnp.concatenate(results[::2]), jnp.concatenate(results[1::2])

        def derivatives(numbers: list[Any], scales: Any, z: Any) -> Any:
            def margins(z: Any) -> Any:
                larger, smaller = sides(numbers, z)
                found = margin(jnp, larger, smaller, *scales)
                return found, (found, larger, smaller)

            mode = jax.jacfwd if size < rows else jax.jacrev
            jacobian, (found, larger, smaller) = mode(margins, has_aux=True)(z)
            slack = relative_slack(jnp, larger, smaller)
            return jnp.concatenate([jacobian, found[:, None], slack[:, None]], axis=1)

        def over_points(function: Any, most: int, shape: tuple[int, ...]) -> Any:
            # A loop is as fast as `vmap` here, and costs nothing for points that are not there.
            def statement(vector: Any) -> Any:
                numbers, rest = packing.unpack(vector, layout), vector[start:]
                scales, count, points = _regions(rest, rows, size)

                def one(at: Any, results: Any) -> Any:
                    result = function(numbers, scales, _row(points, at))
                    return jax.lax.dynamic_update_index_in_dim(results, result, at, 0)

                empty = jnp.zeros((most, *shape))
                return jax.lax.fori_loop(np.uint32(0), count[0].astype(np.uint32), one, empty)

            return xla.compile_for_vector(statement, start + self.spare(most))

        return (
            over_points(derivatives, self.lanes, (rows, size + 2)),
            over_points(lambda numbers, _, z: jnp.stack(sides(numbers, z)), self.batch, (2, rows)),
        )

    def spare(self, points: int) -> int:
        """The room that the scales and this many points take, after the data."""
        return 2 * self.rows + 1 + points * self.size


class Functions:
    """A program with one problem's numbers. Use it in `double_precision`."""

    def __init__(self, program: Program, numbers: list[Any]) -> None:
        self.program = program
        self._differentiate, self._evaluate = program.compiled
        spare = program.spare(max(program.lanes, program.batch))
        vector = packing.pack([*program.constants, *numbers], spare)
        start = len(vector) - spare
        self.scales, self.count, self.points = _regions(vector[start:], program.rows, program.size)
        self._for_gradients = vector[: start + program.spare(program.lanes)]
        self._for_values = vector[: start + program.spare(program.batch)]

    def derivatives(self) -> Real:
        """At the first `count` of `points`, each row's gradient, margin and relative slack."""
        return np.asarray(self._differentiate(self._for_gradients))

    def sides(self, points: Real) -> tuple[Real, Real]:
        """The larger and the smaller side (points, rows)."""
        sides = np.empty((len(points), 2, self.program.rows))
        for at in range(0, len(points), self.program.batch):
            batch = points[at : at + self.program.batch]
            self.count[0] = count = len(batch)
            self.points[:count] = batch
            sides[at : at + count] = np.asarray(self._evaluate(self._for_values))[:count]
        return sides[:, 0], sides[:, 1]

    def margins(self, points: Real) -> Real:
        """The margins (points, rows), with minus infinity for NaN."""
        return np.fmax(margin(np, *self.sides(points), *self.scales), -np.inf)


def margin(xp: Any, larger: Any, smaller: Any, unit: Any, logarithmic: Any) -> Any:
    """The difference of the sides in this unit, or that of their logarithms above the unit."""
    larger, smaller = larger / unit, smaller / unit
    return xp.where(logarithmic > 0, xp.arcsinh(larger) - xp.arcsinh(smaller), larger - smaller)


_row = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False)


def _regions(rest: Any, rows: int, size: int) -> tuple[Any, Any, Any]:
    scales, count, points = rest[: 2 * rows], rest[2 * rows : 2 * rows + 1], rest[2 * rows + 1 :]
    return scales.reshape(2, rows), count, points.reshape(-1, size)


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
        stated = statement.constraints(given, x) if statement.constraints else None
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
