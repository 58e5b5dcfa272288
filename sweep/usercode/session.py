"""The modules that the caller has imported, beside the files of them that a run loads afresh."""

import contextlib
import io
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from sweep.usercode.finding import Finder, in_this_process
from sweep.usercode.importing import ALIAS
from sweep.usercode.libraries import file_of, is_users
from sweep.usercode.survey import global_digests

_READ_BY_SWEEP = {"METRICS", "NETWORK", "adopt", "constraints", "variables"}


def module_name(module: ModuleType) -> str:
    """The name by which a run finds the very code of this module. Raises ValueError with a fix."""
    name = module.__name__
    if name == "__main__" or not file_of(module):
        raise ValueError(
            f"a model is loaded from a file of its own, and {name} is none; move its functions "
            "into one, such as mine.py, and give that module"
        )
    if difference := _difference(module, Path()):
        raise ValueError(f'{difference}. To run the file as it is, give its name, "{name}"')
    return name


def _difference(module: ModuleType, directory: Path) -> str | None:
    """How it, or a module of the user's that it imports, differs from what a run would load."""
    name = module.__name__
    session = _users_modules() | {name: module}
    with _afresh(directory):
        try:
            found = Finder(directory).module(name)
        except FileNotFoundError as error:
            return f"a run cannot find {file_of(module)}: {error}"
        if not _is_same_file(module, file_of(found.load())):
            return f"{name} is {file_of(module)} here, and a run would load {file_of(found.load())}"
        for file in found.snapshot.sources:  # some are imported only inside a function
            other = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            if other in session:
                Finder(directory).module(other)
        fresh = {key.removeprefix(ALIAS): m for key, m in _users_modules().items()}
        written = {key: global_digests(m) for key, m in fresh.items() if key in session}
    for key, theirs in written.items():
        ours = global_digests(session[key])
        names = [*theirs, *sorted(_READ_BY_SWEEP & ours.keys() if key == name else ())]
        changed = [n for n in names if ours.get(n) != theirs.get(n)]
        # A function changes with the constants that it reads, so name those first.
        for part in sorted(changed, key=lambda n: callable(vars(session[key]).get(n))):
            if part not in theirs:
                return f"{key}.{part} is in this session, and not in its file; write it or del it"
            return (
                f"{key}.{part} is not the same in this session as in its file. After an edit, call "
                f"importlib.reload({key}); to vary a value, make it a parameter of pose"
            )
    return None


def _users_modules() -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if not name.endswith("main__")]
    return {name: sys.modules[name] for name in names if is_users(name)}


@contextlib.contextmanager
def _afresh(directory: Path) -> Iterator[None]:
    """As `in_this_process`, but the user's modules in other folders are loaded again too."""
    hidden = _users_modules()
    for name in hidden:
        del sys.modules[name]
    try:
        with in_this_process(directory):
            yield
    finally:
        for name in _users_modules():
            del sys.modules[name]
        sys.modules.update(hidden)


def _is_same_file(module: ModuleType, file: str) -> bool:
    return os.path.realpath(file_of(module)) == os.path.realpath(file)


class Pickled(NamedTuple):
    """Objects that freshly loaded code has made, on their way to the caller."""

    pickled: bytes
    files: dict[str, str]  # of the user's modules whose classes and functions it names

    @classmethod
    def of(cls, value: Any) -> "Pickled":
        """Raises ValueError if it cannot be pickled."""
        pickler = _Pickler(buffer := io.BytesIO())
        try:
            pickler.dump(value)
        except Exception as error:
            raise ValueError(f"it cannot be pickled ({type(error).__name__}: {error})") from None
        return cls(buffer.getvalue(), pickler.files)

    def open(self, directory: Path) -> Any:
        """Its objects get the caller's own classes, if those are imported and up to date."""
        known = {"__main__": sys.modules["__main__"]}
        for name, file in self.files.items():
            own = sys.modules.get(name.removeprefix(ALIAS))
            if own and _is_same_file(own, file) and not _difference(own, directory):
                known[name] = own
        missing = self.files.keys() - known.keys()
        with _afresh(directory) if missing else contextlib.nullcontext():
            for name in missing:
                known[name] = Finder(directory).module(name.removeprefix(ALIAS)).load()
            return _Unpickler(self.pickled, known).load()


class _Pickler(cloudpickle.Pickler):
    """Names what has a name: sent by value, a class would overwrite the caller's methods."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.files: dict[str, str] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, getattr(sys.modules.get("jax"), "Array", ())):
            with contextlib.suppress(TypeError):  # a random key is no array of numbers
                return np.array, (np.asarray(value),)  # the caller's JAX may round it to 32 bits
        if isinstance(value, ModuleType):
            self._note(value.__name__)
        elif isinstance(value, type | FunctionType):
            with contextlib.suppress(AttributeError, KeyError):
                if _attribute(sys.modules[value.__module__], value.__qualname__) is value:
                    self._note(value.__module__)
                    return NotImplemented
        return super().reducer_override(value)

    def _note(self, module: str) -> None:
        if module != "__main__" and module in sys.modules and is_users(module):
            self.files[module] = file_of(sys.modules[module])


class _Unpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, modules: dict[str, ModuleType]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._modules = modules

    def find_class(self, module: str, name: str) -> Any:
        if module in self._modules:
            return _attribute(self._modules[module], name)
        return super().find_class(module, name)


def _attribute(owner: Any, dotted: str) -> Any:
    for name in dotted.split("."):
        owner = getattr(owner, name)
    return owner
