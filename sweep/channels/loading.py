"""Load a scenario's channel file and check it, before the run starts."""

import hashlib
import os
import unicodedata
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from sweep.channels.blocks import Block, as_complex, assemble, check_numbers, padded_shape
from sweep.channels.contents import (
    Budget,
    Struct,
    Unusable,
    Value,
    cells_of,
    described,
    each_cell,
    select,
)
from sweep.channels.formats import blamed_on, read_file
from sweep.channels.layout import Layout
from sweep.channels.orders import read_in_order
from sweep.channels.source import ChannelSource, Names, Place
from sweep.errors import InputError
from sweep.wording import counted, joined


@dataclass(frozen=True, eq=False)
class ChannelData:
    """Every draw of a file: complex doubles in the layout's order, zero-padded."""

    arrays: dict[str, np.ndarray]  # by role
    files: tuple[Path, ...] = ()  # that they were read from
    _digests: dict[int, str] = field(default_factory=dict)  # many scenarios may share a file

    @property
    def draws(self) -> int:
        """How many the file holds."""
        return len(next(iter(self.arrays.values())))

    def draw(self, seed: int) -> dict[str, np.ndarray]:
        """Copies of one draw's arrays."""
        return {role: array[seed].copy() for role, array in self.arrays.items()}

    def digest(self, draws: int) -> str:
        """A hash of the first so many draws. Format, order, names and precision do not enter."""
        if draws not in self._digests:
            first = [array[:draws] for array in self.arrays.values()]
            digest = hashlib.sha256(repr([array.shape for array in first]).encode())
            for array in first:
                digest.update(array.astype("<c16", copy=False).data)
            self._digests[draws] = digest.hexdigest()
        return self._digests[draws]


def load_channels(
    source: ChannelSource, directory: Path, layout: Layout, draws: int, first: int = 0
) -> ChannelData:
    """The files of `source`, relative to `directory`. They must hold `draws` from `first` on."""
    source.check(layout)
    places = {role: source.places(role) for role in layout.axes}
    by_file: dict[Path, list[Place]] = {}
    for place in chain(*places.values()):
        by_file.setdefault(_locate(place.file, directory), []).append(place)
    values: Struct = {}
    budget = Budget()
    for path, wanted in by_file.items():
        found, budget = read_file(path, _pick, wanted, budget)
        values |= found
    del found
    with blamed_on(", ".join(map(str, by_file))):
        stored = {role: _whole(places[role], values) for role in places}
        data = _arranged(read_in_order(stored, source, layout), source, layout)
        if data.draws < first + draws:
            needs = f"{first + draws:,}" + f", with first_seed = {first}" * bool(first)
            fix = f"seeds to {data.draws - first}" if first < data.draws else "first_seed"
            raise Unusable(
                f"holds {counted(data.draws, 'draw')}, but the grid needs {needs}; "
                f"lower {fix} or save more draws"
            )
    return ChannelData(data.arrays, tuple(by_file))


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


def _pick(variables: Struct, places: list[Place], budget: Budget) -> tuple[Struct, Budget]:
    """By key, with what is left of the budget. A file of one array needs no name for it."""
    names = {place.key: place.variable for place in places}
    if len(places) == len(variables) == 1 and places[0].variable == places[0].key:
        names = {places[0].key: next(iter(variables))}

    def value_of(name: Names, key: str) -> Value:
        if isinstance(name, str):
            return select(variables, name, key, budget)
        return cells_of([select(variables, each, key, budget) for each in name], (len(name),))

    return {key: value_of(name, key) for key, name in names.items()}, budget


def _whole(places: list[Place], values: Struct) -> Value:
    """One array, from its one or two variables."""

    def join(real: Value, imaginary: Value) -> Value:
        if isinstance(real, np.ndarray) and isinstance(imaginary, np.ndarray):
            kinds = {real.dtype.kind, imaginary.dtype.kind}
            if real.shape == imaginary.shape and kinds == {"O"}:
                return each_cell(join, real, imaginary)
            if real.shape == imaginary.shape and kinds <= set("iuf"):
                return as_complex(real, imaginary)
        raise Unusable(
            f"{places[0].spelled} ({described(real)}) and {places[1].spelled} "
            f"({described(imaginary)}) are not two real arrays of one shape; "
            f"correct {places[1].key}"
        )

    parts = [values.pop(place.key) for place in places]
    return parts[0] if len(parts) == 1 else join(*parts)


def _arranged(blocks: dict[str, list[Block]], source: ChannelSource, layout: Layout) -> ChannelData:
    names = {role: source.name_of(role) for role in layout.axes}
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
        if source.conjugates(role):
            np.subtract(0.0, array.imag, out=array.imag)  # negating would make −0.0
        check_numbers(array, name, axes, layout, "remove or replace that draw")
    return ChannelData(arrays)
