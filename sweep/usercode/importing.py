"""Import the user's modules as a script in the grid's folder would, but from their snapshot.

The snapshot stands first in `sys.path`, in the place of its folder. The folder itself stands last,
for what the snapshot lacks, so that none of its other files hides a library from the runner.
"""

import builtins
import contextlib
import importlib
import importlib.machinery
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from types import CodeType, ModuleType
from typing import Any

from sweep.usercode.libraries import SENT, file_of, is_library, is_users
from sweep.usercode.pyfiles import Snapshot
from sweep.usercode.seeding import apart_from_the_call

ALIAS = "_sweep_own_"  # before the name of a user's module that a library has taken

_sources: dict[str, bytes] = {}  # by absolute path
_aliased: set[str] = set()
_imported: list[ModuleType] = []
_definitions: dict[str, dict[str, object]] = {}  # by module: what replaces names of its file


def install(snapshot: Snapshot, paths: Iterable[str] = ()) -> None:
    """From now on, import these files from memory, and others from these folders."""
    root = snapshot.root
    for file, source in snapshot.sources.items():
        _sources.setdefault(path := os.path.join(root, *file.split("/")), source)
        if _is_taken(top := file.split("/")[0].removesuffix(".py")):
            _aliased.add(top)
        for _ in file.split("/"):
            path = os.path.dirname(path)
            sys.path_importer_cache[path] = _Folder(path, has_others=path != root)
    if snapshot.sources and root not in sys.path[:1]:
        sys.path.insert(0, root)
    extend_path([root, *paths])


def extend_path(folders: Iterable[str]) -> None:
    """Import from these folders too, after all others."""
    entries = dict.fromkeys(os.path.join(folder, "") for folder in folders)
    sys.path += [entry for entry in entries if entry not in sys.path and not is_library(entry)]


def import_module(name: str) -> ModuleType:
    """The user's module of this name, even if a library has it too."""
    return importlib.import_module(_real_name(name))


def sent_modules() -> list[ModuleType]:
    """Those that were imported from a snapshot."""
    return list(_imported)


def define(module: str, names: dict[str, object]) -> None:
    """Set these globals of a module, now or once it is imported."""
    if module in sys.modules:
        vars(sys.modules[module]).update(names)
    else:
        _definitions.setdefault(module, {}).update(names)


@contextlib.contextmanager
def afresh(folder: str) -> Iterator[None]:
    """Load code from this folder in the caller's own process, and leave no trace of it there.

    The caller's copies of those modules, which may be older than their files, are hidden meanwhile.
    """
    inside = os.path.join(os.path.abspath(folder), "")

    def take_modules() -> dict[str, ModuleType]:
        files = {name: file_of(module) for name, module in list(sys.modules.items())}
        own = [name for name, file in files.items() if file.startswith(inside) and is_users(name)]
        return {name: sys.modules.pop(name) for name in {*own, "__main__"} & files.keys()}

    modules, path, finders = take_modules(), sys.path.copy(), sys.path_importer_cache.copy()
    sources, imported = _sources.copy(), len(_imported)
    sys.modules["__main__"] = ModuleType("__main__")
    _sources.clear()
    try:
        yield
    finally:
        take_modules()
        sys.modules.update(modules)
        sys.path[:] = path
        sys.path_importer_cache.clear()
        sys.path_importer_cache.update(finders)
        _sources.clear()
        _sources.update(sources)
        _definitions.clear()
        del _imported[imported:]


class _Folder(importlib.machinery.FileFinder):
    """Finds the modules of one folder in the snapshot. If it `has_others`, then on the disk."""

    def __init__(self, path: str, has_others: bool) -> None:
        machinery = importlib.machinery
        super().__init__(
            path,
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (machinery.SourceFileLoader, machinery.SOURCE_SUFFIXES),
        )
        self._has_others = has_others

    def find_spec(
        self, fullname: str, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        stem = os.path.join(self.path, fullname.rpartition(".")[2].removeprefix(ALIAS))
        is_package = any(path.startswith(stem + os.sep) for path in _sources)
        file = os.path.join(stem, "__init__.py") if is_package else f"{stem}.py"
        if fullname in _aliased or not (is_package or file in _sources):
            return super().find_spec(fullname, target) if self._has_others else None
        loader = _Loader(fullname, file) if file in _sources else None
        spec = importlib.machinery.ModuleSpec(fullname, loader, origin=file if loader else None)
        spec.has_location = loader is not None
        spec.submodule_search_locations = [stem] if is_package else None
        return spec


class _Loader(importlib.machinery.SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return compile(_sources[self.path], self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)[SENT] = True
        _imported.append(module)
        if _aliased:
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": _import}
        with apart_from_the_call():
            super().exec_module(module)
        vars(module).update(_definitions.pop(self.name, {}))


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
) -> ModuleType:
    is_pythons = level or name.partition(".")[0] in sys.stdlib_module_names
    real = name if is_pythons else _real_name(name)
    return builtins.__import__(real, globals, locals, fromlist, level)


def _real_name(module: str) -> str:
    return ALIAS + module if module.partition(".")[0] in _aliased else module


def _is_taken(top: str) -> bool:
    if top in ("algorithms", "sweep") or top in sys.stdlib_module_names:
        return True
    return top in sys.modules and is_library(file_of(sys.modules[top]) or "<unknown>")
