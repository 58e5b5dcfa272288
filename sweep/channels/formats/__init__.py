"""Open a channel file, whose format is told by its first bytes."""

import contextlib
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sweep.channels.contents import HOW_TO_SAVE, Struct, Unusable
from sweep.channels.formats.mat4 import is_mat4
from sweep.channels.formats.octave import is_octave_text
from sweep.errors import InputError
from sweep.keys import limits
from sweep.system.children import Ended, call

Result = TypeVar("Result")

_HDF5 = b"\x89HDF\r\n\x1a\n"


class Format(NamedTuple):
    """A kind of file. Its module is imported when one is opened."""

    title: str
    module: str
    opener: str
    compiled: bool  # its reader may crash on a damaged file


_NPY = Format("NumPy array", "npy", "open_npy", False)
_NPZ = Format("NumPy archive", "npy", "open_npz", False)
_TEXT = Format("Octave text", "octave", "open_octave_text", False)
_MAT4 = Format("MAT-file 4", "mat4", "open_mat4", False)
_MAT5 = Format("MAT-file", "mat5", "open_mat5", True)
_MAT73 = Format("MAT-file 7.3", "hdf5", "open_mat73", True)
_PLAIN_HDF5 = Format("HDF5", "hdf5", "open_hdf5", True)


def read_file(path: Path, use: Callable[..., Result], *arguments: Any) -> Result:
    """`use(variables, *arguments)`, where a crash cannot reach the caller. Raises InputError."""
    with blamed_on(path):
        kind = format_of(path)
        if not kind.compiled:
            return _read(path, kind, use, *arguments)
        try:
            return call(_read, path, kind, use, *arguments, quiet=True)
        except Ended as ended:
            raise Unusable(
                f"the file is damaged, or too large for the memory: its reader {ended}; "
                "copy or save it again"
            ) from None


@contextlib.contextmanager
def blamed_on(files: Path | str) -> Iterator[None]:
    """Turn a fault of these files into an InputError that names them."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{files}: cannot read the channel file: {error.strerror}") from error
    except MemoryError:
        raise InputError(f"{files}: the channels do not fit in memory; save fewer draws") from None
    except Unusable as fault:
        raise InputError(f"{files}: {fault}") from fault


def is_channel_file(path: Path) -> bool:
    """Whether it is one, or a damaged, missing or foreign one, and so no grid or run folder."""
    if path.suffix.lower() == ".toml" or path.is_dir():
        return False
    if path.suffix.lower() in (".mat", ".npy", ".npz", ".h5", ".hdf5"):
        return True
    try:
        with contextlib.suppress(Unusable):
            return bool(format_of(path))
        with path.open("rb") as file:  # every grid has this word, perhaps in UTF-16
            return b"scenarios" not in file.read(limits.FILE_BYTES).replace(b"\0", b"").lower()
    except OSError:
        return False


def format_of(path: Path) -> Format:
    """Raises Unusable with how to save the channels."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"PK"):
        return _NPZ
    if head.startswith(b"\x93NUMPY"):
        return _NPY
    if head.startswith(_HDF5):
        return _PLAIN_HDF5
    if head[512:520] == _HDF5:
        return _MAT73 if head.startswith(b"MATLAB") else _PLAIN_HDF5
    if head[124:128] in (b"\0\1IM", b"\1\0MI"):
        return _MAT5
    if is_octave_text(head):
        return _TEXT
    if is_mat4(head):
        return _MAT4
    if head.startswith(b"version https://git-lfs"):
        raise Unusable("this is a Git LFS pointer; fetch the data with `git lfs pull`")
    if head.startswith((b"MATLAB", b"# Created by Octave")):
        raise Unusable("the file is damaged or cut short; copy or save it again")
    if path.suffix in (".py", ".m"):
        name = path.name if path.suffix == ".m" else f"{path.stem}:draw"
        raise Unusable(f'this is code; to draw the channels with it, write channels = "{name}"')
    fault = "this is no NumPy, MAT, HDF5 or Octave text file" if head else "the file is empty"
    if head and path.suffix.lower() in (".csv", ".tsv"):
        fault = "a CSV file tells neither its axes nor its complex numbers, and is not read"
    raise Unusable(f"{fault}; {HOW_TO_SAVE}")


def _read(path: Path, kind: Format, use: Callable[..., Result], *arguments: Any) -> Result:
    opener = getattr(import_module(f"{__name__}.{kind.module}"), kind.opener)
    with path.open("rb") as file:
        try:
            variables: Struct = opener(file)
            return use(variables, *arguments)
        except (Unusable, MemoryError):
            raise
        except Exception as error:  # the readers raise a dozen kinds of error for damaged files
            raise Unusable(
                f"the file is damaged or cut short ({error}); copy or save it again"
            ) from error
