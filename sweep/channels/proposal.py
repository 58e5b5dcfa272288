"""Without a scenario, find the most usual way to read some arrays as a model's channels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from pathlib import Path

from sweep.channels.layout import Axes, Template
from sweep.channels.orders import USUAL

_MOST_CANDIDATES = 5  # every assignment of these to a model's channels is tried


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    """An array that may be a channel."""

    label: str  # its name, without the path to it or a mark such as "_real"
    places: tuple[tuple[Path, str], ...]  # its file and variable; then those of an imaginary part
    cells: tuple[int, ...]  # the axes of the cell arrays around its numbers
    inner: tuple[int, ...]  # those of its numbers, at their longest
    shapes: dict[tuple[int, ...], tuple[int, ...]]  # of the numbers in each cell
    has_parts: bool  # in one more axis
    is_complex: bool

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of every axis that a grid has to name."""
        return self.cells + self.inner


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

    def size(self, axis: str) -> int | list[int]:
        """The length of an axis, or of antennas a count per node if cells differ in it."""
        for role, array in self.arrays.items():
            order, axes = self.orders[role], self.template.axes[role]
            if axis in axes[3:] and axis in order:
                owner, cells = axes[axes.index(axis) - 2], len(array.cells)
                if owner in order[:cells]:
                    node, inner = order.index(owner), order.index(axis) - cells
                    counts = {i[node]: (*s, *[1] * 5)[inner] for i, s in array.shapes.items()}
                    if len(set(counts.values())) > 1:
                        return list(counts.values())
        return self.lengths[axis]


def propose(candidates: list[Candidate], templates: Sequence[Template]) -> Proposal | None:
    """The reading that uses most arrays, and of those the most usual one."""
    roles = {role for template in templates for role in template.axes}
    if any(candidate.is_complex for candidate in candidates):
        candidates = [c for c in candidates if c.is_complex or c.label.upper() in roles]
    largest = sorted(candidates, key=lambda c: (c.label.upper() not in roles, -math.prod(c.shape)))
    proposals = [
        proposal
        for template in templates
        for chosen in permutations(largest[:_MOST_CANDIDATES], len(template.axes))
        if (proposal := _best(template, dict(zip(template.axes, chosen, strict=True))))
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
        names = (name or path.as_posix() for array in arrays for path, name in array.places)
        return replace(best, other_choices=tuple(dict.fromkeys(names)))
    return best


def _best(template: Template, arrays: dict[str, Candidate]) -> Proposal | None:
    proposals = [Proposal(template=template, arrays=arrays, orders={}, lengths={}, oddness=0)]
    for role, array in arrays.items():
        readings = list(_readings(array, template.axes[role], list(template.sizes)))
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
    return min(proposals, key=lambda proposal: proposal.oddness, default=None)


def _readings(
    array: Candidate, axes: Axes, longest_first: list[str]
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
        if lengths["draws"] == max(array.shape) and not {*order[: len(array.cells)]} & {*axes[3:]}:
            exchanges = min(
                odd + sum(way.index(a) > way.index(b) for a, b in combinations(chosen, 2))
                for way, odd in usual.items()
            )
            rarity = sum(longest_first.index(axis) * math.log2(lengths[axis]) for axis in axes[1:])
            yield exchanges + rarity / 10_000, order, lengths
