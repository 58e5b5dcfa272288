"""`sweep inspect FILE`: what channel files hold, and the lines of a grid that read them."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep.channels.contents import (
    Budget,
    Struct,
    Unusable,
    Value,
    described,
    each_cell,
    is_cell,
    opened,
    sized,
)
from sweep.channels.formats import format_of, read_file
from sweep.channels.layout import PARTS, Template
from sweep.channels.proposal import Candidate, Proposal, propose
from sweep.wording import counted, joined, printable

_MOST_VARIABLES = 200
_DEEPEST = 8  # groups of HDF5 may form a circle
_REAL_PART = re.compile("real|re|r", re.IGNORECASE)


class _Variable(NamedTuple):
    name: str
    words: str
    cells: tuple[int, ...] = ()  # the axes of the cell arrays around its numbers
    shapes: dict[tuple[int, ...], tuple[int, ...]] | None = None  # of the numbers, by cell
    is_complex: bool = False


def survey(paths: Sequence[Path], templates: Sequence[Template]) -> str:
    """TOML, with a ? wherever the reader has to choose. Raises InputError."""
    lines, found = [], []
    for path in paths:
        variables = read_file(path, _variables)
        found += [(path, variable) for variable in variables[:_MOST_VARIABLES]]
        lines.append(f"{path} ({format_of(path).title}) holds{':' if variables else ' nothing.'}")
        width = max((len(variable.name) for variable in variables), default=0)
        lines += [f"  {v.name:{width}}  {v.words}" for v in variables[:_MOST_VARIABLES]]
        lines += ["  and more"] * (len(variables) > _MOST_VARIABLES)
    candidates = _candidates(found)
    if proposal := propose(candidates, templates):
        notes, keys = list(_notes(proposal)), list(_keys(proposal))
    else:
        notes, keys = ["No array here has the shape of channels."], []
    comments = [f"# {line}".rstrip().replace("\n", "\\n") for line in (*lines, "", *notes)]
    return printable("\n".join(comments + keys))


def _variables(variables: Struct) -> list[_Variable]:
    return list(islice(_fields(variables, "", 0), _MOST_VARIABLES + 1))


def _fields(struct: Struct, prefix: str, depth: int) -> Iterator[_Variable]:
    for field, stored in struct.items():
        name = prefix + field
        try:
            value = _read(stored, Budget())
        except Unusable as fault:
            yield _Variable(name, f"{described(stored)}, not read: {fault}")
            continue
        if isinstance(value, dict) and value and depth < _DEEPEST:
            yield from _fields(value, f"{name}.", depth + 1)
        else:
            yield _outline(name, value)


def _read(value: Value, budget: Budget) -> Value:
    """With its cells read. A cell array of structs becomes a struct of cell arrays."""
    value = opened(value, budget)
    if not isinstance(value, np.ndarray) or not is_cell(value) or not value.size:
        return value
    cells = each_cell(lambda cell: _read(cell, budget), value)
    if not all(isinstance(cell, dict) for cell in cells.flat):
        return cells
    shared = [name for name in cells.flat[0] if all(name in cell for cell in cells.flat)]
    return {name: each_cell(lambda cell, name=name: cell[name], cells) for name in shared}


def _outline(name: str, value: Value) -> _Variable:
    words = described(value)
    cells: tuple[int, ...] = ()
    leaves: dict[tuple[int, ...], Any] = {(): value}
    while leaves and all(map(is_cell, leaves.values())):
        if len(shapes := {np.shape(leaf) for leaf in leaves.values()}) > 1:
            return _Variable(name, f"{words}, and cells of other shapes")
        shape = shapes.pop()
        shape = shape[1:] if len(shape) == 2 and shape[0] == 1 else _trimmed(shape) or (1,)
        cells += shape
        leaves = {
            outer + inner: cell
            for outer, leaf in leaves.items()
            for inner, cell in np.ndenumerate(np.reshape(leaf, shape))
        }
    arrays = {
        index: leaf
        for index, leaf in leaves.items()
        if isinstance(leaf, np.ndarray) and leaf.size and not is_cell(leaf)
    }
    if not arrays or len(arrays) < len(leaves):
        return _Variable(name, words)
    is_complex = any(array.dtype.kind == "c" for array in arrays.values())
    words += " and other sizes" * (len({array.shape for array in arrays.values()}) > 1)
    words += " complex" if is_complex else " real"
    return _Variable(
        name, words, cells, {i: array.shape for i, array in arrays.items()}, is_complex
    )


def _trimmed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape


def _candidates(found: list[tuple[Path, _Variable]]) -> list[Candidate]:
    """What may be a channel. Two variables that are named as its parts make one."""
    arrays = {variable.name or path.stem: (path, variable) for path, variable in found}
    if len(arrays) < len(found):  # the files use the same names
        arrays = {f"{path.stem}.{variable.name}": (path, variable) for path, variable in found}
    candidates, imaginary = [], set()
    for name, (path, variable) in arrays.items():
        if not variable.shapes:
            continue
        inner = tuple(map(max, zip_longest(*variable.shapes.values(), fillvalue=1)))
        label, places = name, [(path, variable.name)]
        for stem, other in () if variable.is_complex else _partners(name):
            if other in arrays and arrays[other][1]._replace(name=variable.name) == variable:
                label, places = stem, [*places, (arrays[other][0], arrays[other][1].name)]
                imaginary.add(places[1])
                break
        is_complex = variable.is_complex or len(places) > 1
        has_parts = not is_complex and len(variable.cells + inner) > 2 and inner[-1] == 2
        candidates.append(
            Candidate(
                label=label.strip("._-").rpartition(".")[2],
                places=tuple(places),
                cells=variable.cells,
                inner=inner[:-1] if has_parts else _trimmed(inner),
                shapes=variable.shapes,
                has_parts=has_parts,
                is_complex=is_complex or has_parts,
            )
        )
    return [c for c in candidates if c.places[0] not in imaginary and max(c.shape, default=1) > 1]


def _partners(name: str) -> Iterator[tuple[str, str]]:
    """For "H_re", "H_" and "H_im": the name without its mark, and that of an imaginary part."""
    for start in range(len(name)):
        if match := _REAL_PART.match(name, start):
            mark = {"real": "imag", "re": "im", "r": "i"}[match[0].lower()]
            before, after = name[:start], name[match.end() :]
            for spelled in (mark, mark.upper(), mark.title()):
                yield before + after, before + spelled + after


def _notes(proposal: Proposal) -> Iterator[str]:
    yield f"The lines below take the longest axis for {counted(proposal.draws, 'draw')}, and the"
    yield "others in a usual order. Check the sizes: if two are exchanged, exchange their axes too."
    for role, array in proposal.arrays.items():
        if array.has_parts:
            yield f"The last axis of {role} is taken for its real and imaginary parts."
        for length, axes in proposal.ties(role).items():
            yield (
                f"In {role}, {joined(axes)} have the same length, {length}, so the shape cannot "
                "tell which is which."
            )
    if any(map(proposal.ties, proposal.arrays)):
        yield "Replace each ? with one of those names."
    if proposal.other_choices:
        yield "Names and shapes do not tell which variable is which channel. Replace each ? with"
        yield f"one of {', '.join(proposal.other_choices)}."


def _keys(proposal: Proposal) -> Iterator[str]:
    def choice(name: str) -> str:
        return f'"?"  # such as {_string(name)}' if proposal.other_choices else _string(name)

    yield from ("", "[[scenarios]]", 'name = "measured"', f'model = "{proposal.template.model}"')
    for axis, key in proposal.template.sizes.items():
        yield f"{key} = {proposal.size(axis)}"
    yield from ("", "[scenarios.channels]")
    files = {path for array in proposal.arrays.values() for path, _ in array.places}
    if len(files) == 1:
        yield f"file = {_string(next(iter(files)).as_posix())}  # relative to the grid file"
    for role, array in proposal.arrays.items():
        for key, (path, name) in zip((role, f"{role}_imag"), array.places, strict=False):
            if len(files) > 1:
                yield f"{key}_file = {choice(path.as_posix())}"
            if name and (name != key or key != role):
                yield f"{key} = {choice(name)}"
        tied = {axis for axes in proposal.ties(role).values() for axis in axes}
        axes = ["?" if axis in tied else axis for axis in proposal.orders[role]]
        shape = array.shape + (2,) * array.has_parts
        yield f'{role}_axes = "{", ".join(axes + [PARTS] * array.has_parts)}"  # {sized(shape)}'
    yield "# Where the file holds a paper's h, whose model uses its adjoint: conjugate = true"


def _string(text: str) -> str:
    return json.dumps(os.fsencode(text).decode(errors="replace"), ensure_ascii=False)
