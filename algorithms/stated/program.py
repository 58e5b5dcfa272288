"""Compile a statement's rows, and choose how they are differentiated.

Compiled code takes one vector: the data, then the *settings* of each lane, then the points. A
*lane* is one start among those that ascend side by side.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from algorithms.stated import cost, graph, jaxprs, packing, reading, sqp, tracing, xla
from algorithms.stated.formulas import Formulas
from algorithms.stated.margins import Array as Either
from algorithms.stated.rows import Rows
from algorithms.stated.variables import Integer, Real, Variable, structure_of

_MOST_LANES = 8
_MOST_POINTS = 64  # in one call for values
_MOST_NUMBERS = 20_000  # that a call takes for its lanes; past that, one lane is as fast
# Rows are merged if they need more than a few passes and have many derivatives, or take long.
_FEW_PASSES, _MANY_DERIVATIVES = 16, 2000
_LONG_CALL = 4e-4  # estimated seconds
_LONG_READING = 2.0  # estimated seconds
_SHORT_CALL = 3e-5  # under which a single kernel is faster

Shape = tuple[int, ...]


class Code(NamedTuple):
    """Functions of one vector."""

    gradients: xla.Executable
    values: xla.Executable
    as_stated: xla.Executable  # takes the data and an answer


class Program:
    """The compiled code of some `Rows`, and the layout of what it takes and gives."""

    def __init__(self, rows: Rows, free: Mapping[str, Variable]) -> None:
        self.rows, self.free = rows, dict(free)
        for name, kind in free.items():
            if isinstance(kind, Real) and name in rows.bounds.values():  # make room for them
                self.free[name] = kind.within(-np.inf, np.inf)
        self.size = sum(kind.size for kind in free.values())
        self.terms = sum(term.size for term in rows.terms)
        self._choose_passes()
        # A matrix is read a column at a time.
        may_be_read = self.size * self.value_seconds < _LONG_READING and all(
            isinstance(kind, Real | Integer) and name in rows.x for name, kind in free.items()
        )
        self.has_linear_constraints = may_be_read and reading.are_affine(rows.results[2:])
        self.is_linear = self.has_linear_constraints and reading.are_affine(rows.results[:2])
        self.step_rows: int = 1 if self.is_merged else rows.count + len(rows.equalities)

        self._settings = self._shapes_of_settings()
        self.settings = np.dtype([(name, float, shape) for name, shape in self._settings.items()])
        # Of the parts of `Formulas.values`.
        self.shapes: list[Shape] = [(rows.count,), (rows.count,), (self.terms,)]
        self.shapes += [each.diagonal.shape for each in rows.matrices]
        self.shapes += [kink.shape for kink in rows.kinks]
        width = self.size + self.settings.itemsize // 8
        quick = int(_LONG_CALL / self.gradient_seconds)
        self.lanes: int = max(1, min(_MOST_LANES, _MOST_NUMBERS // width, quick))
        self.batch = max(1, min(_MOST_POINTS, 2 * _MOST_NUMBERS // width))

    def _choose_passes(self) -> None:
        rows, kinds = self.rows, self.free.values()
        self.value_seconds = cost.seconds_for_value(rows.results, kinds)
        may_go_forward = all(
            node.kind != "custom_vjp_call" for node in graph.ancestors(rows.results)
        )
        # For the goals, and for the constraints.
        counts = rows.goals, rows.count - rows.goals
        results = rows.results[:2], rows.results[2:]
        self._goes_forward = [may_go_forward and self.size < count for count in counts]
        passes = np.where(self._goes_forward, self.size, counts)
        seconds = [cost.seconds_for_value(each, kinds) for each in results]
        unmerged = 2 * self.value_seconds + float(passes @ seconds)
        is_large = passes.max() > _FEW_PASSES and passes.sum() * self.size > _MANY_DERIVATIVES
        self.is_merged = rows.count > 1 and bool(is_large or unmerged > _LONG_CALL)
        self.gradient_seconds = 3 * self.value_seconds if self.is_merged else unmerged

    def _shapes_of_settings(self) -> dict[str, Shape]:
        """What the search may set for each lane, without compiling again.

        strength, aim                    of the penalties; the margin that constraints aim at
        served                           each term's weight in Σ weight · log(term), if any
        offsets                          what is taken off both sides of each constraint
        units, least_sizes               of each row's margin; and of its breach near zero
        weights, multipliers, penalties  of merged rows: a plain sum, and the augmented Lagrangian
        goal_width, goal_weight          the smoothing of the least goal, and its share in the sum
        log_weights, width               the multipliers and the smoothing of each kink
        scaling                          brings the diagonal of a matrix inequality to about one
        """
        rows = self.rows
        shapes: dict[str, Shape] = {"strength": (), "aim": (), "served": (self.terms,)}
        shapes |= dict.fromkeys(["offsets", "units", "least_sizes"], (rows.count,))
        if self.is_merged:
            shapes |= dict.fromkeys(["weights", "multipliers", "penalties"], (rows.count,))
            shapes |= dict.fromkeys(["goal_width", "goal_weight"], ())
        for at, kink in enumerate(rows.kinks):
            shapes |= {f"log_weights{at}": kink.shape, f"width{at}": (kink.node.size,)}
        return shapes | {f"scaling{at}": m.scaling.shape for at, m in enumerate(rows.matrices)}

    def spare(self, points: int) -> int:
        """The length of the vector after the data, with this many points."""
        return (self.lanes + 1) * self.settings.itemsize // 8 + 1 + points * (self.size + 1)

    def regions(self, spare: Either) -> tuple[Either, Either, Either]:
        """The settings, the count of points, and the points, each followed by its lane's number."""
        end = (self.lanes + 1) * self.settings.itemsize // 8
        settings = spare[:end].reshape(self.lanes + 1, -1)
        return settings, spare[end : end + 1], spare[end + 1 :].reshape(-1, self.size + 1)

    @functools.cached_property
    def compiled(self) -> Code:
        """Compiled on first use, or loaded from the cache."""
        unmerged = functools.partial(Formulas.gradients, goes_forward=self._goes_forward)
        gradients = Formulas.merged_gradient if self.is_merged else unmerged
        return Code(
            self._over_points(gradients, self.lanes, (self.step_rows, self.size + sqp.COLUMNS)),
            self._over_points(Formulas.values, self.batch, (sum(map(math.prod, self.shapes)),)),
            self._as_stated(),
        )

    def _over_points(
        self, formula: Callable[[Formulas, Array], Array], most: int, shape: Shape
    ) -> xla.Executable:
        bounds = [bound for kind in self.free.values() for bound in kind.bounds]
        layout = packing.formats([*self.rows.inputs, *bounds])
        of_settings = [(each, "float64") for each in self._settings.values()]
        start = packing.packed_size(layout)

        def statement(vector: Array) -> Array:
            numbers = packing.unpack(vector, layout)
            settings, count, points = self.regions(vector[start:])

            def result(point: Array) -> Array:
                own = packing.unpack(_row(settings, point[-1].astype(np.uint32)), of_settings)
                named = dict(zip(self._settings, own, strict=True))
                return formula(Formulas(self.rows, self.free, numbers, named), point[:-1])

            def add(at: Array, results: Array) -> Array:
                return jax.lax.dynamic_update_index_in_dim(results, result(_row(points, at)), at, 0)

            if most == 1:
                return result(points[0])[None]
            # A loop is as fast as `vmap` here, and costs nothing for points that are not there.
            end = count[0].astype(np.uint32)
            return jax.lax.fori_loop(np.uint32(0), end, add, jnp.zeros((most, *shape)))

        is_small = self.gradient_seconds < _SHORT_CALL
        return xla.compile_for_vector(statement, start + self.spare(most), is_small)

    def _as_stated(self) -> xla.Executable:
        rows = self.rows
        nodes = [*rows.inputs, *(rows.x[name] for name in self.free if name in rows.x)]
        layout = packing.formats(nodes)

        def statement(vector: Array) -> list[Array]:
            return rows.as_stated(dict(zip(nodes, packing.unpack(vector, layout), strict=True)))

        return xla.compile_for_vector(statement, packing.packed_size(layout))


_row = functools.partial(jax.lax.dynamic_index_in_dim, keepdims=False)
_programs = xla.new_cache()


def cached_program(
    traced: tracing.Traced,
    maximize: bool,
    stated: Mapping[str, Variable],
    free: Mapping[str, Variable],
    trusts_factors: bool,
) -> Program:
    """The program of a statement. Statements that JAX traced alike share one."""

    def made() -> Program:
        return Program(Rows(traced, maximize, stated, free, trusts_factors), free)

    if tracing.has_own_derivatives(traced):  # a jaxpr only names them, so no digest covers them
        return made()
    digest = jaxprs.digest(traced.jaxpr)
    key = digest, maximize, trusts_factors, *stated, structure_of(free), *traced.relations.items()
    if key not in _programs:
        _programs[key] = made()
    return _programs[key]
