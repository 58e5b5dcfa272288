"""A grid that is given in Python, as a dict with the file's keys."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import tomli_w

from sweep.errors import InputError
from sweep.grid.reading import GridFile, parse_grid
from sweep.grid.scenarios import NONE, OWN_KEYS
from sweep.keys import limits
from sweep.keys.table import at
from sweep.models import BUILT_IN, DEFAULT
from sweep.usercode.calling import Code
from sweep.usercode.modules import is_code_name
from sweep.usercode.notebook import NOTEBOOK, NotebookFunction
from sweep.usercode.session import module_name

_PATH = Path("the grid")  # in messages; files that it names are looked for in the current folder
_OURS = BUILT_IN.keys() - {"none"}  # the models whose keys are sweep's own


def grid_of_dict(document: Mapping[str, Any]) -> GridFile:
    """It is written as TOML and read again, so it means what its run folder says."""
    functions = _Functions()
    try:
        with at(str(_PATH)):
            text = tomli_w.dumps(_as_toml(_with_nones_spelled(document), functions, ""))
            if len(text.encode()) > limits.FILE_BYTES:
                raise ValueError(
                    f"as a file it is over the limit of {limits.FILE_BYTES:,} bytes; use ranges "
                    "instead of long lists, and globals for data"
                )
    except ValueError as error:
        raise InputError(str(error)) from None
    return replace(parse_grid(text, _PATH), functions=functions.codes)


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, tuples and ranges, as a grid file would give them."""
    if isinstance(value, range) and value[limits.FILE_BYTES :]:
        raise ValueError(f"a range has over {limits.FILE_BYTES:,} values; give fewer")
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def model_name(model: str | ModuleType) -> str:
    """What a grid file calls a model. Raises ValueError if that name would run other code."""
    if not isinstance(model, ModuleType):
        return model
    if model.__name__.casefold() in BUILT_IN:
        raise ValueError(f"{model.__name__} is the name of a built-in model; rename its file")
    return module_name(model)


class _Functions:
    """Gives each function object a name of its own."""

    def __init__(self) -> None:
        self.codes: dict[str, Code] = {}
        self._names: dict[tuple[int, int], str] = {}
        self.model_name = cache(model_name)  # it imports the module again

    def name(self, function: Callable[..., Any], setup: Callable[..., Any] | None = None) -> str:
        if (key := (id(function), id(setup))) not in self._names:
            name = stem = NOTEBOOK + (_own_name(function) or "function")
            while name in self.codes:
                name = f"{stem}_{len(self.codes)}" if name == stem else name + "_"
            with at(name.removeprefix(NOTEBOOK)):
                self.codes[name] = NotebookFunction.of(function, setup)
            self._names[key] = name
        return self._names[key]


def _with_nones_spelled(table: Any, noun: str = "grid") -> Any:
    """Write each None that the user's code should get as `NONE`.

    For one of sweep's own keys None stands for the default, and `_as_toml` leaves it out.
    """
    if isinstance(table, list | tuple):
        return [_with_nones_spelled(entry, noun) for entry in table]
    if not isinstance(table, Mapping):
        return table
    own = {str(key).casefold(): value for key, value in table.items()}
    has_own_keys = noun == "scenarios" and str(own.get("model") or DEFAULT).casefold() not in _OURS
    spelled = {}
    for key, value in table.items():
        folded = str(key).casefold()
        is_the_users = folded in ("vary", "channel_options") and bool(value)
        is_the_users |= has_own_keys and folded not in OWN_KEYS
        if folded in ("scenarios", "algorithms"):
            value = _with_nones_spelled(value, folded)
        elif folded == "options" and noun == "algorithms" and isinstance(value, Mapping):
            if _is_built_in(own.get("name")):
                value = {option: v for option, v in value.items() if v is not None}
            value = _spelled(value)
        elif is_the_users:
            value = _spelled(value)
        spelled[key] = value
    return spelled


def _spelled(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _spelled(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelled(item) for item in value]
    return NONE if value is None else value


def _is_built_in(name: object) -> bool:
    return isinstance(name, str) and not is_code_name(name)


def _as_toml(value: Any, functions: _Functions, key: str) -> Any:
    if key == "algorithms":
        entries = value if isinstance(value, list | tuple) else [value]
        return [
            _as_toml(_with_starts(_with_setup(_labelled(e), functions), functions), functions, "")
            for e in entries
        ]
    if callable(value) and key in ("name", "measure", "channels"):
        return functions.name(value)
    if isinstance(value, ModuleType) and key == "model":
        return functions.model_name(value)
    if isinstance(value, Mapping):
        table = {}
        for name, item in value.items():
            if not isinstance(name, str):
                raise ValueError(f"the key {name!r} is not text; put it in quotes")
            if item is not None:
                with at(name):
                    table[name] = _as_toml(item, functions, name.casefold())
        return table
    if isinstance(value, list | tuple):
        return [_as_toml(item, functions, key) for item in value]
    value = plain(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if isinstance(value, list):
        return _as_toml(value, functions, key)
    if not isinstance(value, str | int | float):
        raise ValueError(
            f"a grid holds numbers, text, lists and dicts, not {type(value).__name__}; "
            "let your function take that from a global"
        )
    return value


def _labelled(entry: Any) -> Any:
    """A function's name is its label."""
    entry = {"name": entry} if callable(entry) else entry
    if not (isinstance(entry, Mapping) and callable(entry.get("name"))) or entry.get("label"):
        return entry
    if not (label := _own_name(entry["name"])):
        raise ValueError('a function without a name needs one: {"name": function, "label": "..."}')
    return {**entry, "label": label}


def _with_setup(entry: Any, functions: _Functions) -> Any:
    """A function's `setup` becomes a part of it, since they must share their globals."""
    if not isinstance(entry, Mapping) or entry.get("setup") is None:
        return entry
    if callable(entry["setup"]) != callable(entry.get("name")):
        raise ValueError('setup: give it as `name` is given: a function, or "module:function"')
    if not callable(entry["setup"]):
        return entry
    return {**entry, "name": functions.name(entry["name"], entry["setup"]), "setup": None}


def _with_starts(entry: Any, functions: _Functions) -> Any:
    """The starts of `optimize` may be functions too."""
    options = entry.get("options") if isinstance(entry, Mapping) else None
    if not (
        isinstance(options, Mapping) and entry.get("name") == "optimize" and options.get("start")
    ):
        return entry
    return {**entry, "options": {**options, "start": _as_toml(options["start"], functions, "name")}}


def _own_name(function: Callable[..., Any]) -> str | None:
    name = getattr(getattr(function, "func", function), "__name__", "")  # of a partial too
    return name if name.isidentifier() else None
