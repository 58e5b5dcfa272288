"""Settle the order of axes. It is the stated one or the default; others are only suggested."""

from collections.abc import Iterable, Mapping
from itertools import combinations, permutations

import numpy as np

from sweep.channels.blocks import Block, Misfit, blocks_of
from sweep.channels.contents import Unusable, Value, described, is_cell
from sweep.channels.layout import PARTS, Axes, Layout
from sweep.channels.source import ChannelSource
from sweep.wording import joined

# How people store channels, as permutations of the default order.
_DEFAULT = (0, 1, 2, 3, 4)
_DRAWS_LAST = (1, 2, 3, 4, 0)
_MATRICES_FIRST = (3, 4, 1, 2, 0)
_CELLS_WITH_DRAWS_LAST = (1, 2, 0, 3, 4)
USUAL = (_DEFAULT, _DRAWS_LAST, _MATRICES_FIRST, _CELLS_WITH_DRAWS_LAST)

Arrays = dict[str, Value]  # by role
Orders = dict[str, Axes]


def read_in_order(arrays: Arrays, source: ChannelSource, layout: Layout) -> dict[str, list[Block]]:
    """The blocks of each array. Refuses a file that does not fit, or fits in two usual ways."""
    names = {role: source.name_of(role) for role in arrays}
    holds = "The file holds " + joined(f"{names[r]} ({described(arrays[r])})" for r in names)
    blocks, orders = {}, {}
    for role, array in arrays.items():
        stated = source.order(role, layout)
        _check_complete(role, stated or layout.axes[role], layout)
        candidates = [stated] if stated else shortenings(layout.axes[role], layout)
        try:
            orders[role], blocks[role] = first_fit(
                array, names[role], candidates, layout, dict(source.select)
            )
        except Misfit as misfit:
            fix = "Correct the scenario's sizes, or give the order of axes in "
            fix += joined(f"{role}_axes" for role in names)
            if source.select:
                fix += ", or correct `select`"
            elif fitting := _suggestions(arrays, layout):
                fix = (
                    f"If one of these is how it was saved, add it to `channels`:{_listed(fitting)}"
                )
            raise Unusable(f"{misfit}. {holds}. {fix}") from None

    if not stated and len(rivals := _rivals(arrays, orders, layout)) > 1:
        raise Unusable(
            f"the order of axes is ambiguous. {holds}. "
            f"Add the one that is right to `channels`:{_listed(rivals)}"
        )
    return blocks


def _check_complete(role: str, axes: Axes, layout: Layout) -> None:
    for axis in layout.axes[role][1:]:
        if axis not in axes and (length := layout.lengths()[axis]) > 1:
            raise Unusable(
                f"{role}_axes leaves out {axis}, of which the scenario has {length}; add it"
            )


def shortenings(axes: Axes, layout: Layout) -> list[Axes]:
    """The order itself, and then without more and more of its axes of length one."""
    single = [axis for axis in axes if layout.lengths().get(axis) == 1]
    subsets = (s for count in range(len(single) + 1) for s in combinations(single, count))
    return [tuple(axis for axis in axes if axis not in absent) for absent in subsets]


def first_fit(
    array: Value,
    name: str,
    candidates: list[Axes],
    layout: Layout,
    picks: Mapping[str, int] | None = None,
) -> tuple[Axes, list[Block]]:
    """The first of these orders that fits, with the blocks. Raises the first one's Misfit."""
    misfits = []
    for axes in candidates:
        try:
            return axes, blocks_of(array, name, axes, layout, picks)
        except Misfit as misfit:
            misfits.append(misfit)
    raise misfits[0]


def _rivals(arrays: Arrays, orders: Orders, layout: Layout) -> list[Orders]:
    """The usual readings of a file that fits the default order as `orders` says."""
    shortened = {role: axes for role, axes in orders.items() if axes != layout.axes[role]}
    usual = USUAL if any(map(is_cell, arrays.values())) else USUAL[:-1]
    rivals = _fitting(arrays, layout, usual, shorten=bool(shortened))
    # Without the receiver's axis, half of all papers put the users in rows and half in columns.
    lengths = layout.lengths()
    for role, axes in shortened.items():
        for first, second in combinations(axes[1:], 2):
            mixed = first in layout.nodes and second in layout.antennas
            if mixed and lengths[first] == lengths[second] > 1 and not is_cell(arrays[role]):
                swap = {first: second, second: first}
                rivals.append(orders | {role: tuple(swap.get(axis, axis) for axis in axes)})
    return rivals


def _suggestions(arrays: Arrays, layout: Layout) -> list[Orders]:
    for shorten in (False, True):
        if usual := _fitting(arrays, layout, USUAL, shorten):
            return usual
    if any(isinstance(a, np.ndarray) and is_cell(a) and a.size > 2000 for a in arrays.values()):
        return []  # trying every order on so many cells would be slow
    return _fitting(arrays, layout, permutations(_DEFAULT), shorten=True)[:4]


def _fitting(
    arrays: Arrays, layout: Layout, candidates: Iterable[tuple[int, ...]], shorten: bool
) -> list[Orders]:
    """The candidates that fit all arrays, without those that would read the same numbers."""
    distinct: dict[tuple[Axes, ...], Orders] = {}
    for permutation in candidates:
        orders, draws = {}, set()
        try:
            for role, array in arrays.items():
                axes = tuple(layout.axes[role][i] for i in permutation)
                forms = shortenings(axes, layout) if shorten else [axes]
                forms += [(*form, PARTS) for form in forms if shorten]
                orders[role], blocks = first_fit(array, role, forms, layout)
                draws.add(blocks[0].draws)
        except Unusable:
            continue
        if len(draws) == 1:
            sizes = layout.lengths() | {"draws": draws.pop()}
            reading = tuple(tuple(a for a in axes if sizes[a] > 1) for axes in orders.values())
            distinct.setdefault(reading, orders)
    return list(distinct.values())


def _listed(choices: list[Orders]) -> str:
    return "".join(
        "\n  " + ", ".join(f'{role}_axes = "{", ".join(axes)}"' for role, axes in orders.items())
        for orders in choices
    )
