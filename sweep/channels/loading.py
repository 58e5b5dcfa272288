"""Load a scenario's channel file and check it, before the run starts."""

import hashlib
import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep.channels.blocks import assemble, padded_shape
from sweep.channels.contents import Budget, Unusable
from sweep.channels.formats import read_variables
from sweep.channels.layout import Axes, Layout
from sweep.channels.orders import read_in_order
from sweep.channels.source import ChannelSource
from sweep.errors import InputError
from sweep.wording import counted, joined


@dataclass(frozen=True, eq=False)
class ChannelData:
    """Every draw of a file: complex doubles in the layout's order, zero-padded."""

    arrays: dict[str, np.ndarray]  # by role

    @property
    def draws(self) -> int:
        """How many the file holds."""
        return len(next(iter(self.arrays.values())))

    def draw(self, seed: int) -> dict[str, np.ndarray]:
        """Copies of one draw's arrays."""
        return {role: array[seed].copy() for role, array in self.arrays.items()}

    def digest(self, draws: int) -> str:
        """A hash of the first so many draws. Format, order, names and precision do not enter."""
        first = [array[:draws] for array in self.arrays.values()]
        digest = hashlib.sha256(repr([array.shape for array in first]).encode())
        for array in first:
            digest.update(array.astype("<c16", copy=False).data)
        return digest.hexdigest()


def load_channels(
    source: ChannelSource, directory: Path, layout: Layout, draws: int
) -> ChannelData:
    """The file of `source`, relative to `directory`. It must hold at least `draws` draws."""
    source.check(layout)
    path = _locate(source.file, directory)
    try:
        data = _read(path, source, layout)
    except OSError as error:
        raise InputError(f"{path}: cannot read the channel file: {error.strerror}") from error
    except MemoryError:
        raise InputError(f"{path}: the channels do not fit in memory; save fewer draws") from None
    except Unusable as fault:
        raise InputError(f"{path}: {fault}") from fault
    if data.draws < draws:
        raise InputError(
            f"{path}: holds {counted(data.draws, 'draw')}, but the grid needs {draws:,}; "
            f"lower seeds to {data.draws} or save more draws"
        )
    return data


def _locate(written: str, directory: Path) -> Path:
    """The file, also if the grid comes from Windows or macOS, which spell paths their own way."""
    slashed = written.replace("\\", "/")
    for name in (written, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))):
        for spelling in (name, os.fsdecode(name.encode())):  # the locale may not be UTF-8
            if os.path.isfile(path := directory / os.path.expanduser(spelling)):
                return path
    raise InputError(
        f"{directory / written}: no such channel file; its path is relative to the grid file"
    )


def _read(path: Path, source: ChannelSource, layout: Layout) -> ChannelData:
    names = {role: getattr(source, role) for role in layout.axes}
    with path.open("rb") as file:
        blocks = read_in_order(read_variables(file, names), source, layout)
    shapes = {role: padded_shape(blocks[role], role, layout) for role in names}
    first = next(iter(names))
    budget = Budget()
    for role, shape in shapes.items():
        if shape[0] != shapes[first][0]:
            raise Unusable(
                f"{names[first]} holds {counted(shapes[first][0], 'draw')} and {names[role]} "
                f"{shape[0]:,}; save equally many, or correct {joined(f'{r}_axes' for r in names)}"
            )
        budget.charge(shape)

    arrays = {}
    for role, name in names.items():
        axes = layout.axes[role]
        with np.errstate(all="ignore"):
            array = arrays[role] = assemble(blocks.pop(role), role, layout)
        _refuse(~np.isfinite(array), axes, f"{name} has NaN or Inf", "remove or replace that draw")
        _refuse(
            (array != 0) & _padding(axes[1:], layout),
            axes,
            f"{name} is not zero where the scenario has no antenna",
            "pad with zeros, or correct the scenario's antenna counts",
        )
    return ChannelData(arrays)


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
        link = zip(axes[:3], np.unravel_index(wrong.argmax(), wrong.shape), strict=False)
        where = ", ".join(f"{axis.removesuffix('s')} {index + 1}" for axis, index in link)
        raise Unusable(f"{fault}, first at {where} (counting from 1); {fix}")
