"""Without a scenario, find the most usual way to read some arrays as a model's channels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, permutations
from pathlib import Path
from typing import Any

from sweep.channels.layout import Axes, Template
from sweep.channels.orders import USUAL
from sweep.channels.source import Names

_MOST_CANDIDATES = 5  # every assignment of these to a model's channels is tried
_MANY = 500  # a matrix with a side this long is likelier to hold many draws than one


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """An array that may be a channel."""

    label: str  # its name, without the path to it or a mark such as "_real"
    places: tuple[tuple[Path, Names], ...]  # its file and variable; then those of an imaginary part
    cells: tuple[int, ...]  # the axes of the cell arrays around its numbers
    inner: tuple[int, ...]  # those of its numbers, at their longest
    shapes: dict[tuple[int, ...], tuple[int, ...]]  # of the numbers in each cell
    has_parts: bool  # in one more axis
    is_complex: bool

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of every axis that a grid has to name."""
        return self.cells + self.inner

    @property
    def seems_one_draw(self) -> bool:
        """Whether it is a small matrix, or its first axis of several has length one."""
        is_matrix = sum(length > 1 for length in self.shape) <= 2
        return max(self.shape) < _MANY and (is_matrix or self.shape[0] == 1)

    @cached_property
    def is_uneven(self) -> bool:
        """Whether its cells differ in size."""
        return len(set(self.shapes.values())) > 1

    def lengths_by(self, cell_axis: int, inner_axis: int) -> list[set[int]]:
        """For each index on an axis of the cells, the lengths of an axis of their numbers."""
        lengths: list[set[int]] = [set() for _ in range(self.cells[cell_axis])]
        for index, shape in self.shapes.items():
            lengths[index[cell_axis]].add(shape[inner_axis] if inner_axis < len(shape) else 1)
        return lengths


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """A reading in which all arrays agree on the length of each axis."""

    template: Template
    arrays: dict[str, Candidate]  # by role
    orders: dict[str, Axes]
    lengths: dict[str, int]
    oddness: float
    other_choices: tuple[str, ...] = ()  # if other variables fit as well: the names of them all

    @property
    def draws(self) -> int:
        """How many the arrays hold."""
        return self.lengths["draws"]

    def ties(self, role: str) -> dict[int, list[str]]:
        """By length, the axes of an array that its shape cannot tell apart."""
        axes: dict[int, list[str]] = {}
        for axis in self.template.axes[role]:
            axes.setdefault(self.lengths[axis], []).append(axis)
        return {length: same for length, same in axes.items() if length > 1 and len(same) > 1}

    def sizes(self) -> dict[str, Any]:
        """The scenario's keys. Antennas have a count per node, if cells differ in them."""
        lengths: dict[str, Any] = dict(self.lengths)
        for role, array in self.arrays.items():
            lengths |= _per_node(array, self.orders[role], self.template.axes[role]) or {}
        return {key: lengths[axis] for axis, key in self.template.sizes.items()}

    def is_possible(self) -> bool:
        """Whether a scenario may have these sizes."""
        try:
            return bool(self.template.layout(self.sizes()))
        except ValueError:
            return False


def propose(candidates: list[Candidate], templates: Sequence[Template]) -> list[Proposal]:
    """The readings as many draws and as one, if they exist: the likelier first.

    Where in doubt that is one draw. Antennas that are taken for draws give a wrong table, while
    the reverse is refused for too few draws.
    """
    many = _likeliest(candidates, templates, one_draw=False)
    if many is None or all(array.seems_one_draw for array in many.arrays.values()):
        matrices = [c for c in candidates if c.seems_one_draw] if many else candidates
        readings = [_likeliest(matrices, templates, one_draw=True), many]
    else:
        one = _best(many.template, many.arrays, one_draw=True)
        readings = [many, one and replace(one, other_choices=many.other_choices)]
    return list(filter(None, readings))


def _likeliest(
    candidates: list[Candidate], templates: Sequence[Template], one_draw: bool
) -> Proposal | None:
    """The reading that uses most arrays, and of those the most usual one."""
    roles = {role for template in templates for role in template.axes}
    if any(candidate.is_complex for candidate in candidates):
        candidates = [c for c in candidates if c.is_complex or c.label.upper() in roles]
    largest = sorted(candidates, key=lambda c: (c.label.upper() not in roles, -math.prod(c.shape)))
    proposals = [
        proposal
        for template in templates
        for chosen in permutations(largest[:_MOST_CANDIDATES], len(template.axes))
        if (proposal := _best(template, dict(zip(template.axes, chosen, strict=True)), one_draw))
    ]
    if not proposals:
        return None

    def merit(proposal: Proposal) -> tuple[int, ...]:
        labels = {role: array.label.upper() for role, array in proposal.arrays.items()}
        named = sum(label == role for role, label in labels.items())
        misnamed = sum(label in roles for label in labels.values()) - named
        hinted = sum(role in (label[:1], label[-1:]) for role, label in labels.items())  # Hd, Gt
        return named, len(labels), -misnamed, hinted

    top = max(map(merit, proposals))
    best, *others = sorted((p for p in proposals if merit(p) == top), key=lambda p: p.oddness)
    # Below 1, the difference is only in which sizes seem likely: too little to choose a variable.
    if rivals := [other for other in others if int(other.oddness) == int(best.oddness)]:
        arrays = [array for p in (best, *rivals) for array in p.arrays.values()]
        places = (place for array in arrays for place in array.places)
        names = (
            (name or path.as_posix()) if isinstance(name, str) else f"[{', '.join(name)}]"
            for path, name in places
        )
        return replace(best, other_choices=tuple(dict.fromkeys(names)))
    return best


def _best(template: Template, arrays: dict[str, Candidate], one_draw: bool) -> Proposal | None:
    proposals = [Proposal(template=template, arrays=arrays, orders={}, lengths={}, oddness=0)]
    for role, array in arrays.items():
        readings = list(_readings(array, template.axes[role], list(template.sizes), one_draw))
        by_lengths: dict[frozenset[tuple[str, int]], Proposal] = {}
        for known in proposals:
            for oddness, order, lengths in readings:
                if all(known.lengths.get(axis, n) == n for axis, n in lengths.items()):
                    merged, total = known.lengths | lengths, known.oddness + oddness
                    rival = by_lengths.get(key := frozenset(merged.items()))
                    if rival is None or total < rival.oddness:
                        orders = known.orders | {role: order}
                        by_lengths[key] = replace(
                            known, orders=orders, lengths=merged, oddness=total
                        )
        proposals = list(by_lengths.values())
    proposals.sort(key=lambda proposal: proposal.oddness)
    return next(filter(Proposal.is_possible, proposals), None)


def _per_node(array: Candidate, order: Axes, axes: Axes) -> dict[str, list[int]] | None:
    """The antenna counts in which cells differ. None if they differ in anything else."""
    counts: dict[str, list[int]] = {}
    outer, inner = order[: len(array.cells)], order[len(array.cells) :]
    for position, axis in enumerate(inner if array.is_uneven else ()):
        if len(set().union(*array.lengths_by(0, position))) == 1:
            continue
        if axis not in axes[3:] or (owner := axes[axes.index(axis) - 2]) not in outer:
            return None
        lengths = array.lengths_by(outer.index(owner), position)
        if any(len(of_node) > 1 for of_node in lengths):
            return None
        counts[axis] = [min(of_node) for of_node in lengths]
    return counts


def _readings(
    array: Candidate, axes: Axes, longest_first: list[str], one_draw: bool
) -> Iterator[tuple[float, Axes, dict[str, int]]]:
    """Each naming of the array's axes, with its oddness and the lengths that follow.

    The whole part of the oddness counts the exchanges away from a usual order. The fraction grows
    with the length of axes that tend to be short.
    """
    # Reversed, as when MATLAB and Python share a file, an order is as odd as with one exchange.
    usual = dict.fromkeys(USUAL, 0) | {USUAL[0][::-1]: 1}
    for chosen in permutations(range(len(axes)), len(array.shape)):
        order = tuple(axes[i] for i in chosen)
        lengths = dict.fromkeys(axes, 1) | dict(zip(order, array.shape, strict=True))
        if (
            lengths["draws"] == (1 if one_draw else max(array.shape))
            and not {*order[: len(array.cells)]} & {*axes[3:]}
            and _per_node(array, order, axes) is not None
        ):
            exchanges = min(
                odd + sum(way.index(a) > way.index(b) for a, b in combinations(chosen, 2))
                for way, odd in usual.items()
            )
            rarity = sum(longest_first.index(axis) * math.log2(lengths[axis]) for axis in axes[1:])
            yield exchanges + rarity / 10_000, order, lengths
