"""The paths that the strings in a source file may name.

This is how inputs are found that Python does not see being opened: those of h5py, Arrow, compiled
code and other programs.
"""

import ast
import contextlib
import glob
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from pathlib import Path
from typing import Any, NamedTuple

from sweep.usercode.observing import may_be_input
from sweep.usercode.syntax import matlab_texts, parse

_VARIES = "\0"
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%[-+ 0#]*[\d.]*[sdifg]")
_INDIRECT = {"globals", "getattr", "eval", "vars", "__subclasses__"}  # they reach what is not named
_MOST_LEVELS = 3
_JOINS = {"join", "joinpath", "Path"}
# Calls whose strings are no inputs: they write, print, or extend the path of imports.
_OUTPUT = re.compile(
    r"(.*\.)?(save\w*|dump|to_\w+|write\w*|tofile|m(a?ke?)dirs?|print|set_\w+|basicConfig)"
    r"|sys\.path\.\w+"
)
_ASKS_FOR_FILES = re.compile(rb"\b(exists?|isfile|is_file|FileNotFoundError)\b")
_SAVES = re.compile(rb"\b(\w*save\w*|dump|to_\w+|\w*write\w*|tofile)\b")
_WRITING_MODES = {"w", "wb", "wt", "w-", "x", "xb"}


class Place(NamedTuple):
    """A file, a folder or a pattern."""

    path: str
    # Whether code may list it, and so use a new file there. It would not for f"sets/{n}.h5".
    is_listed: bool = True
    has_unknown_start: bool = False  # as in ROOT / "data", where ROOT may lie above the study


def strings_in(texts: Mapping[str, bytes], entries: Set[str] | None) -> dict[str, set[Place]]:
    """By file, the strings of some code that could name inputs. A part that varies becomes `*`.

    If the names of its `entries` are given, Python definitions that they cannot reach are left out.
    """
    trees = {name: parse(text) for name, text in texts.items() if not name.endswith(".m")}
    statements = {name: tree.body for name, tree in trees.items() if tree}
    reached = _reached([s for body in statements.values() for s in body], entries)
    found = {}
    for name, text in texts.items():
        if name.endswith(".m"):
            strings = [_PLACEHOLDER.sub(_VARIES, string) for string in matlab_texts(text)]
        else:
            strings = []
            for statement in filter(reached.__contains__, statements.get(name, ())):
                with contextlib.suppress(RecursionError):
                    strings += _paths(statement)
        found[name] = {place for string in strings for place in _places_in(string)}
        # Code that does without a missing file would use a new one, unless it is its own cache.
        if asks_for_files(text) and not _SAVES.search(text):
            found[name] = {place._replace(is_listed=True) for place in found[name]}
    return found


def texts_among(value: Any) -> Iterator[str]:
    """The strings in options, keys or arguments, however deeply they are nested."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_among(item)


def asks_for_files(text: bytes) -> bool:
    """Whether this source asks if a file exists, as it would for a cache or an optional input."""
    return bool(_ASKS_FOR_FILES.search(text))


def words_in(config: str) -> set[Place]:
    """The words of a command or of a file of settings that look like paths."""
    words = re.findall(r"[^\s\"',;=?<|()\[\]{}]+", re.sub(r">+\s*\S+|file:", " ", config))
    return {_place(word) for word in words if re.search(r"[\w.]/\w|\w\.[a-zA-Z]\w*$", word)}


def _places_in(string: str) -> set[Place]:
    places = {_place(string)}
    if string.startswith(f"{_VARIES}/"):
        places.add(_place(string.lstrip(f"{_VARIES}/"))._replace(has_unknown_start=True))
    return places | (words_in(string) if re.search(r"\s|^file:", string) else set())


def _place(string: str) -> Place:
    return Place(re.sub(f"{_VARIES}+", "*", string), is_listed=_VARIES not in string)


def _reached(statements: list[ast.stmt], entries: Set[str] | None) -> set[ast.stmt]:
    """The statements that run on import, and the definitions that they or the `entries` name."""
    definitions: dict[str | None, list[ast.stmt]] = defaultdict(list)
    for statement in statements:
        definitions[_defined_by(statement)].append(statement)
    waiting, reached = [None, *(entries or ())], set()
    while waiting and entries is not None:
        for statement in definitions.pop(waiting.pop(), ()):
            reached.add(statement)
            waiting += (names := set(_names_in(statement)))
            if names & _INDIRECT:
                return set(statements)
    return reached if entries is not None else set(statements)


def _defined_by(statement: ast.stmt) -> str | None:
    """The name of a function, a class or a path, if the statement does nothing but define it."""
    match statement:
        case (
            ast.FunctionDef(name=name, decorator_list=[])
            | ast.ClassDef(name=name, decorator_list=[])
        ):
            return name
        case ast.Assign([ast.Name(name)], value):
            calls = (node for node in ast.walk(value) if isinstance(node, ast.Call))
            return name if all(_joined(call)[1] for call in calls) else None
    return None


def _names_in(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement) if _read_parts(statement) else ():
        match node:
            case ast.Name(name) | ast.Attribute(_, name) | ast.alias(name, str()):
                yield name


def places_named(
    strings: Iterable[Place], folder: str, root: str
) -> Iterator[tuple[str, bool, bool]]:
    """Where each string may point from `folder`, from the study's `root` or from here.

    Each absolute path comes with `is_listed`, and with whether the string is relative.
    """
    for text, is_listed, has_unknown_start in strings:
        text = re.sub(r"(/\*+)+$", "", os.path.expanduser(text).replace("\\", "/"))
        is_vague = glob.has_magic(text) and not re.search(r"[\w-]/|\.\w+$", text)
        if 0 < len(text) < 1000 and text.isprintable() and not is_vague:
            bases = [folder, root, ""]
            above = [str(base) for base in Path(folder).parents][:_MOST_LEVELS]
            if has_unknown_start:
                nearest = (b for b in (*bases, *above) if glob.glob(text, root_dir=b or None))
                bases.append(next(nearest, root))
            for path in {os.path.abspath(os.path.join(base, text)) for base in bases}:
                if may_be_input(path, root) and not _is_too_wide(Path(path), root):
                    yield path, is_listed, not os.path.isabs(text)


def _is_too_wide(path: Path, root: str) -> bool:
    """Whether it is a root or a home, holds the study, or is a pattern for temporary files."""
    temporary = Path(tempfile.gettempdir())
    holds = (Path(folder).is_relative_to(path) for folder in (root, os.getcwd(), temporary))
    is_scratch = path.parent == temporary and glob.has_magic(path.name) and str(temporary) != root
    is_home = str(path) == os.path.expanduser("~")
    return any(holds) or is_home or is_scratch or (len(path.parts) < 3 and os.path.isdir(path))


def _paths(node: ast.AST) -> Iterator[str]:
    if (path := _path(node)) != _VARIES:
        yield path
        for part in _variable_parts(node):
            yield from _paths(part)
    else:
        for child in _read_parts(node):
            yield from _paths(child)


def _path(node: ast.AST) -> str:
    """What an expression spells, such as `sets/*.h5` for `Path("sets") / f"{n}.h5"`."""
    match node:
        case ast.Constant(str(text)):
            return _PLACEHOLDER.sub(_VARIES, text)
        case ast.Call(ast.Attribute(owner, "with_suffix"), [ast.Constant(str(suffix))]):
            return os.path.splitext(_path(owner))[0] + suffix
    separator, parts = _joined(node)
    path = separator.join(map(_path, parts))
    return path if path.strip(f"{_VARIES}/") else _VARIES


def _joined(node: ast.AST) -> tuple[str, list[ast.expr]]:
    """The separator and the parts, if the expression builds a string or a path."""
    match node:
        case ast.JoinedStr(values):
            return "", values
        case ast.BinOp(left, ast.Add(), right):
            return "", [left, right]
        case ast.BinOp(left, ast.Div(), right):
            return "/", [left, right]
        case ast.Call(ast.Name(name) | ast.Attribute(_, name), parts) if name in _JOINS:
            owner = getattr(node.func, "value", None)
            if not isinstance(owner, ast.Constant):  # as in ", ".join(names)
                return "/", [owner, *parts] if name == "joinpath" and owner else parts
    return "", []


def _variable_parts(node: ast.AST) -> Iterator[ast.AST]:
    for part in _joined(node)[1]:
        yield from [part] if _path(part) == _VARIES else _variable_parts(part)


def _read_parts(node: ast.AST) -> list[ast.AST]:
    """The children of a node, but for those whose strings cannot name what a tuple reads."""
    match node:
        case ast.Expr(ast.Constant()) | ast.Raise():
            return []
        case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()]), _, otherwise):
            return [*otherwise]
        case ast.Dict(_, values):
            return [*values]
        case ast.Subscript(value, ast.Constant()):
            return [value]
        case ast.Compare(left, [ast.Eq() | ast.NotEq()], [right]):
            return [side for side in (left, right) if not isinstance(side, ast.Constant)]
        case ast.Call(function, arguments, keywords):
            given = [*arguments, *(keyword.value for keyword in keywords)]
            texts = {part.value for part in given if isinstance(part, ast.Constant)}
            is_opened = ast.unparse(function).endswith(("open", "File"))
            if (is_opened and texts & _WRITING_MODES) or _OUTPUT.fullmatch(ast.unparse(function)):
                return [part for part in given if _path(part) == _VARIES]
    return list(ast.iter_child_nodes(node))
