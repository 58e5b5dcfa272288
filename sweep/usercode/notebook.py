"""A function that is given as an object, in a notebook or a script.

It travels by value, with the globals and the user's own modules that it uses. Modules that it
imports as it runs travel as source, like those beside a grid.
"""

import contextlib
import inspect
import io
import linecache
import os
import pickle
import random
import secrets
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from sweep.keys.table import at
from sweep.terminal import say
from sweep.usercode import importing
from sweep.usercode.calling import LOADED, Loaded, Running, Source, check_setup
from sweep.usercode.digests import short_hash
from sweep.usercode.libraries import file_of, is_library, is_users, own_paths
from sweep.usercode.pyfiles import MOST_SOURCE_BYTES, Snapshot, local_snapshot, location_of
from sweep.usercode.seeding import global_generator, kept_globals
from sweep.usercode.survey import Survey, global_digests
from sweep.usercode.syntax import constants

NOTEBOOK = "__main__:"  # what the name of such a function begins with in a stored grid
_CACHE = type(lru_cache(len))


class NotebookFunction(NamedTuple):
    """The `Code` of a function object, as it was when the run began."""

    pickled: bytes
    source: Source
    snapshots: tuple[Snapshot, ...]
    paths: tuple[str, ...]  # the current folder, and the user's entries of sys.path
    precision: dict[str, object]  # see `_precision`
    run: str
    process: str

    @classmethod
    def of(
        cls, function: Callable[..., Any], setup: Callable[..., Any] | None = None
    ) -> "NotebookFunction":
        """Capture a function and its `setup`, which share globals. Raises ValueError with a fix."""
        if setup:
            with at("setup"):
                check_setup(setup)
        survey = Survey()
        try:
            parts = {"function": survey.digest(function)}
            parts |= {"setup": survey.digest(setup)} if setup else {}
            imported = _snapshots(survey.imports)
            settings = _session_values(imported)
            for module, key in settings:
                say(f"Using {module}.{key} as it is in this session, and not as in its file.")
            parts |= {f"{m}.{name}": survey.digest(v) for (m, name), v in settings.items()}
            pickled = _pickled((function, setup), survey.definitions, settings)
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

        precision = _precision()
        parts = survey.globals | parts | {name: str(v) for name, v in precision.items()}
        digests = {f"<{name}>": digest for name, digest in parts.items()}
        digests |= {s.key(file): d for s in imported for file, d in s.digests.items()}
        process = short_hash(ascii(digests).encode())
        homes = _snapshots({getattr(v, "__module__", None) or "" for v in survey.definitions})
        sent_by_value = {key: text for home in homes for key, text in home.texts().items()}
        texts = sent_by_value | {key: text for s in imported for key, text in s.texts().items()}
        texts[f"<{getattr(function, '__name__', 'function')}>"] = _cells(survey.definitions)
        source = Source(
            digests,
            texts,
            owners=frozenset([process]),
            entries=frozenset(v.__name__ for v in survey.definitions),
            strings=frozenset(survey.strings),
            files=frozenset(sent_by_value),
        )
        paths = (os.getcwd(), *own_paths())
        return cls(
            pickled, source, (*imported, *homes), paths, precision, secrets.token_hex(8), process
        )

    def load(self, setup: bool = True) -> Callable[..., Any]:
        function, prepare = self._loaded().value
        if setup and prepare:
            self._loaded().set_up(prepare, self.process)
        return function

    def running(self, seed: int, purpose: str = "") -> Running:
        return Running(self._loaded(), self.process, seed, purpose)

    def _loaded(self) -> Loaded:
        if (key := (self.run, self.process)) not in LOADED:
            LOADED[key] = Loaded(self._unpickle, self.process, self.paths[0])
        return LOADED[key]

    def _unpickle(self) -> Any:
        """Its definitions get their old names, by which pickle and process pools find them."""
        for snapshot in self.snapshots:
            importing.install(snapshot)
        importing.extend_path(self.paths)
        _set_precision(self.precision)
        functions, modules, definitions = pickle.loads(self.pickled)
        for name, module in modules.items():
            sys.modules.setdefault(name, module)
        for home, names in definitions.items():
            importing.define(home, names)
        return functions


def _precision() -> dict[str, object]:
    """Where this session has changed the floats of JAX or of PyTorch."""
    changed: dict[str, object] = {}
    if "jax" in sys.modules:
        values = sys.modules["jax"].config.values
        names = ("jax_enable_x64", "jax_default_matmul_precision")
        changed |= {name: values[name] for name in names if values[name]}
    dtype = str(getattr(sys.modules.get("torch"), "get_default_dtype", str)())
    return changed | ({"torch dtype": dtype} if dtype not in ("", "torch.float32") else {})


def _set_precision(changed: dict[str, object]) -> None:
    for name, value in changed.items():
        if name.startswith("jax"):
            __import__("jax").config.update(name, value)
        else:
            torch = __import__("torch")
            torch.set_default_dtype(getattr(torch, str(value).removeprefix("torch.")))


def _cells(definitions: list[Any]) -> bytes:
    """The source of the notebook's own functions and classes, as far as Python keeps it."""
    texts = []
    for value in definitions:
        if getattr(value, "__module__", None) == "__main__":
            with contextlib.suppress(OSError, TypeError):
                texts.append(textwrap.dedent(inspect.getsource(value)))
    return "\n\n".join(dict.fromkeys(texts)).encode(errors="backslashreplace")


def _snapshots(modules: Iterable[str]) -> list[Snapshot]:
    """Snapshot the user's modules among these. One that is too large is left on the disk."""
    by_root: dict[Path, list[str]] = {}
    for module in sorted(modules):
        top = module.partition(".")[0]
        location = location_of(top) if top != "__main__" else None
        if location and not is_library(os.path.join(location, "")):
            by_root.setdefault(location.parent, []).append(module)
    snapshots = []
    for root, names in by_root.items():
        with contextlib.suppress(ValueError):
            snapshots.append(local_snapshot(names, root))
    return snapshots


def session_constants(snapshots: list[Snapshot]) -> list[str]:
    """The constants of these files that have another value here, as after `config.N = 64`."""
    return [
        f"{module.__name__}.{key}"
        for snapshot in snapshots
        for module, source in _imported(snapshot)
        for key, written in constants(source).items()
        if repr(getattr(module, key, written)) != repr(written)
    ]


def _session_values(snapshots: list[Snapshot]) -> dict[tuple[str, str], Any]:
    """The globals of these files that this session has changed, found by importing them again."""
    values: dict[tuple[str, str], Any] = {}
    for snapshot in snapshots:
        modules = [module for module, _ in _imported(snapshot)]
        with importing.afresh(snapshot.root), kept_globals(), contextlib.redirect_stdout(None):
            importing.install(snapshot)
            written = [global_digests(importing.import_module(m.__name__)) for m in modules]
        for module, theirs in zip(modules, written, strict=True):
            changed = [
                key for key, digest in global_digests(module).items() if theirs.get(key) != digest
            ]
            values |= {(module.__name__, key): vars(module)[key] for key in changed}
    return {key: value for key, value in values.items() if not isinstance(value, ModuleType)}


def _imported(snapshot: Snapshot) -> Iterator[tuple[ModuleType, bytes]]:
    """This session's modules of these files, each with its source."""
    for file, source in snapshot.sources.items():
        name = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        module, path = sys.modules.get(name), os.path.join(snapshot.root, file)
        if module and os.path.realpath(file_of(module)) == os.path.realpath(path):
            yield module, source


def _pickled(functions: Any, used: list[Any], settings: dict[tuple[str, str], Any]) -> bytes:
    """Pickle the functions with the modules that they use, and their definitions by name."""
    modules = {value.__name__: value for value in used if isinstance(value, ModuleType)}
    definitions: dict[str, dict[str, Any]] = {}
    for (home, name), value in settings.items():
        definitions.setdefault(home, {})[name] = value
    for value in used:
        home, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
        if home not in modules and getattr(sys.modules.get(home), name, None) is value:
            definitions.setdefault(home, {})[name] = value
    if "__main__" in definitions:
        definitions["__main__"] |= _guarded_script()
    homes = {*modules, *(getattr(value, "__module__", "") for value in used)} & sys.modules.keys()
    homes -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    modules.pop("__main__", None)
    for home in homes:
        cloudpickle.register_pickle_by_value(sys.modules[home])
    try:
        _Pickler(buffer := io.BytesIO(), modules).dump((functions, modules, definitions))
        return buffer.getvalue()
    finally:
        for home in homes:
            cloudpickle.unregister_pickle_by_value(sys.modules[home])


def _guarded_script() -> dict[str, Any]:
    """A spawned process imports the main script to find its functions, if that is safe to do."""
    file = getattr(sys.modules["__main__"], "__file__", None)
    is_guarded = file and any(line.startswith("if __name__") for line in linecache.getlines(file))
    return {"__file__": os.path.abspath(file), "__spec__": None} if file and is_guarded else {}


class _Globals:
    """Stands for a module's own dict, which its functions must go on sharing with it."""

    def __init__(self, module: ModuleType) -> None:
        self.module = module

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.module,)


class _Pickler(cloudpickle.Pickler):
    """Sends what cloudpickle would send wrongly."""

    def __init__(self, file: io.BytesIO, modules: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self._modules = modules
        self.globals_ref.update({id(vars(module)): _Globals(module) for module in modules.values()})

    def reducer_override(self, value: Any) -> Any:
        if shared := global_generator(value):  # a copy would not be seeded for each tuple
            return _global_generator, (shared,)
        kind = type(value)
        if kind is ModuleType and id(self._modules.get(value.__name__)) == id(value):
            names = {k: v for k, v in vars(value).items() if k not in ("__builtins__", "__spec__")}
            names |= {"__path__": list(value.__path__)} if "__path__" in names else {}
            return ModuleType, (value.__name__,), names | {"__loader__": None}, None, None, _fill
        if kind is _CACHE and is_users(value.__module__):  # no worker knows its name
            return _cached, (value.__wrapped__, value.cache_parameters())
        if kind.__name__ == "CPUDispatcher" and is_users(value.py_func.__module__):
            return _jitted, (kind, value._reduce_states())
        if kind.__module__.startswith("cvxpy.") and not isinstance(value, type):
            reduced = value.__reduce_ex__(4)
            count = sys.modules["cvxpy.lin_ops.lin_utils"].ID_COUNTER.count
            if not isinstance(reduced, str):
                return _after_cvxpy_ids, (count, *reduced[:2]), *reduced[2:]
        return super().reducer_override(value)


def _global_generator(module: str) -> Any:
    return vars(random)["_inst"] if module == "random" else vars(np.random.mtrand)["_rand"]


def _fill(module: ModuleType, names: dict[str, Any]) -> None:
    vars(module).update(names)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _jitted(kind: Any, state: dict[str, Any]) -> Any:
    """A new one. By its own id, numba would find the notebook's, compiled with older globals."""
    return kind._rebuild(**state | {"uuid": secrets.token_hex(16)})


def _after_cvxpy_ids(count: int, make: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """CVXPY tells variables apart by a counter, which must not hand out the sent ones' again."""
    counter = __import__("cvxpy.lin_ops.lin_utils", fromlist=["ID_COUNTER"]).ID_COUNTER
    counter.count = max(counter.count, count)
    return make(*arguments)
