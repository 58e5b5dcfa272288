"""Read variables from a channel file, whose format is told by its first bytes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from sweep.channels.contents import Budget, Contents, Unusable, Value, described
from sweep.channels.formats.forking import in_child
from sweep.wording import quoted

_Reader = Callable[[BinaryIO], Contents]

_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_variables(file: BinaryIO, names: dict[str, str]) -> dict[str, np.ndarray]:
    """The arrays that `names` gives for "G" and "H". A name may be a path into a struct."""
    reader = _reader_of(file)
    return in_child(lambda: _read(file, reader, names))


def _read(file: BinaryIO, reader: _Reader, names: dict[str, str]) -> dict[str, np.ndarray]:
    with _damage_reported():
        contents = reader(file)
        shapes = contents.shapes()
        budget = Budget()
        variables: dict[str, Value] = {}
        arrays = {}
        for role, name in names.items():
            first, *fields = [name] if name in shapes else name.split(".")
            path = _find(first, shapes, role, "the file")
            if path not in variables:
                variables[path] = contents.read(path, budget)
            arrays[role] = _descend(variables[path], path, fields, role)
        return arrays


def _reader_of(file: BinaryIO) -> _Reader:
    head = file.read(520)
    file.seek(0)
    if head.startswith(b"PK"):
        from sweep.channels.formats.npz import Npz

        return Npz
    if head[512:] == _HDF5:
        from sweep.channels.formats.mat73 import Mat73

        return Mat73
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        from sweep.channels.formats.mat5 import Mat5

        return Mat5
    if head.startswith(b"version https://git-lfs"):
        raise Unusable("this is a Git LFS pointer; fetch the data with `git lfs pull`")
    if head.startswith(b"MATLAB"):
        raise Unusable("the file is damaged or cut short; copy or save it again")
    raise Unusable(
        ("this is neither an .npz archive nor a MAT-file" if head else "the file is empty")
        + "; write it with numpy.savez(file, G=G, H=H), or save(file, 'G', 'H', '-v7') "
        "in MATLAB or Octave"
    )


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (Unusable, MemoryError):
        raise
    except Exception as error:  # the readers raise a dozen kinds of error for damaged files
        raise Unusable(
            f"the file is damaged or cut short ({error}); copy or save it again"
        ) from error


def _descend(value: Value, path: str, fields: list[str], role: str) -> np.ndarray:
    for field in fields:
        if not isinstance(value, dict):
            raise Unusable(f"{path} is not a struct with the field {quoted(field)}")
        shapes = {k: "struct" if isinstance(v, dict) else described(v) for k, v in value.items()}
        field = _find(field, shapes, role, path)
        value, path = value[field], f"{path}.{field}"
    if isinstance(value, dict):
        raise Unusable(
            f"{path} is a struct with the fields {', '.join(value)}; "
            f'name one, as in {role} = "{path}.{next(iter(value), role)}"'
        )
    return value


def _find(name: str, shapes: dict[str, str], role: str, owner: str) -> str:
    """The variable of that name, or else the only one that differs in letter case alone."""
    alike = [name] if name in shapes else [k for k in shapes if k.casefold() == name.casefold()]
    if len(alike) == 1:
        return alike[0]
    listing = [f"{key} ({shape})" for key, shape in list(shapes.items())[:20]]
    raise Unusable(
        f"{owner} has no variable {quoted(name)}; it holds "
        + (", ".join(listing + ["..."] * (len(shapes) > 20)) or "nothing")
        + f'. Name the right one: channels = {{ file = ..., {role} = "NAME" }}'
    )
