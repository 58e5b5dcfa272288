"""What compiled code computes at one point: the rows' values, or the gradients for a step.

Few rows are differentiated one by one. Many are first *merged* into one, their augmented
Lagrangian, so that a gradient costs one reverse pass however many they are.
"""

import functools
from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from algorithms.stated import derivatives, kinks
from algorithms.stated.graph import Node
from algorithms.stated.margins import HUGE, margin, relative_slack, violation
from algorithms.stated.rows import Rows, Sides, Smoothing
from algorithms.stated.variables import Variable


class Formulas:
    """For one problem's numbers and one lane's settings, while JAX traces them."""

    def __init__(
        self,
        rows: Rows,
        free: Mapping[str, Variable],
        numbers: Sequence[Array],
        settings: Mapping[str, Array],
    ) -> None:
        """`numbers` are the rows' inputs, and then the bounds of the free variables."""
        self._rows, self._free, self._numbers, self._settings = rows, free, numbers, settings

    def values(self, z: Array) -> Array:
        """The sides, the objective's terms, the matrices' diagonals and the kinks' entries."""
        rows = self._rows
        entries: list[Array] = []
        others = [*rows.terms, *(each.diagonal for each in rows.matrices)]
        sides = self._sides(z, self._smoothing(entries), others)
        return jnp.concatenate([sides.larger, sides.smaller, *sides.others, *entries], axis=None)

    def merged_gradient(self, z: Array) -> Array:
        """The one row of a step, as `sqp` takes it."""
        margins = self._margins(z)

        def merged(z: Array) -> tuple[Array, Sides]:
            groups, sides = margins(z)
            return self._lagrangian(*groups), sides

        (value, sides), gradient = jax.value_and_grad(merged, has_aux=True)(z)
        return self._with_standing(jnp.hstack([gradient, value, 0.0])[None], z, sides)

    def gradients(self, z: Array, goes_forward: Sequence[bool]) -> Array:
        """The rows of a step, as `sqp` takes them. An equality stands there twice, with both signs.

        The goals and the constraints have their own passes, which leave out what only the others
        need. `goes_forward` says for each whether those are forward ones.
        """
        rows, margins = self._rows, self._margins(z)
        jacobians = [
            (jax.jacfwd if forward else jax.jacrev)(lambda z, at=at: margins(z)[0][at])(z)
            for at, forward in enumerate(goes_forward[: 1 + (rows.count > rows.goals)])
        ]
        groups, sides = margins(z)
        table = jnp.column_stack([jnp.vstack(jacobians), jnp.hstack(groups), self._slack(sides)])
        return self._with_standing(jnp.vstack([table, -table[rows.equalities]]), z, sides)

    def _margins(self, like: Array) -> Callable[[Array], tuple[list[Array], Sides]]:
        """A function that gives the margins of the goals and of the constraints, and the sides."""
        rows, units, served = self._rows, self._settings["units"], self._settings["served"]
        aim = self._settings["aim"]
        smoothed = derivatives.differentiable(
            lambda z: self._sides(z, self._smoothing([]), rows.terms), like
        )

        def margins(z: Array) -> tuple[list[Array], Sides]:
            sides: Sides = smoothed(z)
            goals = margin(jnp, sides.goals[0], sides.goals[1], units[: rows.goals])
            if rows.terms:  # with weights, the goal is Σ weight · log(term)
                terms = jnp.where(served > 0, jnp.concatenate(sides.others, axis=None), 1.0)
                goals = jnp.where(served.sum() > 0, (served * jnp.log(terms)).sum(), goals)
            larger, smaller = sides.constraints
            constraints = margin(jnp, larger, smaller, units[rows.goals :])
            return [goals, constraints - aim * rows.is_inequality[rows.goals :]], sides

        return margins

    def _lagrangian(self, goals: Array, constraints: Array) -> Array:
        """The smoothed least goal with Rockafellar's penalties, plus the rows under `weights`."""
        settings, count = self._settings, len(goals)
        goals, t = (jnp.where(each > HUGE, HUGE, each) for each in (goals, constraints))
        plain = (settings["weights"] * jnp.hstack([goals, t])).sum()
        goal = goals[0]
        if count > 1:
            goal = kinks.soft_least(goals, settings["multipliers"][:count], settings["goal_width"])
        multipliers, penalties = settings["multipliers"][count:], settings["penalties"][count:]
        is_inequality = self._rows.is_inequality[count:]
        t = jnp.where(is_inequality & (penalties * t > multipliers), multipliers / penalties, t)
        return (
            settings["goal_weight"] * goal + (t * (multipliers - penalties * t / 2)).sum() + plain
        )

    def _with_standing(self, table: Array, z: Array, sides: Sides) -> Array:
        """Add two columns: the least goal and the violation, both without smoothing."""
        rows = self._rows
        exact = self._sides(z, {}, []) if rows.kinks else sides
        least = (exact.goals[0] - exact.goals[1]).min()
        standing = jnp.stack([least, violation(jnp, self._slack(exact), rows)])
        return jnp.hstack([table, jnp.broadcast_to(standing, (len(table), 2))])

    def _slack(self, sides: Sides) -> Array:
        return relative_slack(jnp, sides.larger, sides.smaller, self._settings["least_sizes"])

    def _sides(self, z: Array, smoothing: Smoothing, others: list[Node]) -> Sides:
        rows, at = self._rows, 0
        inputs = dict(zip(rows.inputs, self._numbers, strict=False))
        bounds = iter(self._numbers[len(rows.inputs) :])
        for name, kind in self._free.items():
            own = [next(bounds) for _ in kind.bounds]
            if name in rows.x:
                inputs[rows.x[name]] = kind.value(jnp, z[at : at + kind.size], *own)
            at += kind.size
        for at, matrices in enumerate(rows.matrices):
            inputs[matrices.scaling] = self._settings[f"scaling{at}"]
        sides, offsets = rows.sides(inputs, smoothing, others), self._settings["offsets"]
        return sides._replace(constraints=[s - offsets[rows.goals :] for s in sides.constraints])

    def _smoothing(self, entries: list[Array]) -> Smoothing:
        """A function in place of each kink. It adds the kink's entries to `entries`."""

        def smoothed(at: int, kink: kinks.Kink, *operands: Array) -> Array:
            entries.append(kink.entries(*operands))
            weights, width = self._settings[f"log_weights{at}"], self._settings[f"width{at}"]
            return kink.smoothed(entries[-1], weights, width)

        return {k.node: functools.partial(smoothed, at, k) for at, k in enumerate(self._rows.kinks)}
