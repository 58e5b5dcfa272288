"""Settle the order of axes. It is the stated one or the default; others are only suggested."""

from itertools import permutations

import numpy as np

from sweep.channels.blocks import Block, Misfit, blocks_of
from sweep.channels.contents import Unusable, described
from sweep.channels.layout import Axes, Layout
from sweep.channels.source import ChannelSource
from sweep.wording import joined

# How people store channels, as permutations of the default order.
_DEFAULT = (0, 1, 2, 3, 4)
_DRAWS_LAST = (1, 2, 3, 4, 0)
_MATRICES_FIRST = (3, 4, 1, 2, 0)
_CELLS_WITH_DRAWS_LAST = (1, 2, 0, 3, 4)
_USUAL = (_DEFAULT, _DRAWS_LAST, _MATRICES_FIRST, _CELLS_WITH_DRAWS_LAST)

Arrays = dict[str, np.ndarray]  # by role
Orders = dict[str, Axes]


def read_in_order(arrays: Arrays, source: ChannelSource, layout: Layout) -> dict[str, list[Block]]:
    """The blocks of each array. Refuses a file that does not fit, or fits in two usual ways."""
    names = {role: getattr(source, role) for role in layout.axes}
    stated = {role: source.order(role, layout) for role in layout.axes}
    holds = "The file holds " + joined(f"{names[r]} ({described(arrays[r])})" for r in names)
    blocks = {}
    for role, array in arrays.items():
        axes = stated[role] or layout.axes[role]
        _check_complete(role, axes, layout)
        try:
            blocks[role] = blocks_of(array, names[role], axes, layout)
        except Misfit as misfit:
            fix = "Correct the scenario's sizes, or give the order of axes in "
            fix += joined(f"{role}_axes" for role in names)
            if fitting := _suggestions(arrays, layout):
                fix = "If one of these is how it was saved, add it to `channels`:" + _listed(
                    fitting
                )
            raise Unusable(f"{misfit}. {holds}. {fix}") from None

    if not any(stated.values()):
        in_cells = any(array.dtype == object for array in arrays.values())
        rivals = _fitting(arrays, layout, _USUAL if in_cells else _USUAL[:-1])
        if len(rivals) > 1:
            raise Unusable(
                f"the order of axes is ambiguous. {holds}. "
                "Add the one that is right to `channels`:" + _listed(rivals)
            )
    return blocks


def _check_complete(role: str, axes: Axes, layout: Layout) -> None:
    for axis in layout.axes[role][1:]:
        if axis not in axes and (length := layout.lengths()[axis]) > 1:
            raise Unusable(
                f"{role}_axes leaves out {axis}, of which the scenario has {length}; add it"
            )


def _suggestions(arrays: Arrays, layout: Layout) -> list[Orders]:
    if usual := _fitting(arrays, layout, _USUAL):
        return usual
    if any(array.dtype == object and array.size > 2000 for array in arrays.values()):
        return []  # trying every order on so many cells would be slow
    return _fitting(arrays, layout, tuple(permutations(_DEFAULT)))[:4]


def _fitting(
    arrays: Arrays, layout: Layout, candidates: tuple[tuple[int, ...], ...]
) -> list[Orders]:
    """The candidates that fit both arrays, without those that would read the same numbers."""
    distinct: dict[tuple[Axes, ...], Orders] = {}
    for permutation in candidates:
        orders = {role: tuple(layout.axes[role][i] for i in permutation) for role in arrays}
        try:
            draws = {blocks_of(arrays[r], r, orders[r], layout)[0].draws for r in arrays}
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
