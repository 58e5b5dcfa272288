"""Bring a stored variable, plain or in cells, into the default order with zero padding.

A cell array's own axes come first in an order of axes, then those of what its cells hold.
Several axes of draws are folded into one, in which the last of them changes fastest.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.channels.contents import Unusable, Value, sized
from sweep.channels.layout import PARTS, Axes, Layout, is_draws


class Misfit(Unusable):
    """The shapes contradict the order of axes or the scenario's sizes."""


class Block(NamedTuple):
    """One numeric array of the file."""

    at: dict[str, int]  # its index on the axes of the cells around it
    axes: Axes
    numbers: np.ndarray
    folded: dict[str, int]  # the length of each axis of draws, its own and its cells'

    @property
    def draws(self) -> int:
        """Of the whole variable, as far as this block and its cells tell."""
        return math.prod(self.folded.values())


def blocks_of(
    value: Value, name: str, axes: Axes, layout: Layout, picks: Mapping[str, int] | None = None
) -> list[Block]:
    """The variable's numeric arrays, each checked against the layout.

    `picks` has the index, counted from 1, that is taken from each axis of another name.
    """
    blocks = _walk(value, name, axes, {}, {}, layout, picks or {})
    if len(shapes := {tuple(block.folded.values()) for block in blocks}) > 1:
        fewest, most = ("×".join(f"{n:,}" for n in pick(shapes)) or "1" for pick in (min, max))
        raise Unusable(
            f"some cells of {name} hold {fewest} draws and others {most}; give every link the "
            f"same number, or name one cell, as in {name}{{1}}"
        )
    return blocks


def assemble(blocks: list[Block], role: str, layout: Layout) -> np.ndarray:
    """All draws of one array."""
    folded, shape = blocks[0].folded, padded_shape(blocks, role, layout)
    order = (*folded, *layout.axes[role][1:])
    channels = np.zeros((*folded.values(), *shape[1:]), np.complex128)
    for at, axes, numbers, _ in blocks:
        if PARTS in axes:
            numbers = as_complex(*np.moveaxis(numbers, axes.index(PARTS), 0))
            axes = tuple(axis for axis in axes if axis != PARTS)
        elif at.get(PARTS):
            numbers = 1j * numbers
        spans = dict(zip(axes, map(slice, numbers.shape), strict=True))
        target = channels[(*(spans.get(axis, at.get(axis, 0)) for axis in order), ...)]
        # Adding to +0.0 turns −0.0 into it, so that equal data have equal bytes.
        target += numbers.transpose([axes.index(axis) for axis in order if axis in axes])
    return channels.reshape(shape)


def as_complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Complex doubles from their parts."""
    numbers = np.array(real, np.complex128)
    numbers.imag = imaginary
    return numbers


def padded_shape(blocks: list[Block], role: str, layout: Layout) -> tuple[int, ...]:
    """The shape that `assemble` returns."""
    sizes = layout.lengths() | {"draws": blocks[0].draws}
    return tuple(sizes[axis] for axis in layout.axes[role])


def check_numbers(array: np.ndarray, name: str, axes: Axes, layout: Layout, fix: str) -> None:
    """Refuse NaN or Inf, for which `fix` is the advice, and padding that is not zero."""
    _refuse(~np.isfinite(array), axes, f"{name} has NaN or Inf", fix)
    if any(len(set(counts)) > 1 for _, counts in layout.antennas.values()):
        _refuse(
            (array != 0) & _padding(axes[-4:], layout),
            axes,
            f"{name} is not zero where the scenario has no antenna",
            "pad with zeros, or correct the scenario's antenna counts",
        )


def _walk(
    value: Any,
    name: str,
    axes: Axes,
    at: dict[str, int],
    folded: dict[str, int],
    layout: Layout,
    picks: Mapping[str, int],
) -> list[Block]:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iufcO":
        raise Unusable(f"{name} is not an array of numbers; save it as a full real or complex one")
    if value.size == 0:
        raise Unusable(f"{name} is empty; fill it, with zeros for a link that does not exist")
    if value.dtype != object:
        own = layout.lengths(at)
        shape = _fit(value.shape, axes, own) or _fit(value.shape, axes, layout.lengths())
        if shape is None:
            raise Misfit(f"{name} is {sized(value.shape)}, not {layout.spelled(axes, at)}")
        if PARTS in (*at, *axes) and value.dtype.kind == "c":
            raise Misfit(f"{name} is complex already, so it has no axis of {PARTS}")
        wanted = _picked(name, axes, shape, picks)
        kept = tuple(axis for axis in axes if axis not in picks)
        numbers = value.reshape(shape)[(*(wanted.get(axis, slice(None)) for axis in axes), ...)]
        return [Block(at, kept, numbers, folded | _draws_of(axes, shape))]

    # MATLAB drops trailing axes of length one, so a cell's shape does not say how many it spans.
    leading = next(
        (i for i, axis in enumerate(axes) if axis in (*layout.antennas, PARTS)), len(axes)
    )
    misfits = []
    for split in range(1, max(leading, 1) + 1):
        outer, inner = axes[:split], axes[split:]
        if shape := _fit(value.shape, outer, layout.lengths()):
            counts, blocks = folded | _draws_of(outer, shape), []
            try:
                wanted = _picked(name, outer, shape, picks)
                for index, cell in np.ndenumerate(value.reshape(shape)):
                    where = at | dict(zip(outer, index, strict=True))
                    if wanted.items() <= where.items():
                        label = _cell_name(name, index)
                        blocks += _walk(cell, label, inner, where, counts, layout, picks)
            except Misfit as misfit:
                misfits.append((len(blocks), misfit))
            else:
                return blocks
    if misfits:
        raise max(misfits, key=lambda attempt: attempt[0])[1]  # the one that got furthest
    raise Misfit(
        f"{name} is a {sized(value.shape)} cell array, which does not match the start of "
        + layout.spelled(axes)
    )


def _draws_of(axes: Axes, shape: tuple[int, ...]) -> dict[str, int]:
    return {axis: length for axis, length in zip(axes, shape, strict=True) if is_draws(axis)}


def _picked(
    name: str, axes: Axes, shape: tuple[int, ...], picks: Mapping[str, int]
) -> dict[str, int]:
    """The index, counted from 0, on each of these axes that `picks` has."""
    for axis, length in zip(axes, shape, strict=True):
        if picks.get(axis, 1) > length:
            raise Misfit(
                f"select.{axis} is {picks[axis]}, but that axis of {name} runs from 1 to {length}"
            )
    return {axis: picks[axis] - 1 for axis in axes if axis in picks}


def _fit(shape: tuple[int, ...], axes: Axes, sizes: dict[str, int]) -> tuple[int, ...] | None:
    """The shape with one entry per axis, or None if it does not fit. Some can be any length."""
    if len(axes) == 1 and len(shape) == 2 and shape[0] == 1:  # a row vector
        shape = shape[::-1]
    if any(length != 1 for length in shape[len(axes) :]):
        return None
    shape = (*shape, *[1] * len(axes))[: len(axes)]
    fits = all(sizes.get(axis, length) == length for axis, length in zip(axes, shape, strict=True))
    return shape if fits else None


def _cell_name(name: str, index: Iterable[int]) -> str:
    return f"{name}{{{','.join(str(i + 1) for i in index)}}}"


def _padding(axes: Axes, layout: Layout) -> np.ndarray:
    """True at the entries of one draw that belong to no antenna."""
    lengths = layout.lengths()
    index = dict(zip(axes, np.indices([lengths[axis] for axis in axes], sparse=True), strict=True))
    padding = np.zeros((), bool)
    for axis in index.keys() & layout.antennas.keys():
        owner, counts = layout.antennas[axis]
        padding = padding | (index[axis] >= np.array(counts)[index[owner]])
    return padding


def _refuse(wrong: np.ndarray, axes: Axes, fault: str, fix: str) -> None:
    if wrong.any():
        link = zip(axes[:-2], np.unravel_index(wrong.argmax(), wrong.shape), strict=False)
        where = ", ".join(f"{axis.removesuffix('s')} {index + 1}" for axis, index in link)
        raise Unusable(f"{fault}, first at {where} (counting from 1); {fix}")
