"""A function that is given as an object, in a notebook or a script.

It travels by value, with the globals and the user's own modules that it uses. Its hashes cover the
same things, and nothing that a restart changes: no addresses, cell numbers or order of sets.
"""

import contextlib
import dis
import hashlib
import io
import os
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from sweep.usercode.snapshot import MOST_SOURCE_BYTES

NOTEBOOK = "__main__:"  # what the name of such a function begins with in a stored grid

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# What Python adds to a class or module by itself, and what cannot change a result.
_BOOKKEEPING = frozenset(
    f"__{name}__"
    for name in (
        *("builtins", "cached", "file", "loader", "spec", "path", "doc", "dict", "weakref"),
        *("firstlineno", "slotnames", "warningregistry", "annotations", "annotate_func"),
        *("annotations_cache", "dataclass_fields", "dataclass_params", "module"),
    )
) | {"_abc_impl"}


class NotebookFunction(NamedTuple):
    """The `Code` of a function object, as it was when the run began."""

    pickled: bytes
    digests: dict[str, str]  # by the name of each global
    files: frozenset[str]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "NotebookFunction":
        """Raises ValueError with the fix."""
        survey = _Survey()
        try:
            digest = survey.digest(function)
            pickled = _pickled(function, survey.modules)
        except Exception as error:
            raise ValueError(
                f"it uses {survey.current}, which cannot be sent to the workers "
                f"({type(error).__name__}: {error}); make or open that inside the function"
            ) from None
        if len(pickled) > MOST_SOURCE_BYTES:
            raise ValueError(
                f"with the globals that it uses it takes {len(pickled):,} bytes, past the limit of "
                f"{MOST_SOURCE_BYTES:,}; save large data in a file, and load it in the function"
            )
        return cls(pickled, {"function": digest} | survey.globals, frozenset(survey.files))

    def load(self) -> Callable[..., Any]:
        return _unpickled(self.pickled)

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def own_file(self, path: str) -> str | None:
        if path not in self.files:
            return None
        return "its cell" if "ipykernel" in path or path.startswith("<") else os.path.basename(path)


@lru_cache(maxsize=64)
def _unpickled(pickled: bytes) -> Callable[..., Any]:
    return pickle.loads(pickled)


def _pickled(function: Callable[..., Any], modules: set[str]) -> bytes:
    added = [sys.modules[name] for name in modules - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO()).dump(function)
        return buffer.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function would be pickled as its name, which no worker knows."""
        if isinstance(value, type(_unpickled)) and _is_users(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


class _Survey:
    """Hashes a value with all that it reaches. Of an installed library, names are enough."""

    def __init__(self) -> None:
        self.globals: dict[str, str] = {}
        self.modules: set[str] = set()  # the user's own
        self.files: set[str] = set()
        self.current = "something"
        self._digests: dict[int, tuple[Any, str]] = {}  # holds each value, so no id is used twice

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return _hash(repr(value).encode(errors="backslashreplace"))
        if id(value) not in self._digests:
            self._digests[id(value)] = value, "itself"
            parts = [
                part if type(part) is bytes else self.digest(part).encode()
                for part in self._parts(value)
            ]
            self._digests[id(value)] = (
                value,
                _hash(b"".join(_hash(part).encode() for part in parts)),
            )
        return self._digests[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        yield type(value).__name__
        if isinstance(value, ModuleType | type | FunctionType):
            yield from self._of_definition(value)
        elif isinstance(value, CodeType):
            yield from self._of_code(value)
        elif type(value) in (list, tuple):
            yield from value
        elif type(value) is dict or type(value).__name__ == "mappingproxy":
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.digest, value))
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (str(value.dtype), value.shape, value.tobytes())
        elif hasattr(value, "__dlpack__") and not isinstance(value, np.ndarray):
            # A tensor's pickle holds its address.
            yield np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
        elif isinstance(value, property):
            yield from (value.fget, value.fset)
        elif inner := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None):
            yield inner  # under numba, a cache or staticmethod
        else:
            yield from _reduced(value)

    def _of_definition(self, value: Any) -> Iterator[Any]:
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if not _is_users(home):
            yield from (home, getattr(value, "__qualname__", ""))
            if "<locals>" in getattr(value, "__qualname__", "") and isinstance(value, FunctionType):
                yield from _closure(value)  # a library's decorator around a user's function
            return
        if home != "__main__" and home in sys.modules:
            self.modules.add(home)
        if isinstance(value, FunctionType):
            yield from self._of_function(value)
        else:
            yield from getattr(value, "__bases__", ())
            yield from (item for item in vars(value).items() if item[0] not in _BOOKKEEPING)

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        self.files.add(function.__code__.co_filename)
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield from _closure(function)
        yield dict(vars(function))
        for name in filter(function.__globals__.__contains__, _global_names(function.__code__)):
            before, self.current = self.current, name
            yield (digest := self.digest(function.__globals__[name]))
            self.globals.setdefault(name, digest)
            self.current = before

    def _of_code(self, code: CodeType) -> Iterator[Any]:
        """Its instructions, which comments, docstrings and line numbers do not enter."""
        yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        for step in dis.get_instructions(code):
            if step.opname not in ("NOP", "EXTENDED_ARG"):
                yield from (step.opname, step.argval)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            yield cell.cell_contents


def _reduced(value: Any) -> Iterator[Any]:
    """What pickle would store."""
    reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
    recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        yield recipe
    else:
        yield from recipe[:3]
        yield from (list(items or ()) for items in recipe[3:5])


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


def _is_users(module: str | None) -> bool:
    if module in (None, "__main__") or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__file__", None)
    if not file or not file.endswith(".py") or module.partition(".")[0] == "sweep":
        return False
    return not os.path.realpath(file).startswith(_libraries()) and "-packages" not in file


@cache
def _libraries() -> tuple[str, ...]:
    ours = os.path.join(os.path.dirname(__file__), os.pardir, os.pardir, "algorithms")
    folders = [ours, *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))]
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
