"""List the variables of an unknown file, and find those that may be channels."""

import re
from collections import defaultdict
from collections.abc import Iterator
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
)
from sweep.channels.proposal import Candidate
from sweep.channels.source import Names

MOST_VARIABLES = 200
_MOST_LISTED_CELLS = 20
_DEEPEST = 8  # groups of HDF5 may form a circle
_FEW_ANTENNAS = 8  # cells that differ in longer axes hold arrays of several sizes, and not nodes
_REAL_PART = re.compile("real|re|r", re.IGNORECASE)


class Variable(NamedTuple):
    """A variable, a field of one, or one of its cells."""

    name: str
    words: str
    cells: tuple[int, ...] = ()  # the axes of the cell arrays around its numbers
    shapes: dict[tuple[int, ...], tuple[int, ...]] | None = None  # of the numbers, by cell
    is_complex: bool = False
    stacked: tuple[str, ...] = ()  # the variables that it stands for, in place of its name
    is_alternative: bool = False  # a later cell of a variable whose cells are separate channels

    @property
    def key(self) -> Names:
        """How a grid names it."""
        return self.stacked or self.name


def list_variables(variables: Struct) -> list[Variable]:
    """Those of a file, and one more than `MOST_VARIABLES` if it has more."""
    return list(islice(_fields(variables, "", 0), MOST_VARIABLES + 1))


def _fields(struct: Struct, prefix: str, depth: int) -> Iterator[Variable]:
    for field, stored in struct.items():
        name = prefix + field
        try:
            value = _read(stored, Budget())
        except Unusable as fault:
            yield Variable(name, f"{described(stored)}, not read: {fault}")
            continue
        if isinstance(value, dict) and value and depth < _DEEPEST:
            yield from _fields(value, f"{name}.", depth + 1)
        else:
            yield from _whole_or_by_cell(name, value)


def _whole_or_by_cell(name: str, value: Value) -> Iterator[Variable]:
    """Cells of several kinds, or with a channel for each size of array, are listed one by one."""
    whole = _outline(name, value)
    if not (isinstance(value, np.ndarray) and is_cell(value)):
        yield whole
        return
    lengths = zip_longest(*set((whole.shapes or {}).values()), fillvalue=1)
    longest = max((max(axis) for axis in lengths if len(set(axis)) > 1), default=0)
    if whole.shapes and (len(whole.cells) > 1 or longest <= _FEW_ANTENNAS):
        yield whole
        return
    yield Variable(name, whole.words)
    has_numbers = False
    for index, cell in enumerate(value.flatten("F")[:_MOST_LISTED_CELLS], 1):
        variable = _outline(f"{name}{{{index}}}", cell)
        yield variable._replace(is_alternative=has_numbers and bool(variable.shapes))
        has_numbers |= bool(variable.shapes)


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


def _outline(name: str, value: Value) -> Variable:
    words = described(value)
    cells: tuple[int, ...] = ()
    leaves: dict[tuple[int, ...], Any] = {(): value}
    while leaves and all(map(is_cell, leaves.values())):
        if len(shapes := {np.shape(leaf) for leaf in leaves.values()}) > 1:
            return Variable(name, f"{words}, and cells of other shapes")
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
        return Variable(name, words)
    is_complex = any(array.dtype.kind == "c" for array in arrays.values())
    words += " complex" if is_complex else " real"
    return Variable(name, words, cells, {i: array.shape for i, array in arrays.items()}, is_complex)


def _trimmed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape


def candidates_of(found: list[tuple[Path, Variable]]) -> list[Candidate]:
    """What may be a channel. Two variables that are named as its parts make one."""
    found = _with_stacks([entry for entry in found if not entry[1].is_alternative])
    arrays = {variable.name or path.stem: (path, variable) for path, variable in found}
    if len(arrays) < len(found):  # the files use the same names
        arrays = {f"{path.stem}.{variable.name}": (path, variable) for path, variable in found}
    candidates, imaginary = [], set()
    for name, (path, variable) in arrays.items():
        if not variable.shapes:
            continue
        inner = tuple(map(max, zip_longest(*variable.shapes.values(), fillvalue=1)))
        label, places = name, [(path, variable.key)]
        for stem, other in () if variable.is_complex else _partners(name):
            if (
                other in arrays
                and arrays[other][1]._replace(name=variable.name, stacked=variable.stacked)
                == variable
            ):
                label, places = stem, [*places, (arrays[other][0], arrays[other][1].key)]
                imaginary.add(places[1])
                break
        is_complex = variable.is_complex or len(places) > 1
        has_parts = not is_complex and len(variable.cells + inner) > 2 and inner[-1] == 2
        candidates.append(
            Candidate(
                label=label.strip("._-").rpartition(".")[2].partition("{")[0],
                places=tuple(places),
                cells=variable.cells,
                inner=inner[:-1] if has_parts else _trimmed(inner),
                shapes=variable.shapes,
                has_parts=has_parts,
                is_complex=is_complex or has_parts,
            )
        )
    return [c for c in candidates if c.places[0] not in imaginary and max(c.shape, default=1) > 1]


def _with_stacks(found: list[tuple[Path, Variable]]) -> list[tuple[Path, Variable]]:
    """Numbered arrays of one shape, such as h1, h2 and h3, as one. H1 and H2 may be two hops."""
    families = defaultdict(list)
    for path, variable in found:
        numbered = re.fullmatch(r"(.*?)(\d+)", variable.name)
        if numbered and variable.shapes and not variable.cells:
            family = path, numbered[1], variable.words
            families[family].append((int(numbered[2]), variable.name))
    for (path, stem, _), members in families.items():
        if len(members) > 2 or (len(members) == 2 and stem.rstrip("_") == "h"):
            names = tuple(name for _, name in sorted(members))
            first = next(v for p, v in found if (p, v.name) == (path, names[0]))
            assert first.shapes is not None
            shapes: dict[Any, Any] = {(index,): first.shapes[()] for index in range(len(names))}
            stack = first._replace(name=stem, cells=(len(names),), shapes=shapes, stacked=names)
            found = [(p, v) for p, v in found if p != path or v.name not in names] + [(path, stack)]
    return found


def _partners(name: str) -> Iterator[tuple[str, str]]:
    """For "H_re", "H_" and "H_im": the name without its mark, and that of an imaginary part."""
    for start in range(len(name)):
        if match := _REAL_PART.match(name, start):
            mark = {"real": "imag", "re": "im", "r": "i"}[match[0].lower()]
            before, after = name[:start], name[match.end() :]
            for spelled in (mark, mark.upper(), mark.title()):
                yield before + after, before + spelled + after
