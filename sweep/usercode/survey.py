"""Hash a function object with all that it reaches.

The hashes leave out what a restart changes: addresses, cell numbers and the order of sets.
"""

import __future__

import ast
import contextlib
import dataclasses
import dis
import enum
import functools
import linecache
import random
import warnings
from collections.abc import Iterator
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from sweep.usercode.digests import short_hash
from sweep.usercode.importing import ALIAS
from sweep.usercode.libraries import is_users
from sweep.usercode.seeding import global_generator
from sweep.usercode.syntax import parse, python_code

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
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


class Survey:
    """Hashes a function's source and all that it uses, and notes what must be sent with it."""

    def __init__(self) -> None:
        self.globals: dict[str, str] = {}  # the digest of each global that was reached
        self.current = "something"  # the global being hashed, for an error's message
        self.definitions: list[Any] = []  # the user's modules, classes and functions
        self.imports: set[str] = set()  # by statements inside functions
        self.strings: set[str] = set()  # among its data, those that may be paths
        self._compiled: dict[str, tuple[list[ast.AST], set[CodeType]]] = {}
        self._digests: dict[int, tuple[Any, str]] = {}  # holds each value, so no id is used twice

    def digest(self, value: Any) -> str:
        """The value's hash. An installed library's functions and classes count by their names."""
        if type(value) in _PLAIN:
            if type(value) is str and ("." in value or "/" in value):
                self.strings.add(value)
            return short_hash(repr(value).encode(errors="backslashreplace"))
        if id(value) not in self._digests:
            self._digests[id(value)] = value, "itself"
            parts = [
                part if type(part) is bytes else self.digest(part).encode()
                for part in self._parts(value)
            ]
            joined = b"".join(short_hash(part).encode() for part in parts)
            self._digests[id(value)] = value, short_hash(joined)
        return self._digests[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        if shared := global_generator(value):
            yield shared
        elif isinstance(value, PurePath):
            yield from ("Path", value.as_posix())
        elif type(value).__name__ != "_tuplegetter":  # a named tuple's `_fields` say it all
            yield type(value).__name__
            yield from self._contents(value)

    def _contents(self, value: Any) -> Iterator[Any]:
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
        elif isinstance(value, functools.partial) and hasattr(value, "__wrapped__"):
            yield from (value.func, value.args, value.keywords)
        elif inner := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None):
            yield inner  # under numba, a cache or staticmethod
            yield from self._of_wrapper(value)
        else:
            yield from _reduced(value)

    def _of_definition(self, value: Any) -> Iterator[Any]:
        if not is_users(_home(value)):
            yield from (_public_name(_home(value)), getattr(value, "__qualname__", ""))
            if "<locals>" in getattr(value, "__qualname__", "") and isinstance(value, FunctionType):
                yield from _closure(value)  # a library's decorator around a user's function
            return
        self.definitions.append(value)
        if isinstance(value, FunctionType):
            yield from self._of_function(value)
        else:
            yield from getattr(value, "__bases__", ())
            yield from self._members(value)

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        self.imports.update(_imports(function))
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        yield from _closure(function)
        yield dict(vars(function))
        for name in sorted(function.__globals__.keys() & _global_names(function.__code__)):
            before, self.current = self.current, name
            if isinstance(value := function.__globals__[name], str | PurePath):
                self.strings.add(str(value))
            yield (digest := self.digest(value))
            self.globals.setdefault(name, digest)
            self.current = before

    def _of_code(self, code: CodeType) -> Iterator[Any]:
        if source := self._source(code):
            yield source
            return
        yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        for step in dis.get_instructions(code):
            if step.opname not in ("NOP", "EXTENDED_ARG"):
                yield from (step.opname, step.argval)
        # The names of keyword arguments, which the instructions of Python 3.11 do not show.
        yield [code.co_consts[s.arg or 0] for s in _steps(code) if s.opname == "KW_NAMES"]

    def _source(self, code: CodeType) -> bytes | None:
        """Its syntax tree, if the file or cell has a definition that compiles to the same."""
        if (file := code.co_filename) not in self._compiled:
            self._compiled[file] = _compiled(code)
            if code not in self._compiled[file][1]:
                linecache.checkcache(file)
                self._compiled[file] = _compiled(code)
        nodes, codes = self._compiled[file]
        # %autoreload, or a comment that was added above, leaves it with other line numbers.
        same = {code} & codes or {c for c in codes if _without_lines(c) == _without_lines(code)}
        lines = {twin.co_firstlineno for twin in same}
        found: list[Any] = [node for node in nodes if _first_line(node) in lines]
        if len(found) != 1:
            return None
        return python_code([getattr(found[0], "decorator_list", []), found[0].args, found[0].body])

    def _members(self, value: Any) -> list[Any]:
        """Without what a dataclass or an enum generates, as that differs between Pythons."""
        members = {
            name: member
            for name, member in vars(value).items()
            if name not in _BOOKKEEPING and not _is_generated(value, name, member)
        }
        if isinstance(value, enum.EnumType):
            members |= {name: member.value for name, member in value.__members__.items()}  # type: ignore[var-annotated]
        if isinstance(value, type) and dataclasses.is_dataclass(value):
            fields = dataclasses.fields(value)
            members["__fields"] = [(f.name, f.default_factory) for f in fields]
        return sorted(members.items(), key=lambda item: item[0])

    def _of_wrapper(self, wrapper: Any) -> list[Any]:
        """All the state of a user's decorator, and the settings of a library's."""
        state = {k: v for k, v in getattr(wrapper, "__dict__", {}).items() if k[:2] != "__"}
        if is_users(type(wrapper).__module__):
            slots = [getattr(wrapper, name, None) for name in getattr(wrapper, "__slots__", ())]
            return [type(wrapper), state, slots]
        if hasattr(wrapper, "targetoptions") and hasattr(wrapper, "_can_compile"):  # numba's
            stated = [] if wrapper._can_compile else wrapper.signatures
            return [wrapper.targetoptions, str(wrapper.locals), str(stated)]
        public = {k: v for k, v in state.items() if k[0] != "_" and k != "doc"}
        settings = {k: v for k, v in public.items() if type(v) in (*_PLAIN, np.ndarray)}
        own = {
            k: v for k, v in public.items() if type(v) is FunctionType and is_users(v.__module__)
        }
        inner = getattr(wrapper, "__wrapped__", None)
        return [settings | {k: v for k, v in own.items() if v is not inner}]  # such as a derivative


def _public_name(module: str) -> str:
    """A module's name without its private parts, which change between releases of Python."""
    return ".".join(part for part in module.split(".") if part[:1] != "_") or module


def _global_names(code: CodeType) -> list[str]:
    return [step.argval for step in _steps(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]


def _home(value: Any) -> str:
    return value.__name__ if isinstance(value, ModuleType) else value.__module__


def _is_generated(owner: Any, name: str, member: Any) -> bool:
    function = getattr(member, "__func__", None) or getattr(member, "fget", member)
    code = getattr(function, "__code__", None)
    if isinstance(owner, ModuleType):
        return name in ("__annotate__", "__conditional_annotations__")
    if isinstance(code, CodeType) and isinstance(function, FunctionType):
        written = function.__globals__.get("__name__") == owner.__module__
        return name[0] == "_" and not (written and "__create_fn__" not in code.co_qualname)
    return isinstance(owner, enum.EnumType) or (name[:2] == name[-2:] == "__")


def _compiled(code: CodeType) -> tuple[list[ast.AST], set[CodeType]]:
    """The definitions in its file or cell, and all that they compile to."""
    tree = parse("".join(linecache.getlines(code.co_filename))) or ast.Module([], [])
    flags, codes = code.co_flags & __future__.annotations.compiler_flag, set[CodeType]()
    # IPython compiles a cell one statement at a time, which gives other instructions.
    for module in (tree, *(ast.Module([statement], []) for statement in tree.body)):
        with contextlib.suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            codes.update(_nested(compile(module, "", "exec", flags, dont_inherit=True)))
    return [node for node in ast.walk(tree) if isinstance(node, _DEFINITIONS)], codes


def _without_lines(code: CodeType) -> CodeType:
    inner = tuple(_without_lines(c) if isinstance(c, CodeType) else c for c in code.co_consts)
    return code.replace(co_firstlineno=1, co_linetable=b"", co_consts=inner)


def _first_line(node: Any) -> int:
    return min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _nested(inner)


def _steps(code: CodeType) -> list[dis.Instruction]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return [step for step in steps if step.opname != "EXTENDED_ARG"]


def _imports(function: FunctionType) -> Iterator[str]:
    steps = _steps(function.__code__)
    package = (function.__globals__.get("__package__") or "").split(".")
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            base = package[: max(0, len(package) - level.argval + 1)] if level.argval else []
            module = ".".join(filter(None, [*base, step.argval]))
            yield from (module, *(f"{module}.{name}" for name in names.argval or ()))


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


def global_digests(module: ModuleType) -> dict[str, str]:
    """A hash of each of a module's globals, to compare two imports of its file."""
    survey = _Comparison()
    names = sorted(name for name in vars(module) if name[:2] != "__")
    return {name: survey.digest(vars(module)[name]) for name in names}


class _Comparison(Survey):
    """Leaves out what may differ between two imports of one file without changing a row."""

    def digest(self, value: Any) -> str:
        if isinstance(value, ModuleType):  # each is compared by itself
            return value.__name__.removeprefix(ALIAS)
        if not isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            with contextlib.suppress(Exception):  # such as a lock or an open file
                return super().digest(value)
        return type(value).__name__
