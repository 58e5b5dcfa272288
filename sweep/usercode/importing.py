"""Run the user's code as plain Python would, and leave the process as it was.

Each piece of code has a `Space` of modules, imported from its snapshot. They stand in `sys.modules`
under their own names while that code runs, so pickles and process pools find them. In between they
stand nowhere: they hide nothing from the runner or from a notebook, and a later run starts afresh.
"""

import builtins
import contextlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import itertools
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from sweep.usercode import libraries, observing
from sweep.usercode.pyfiles import Snapshot

ALIAS = "_sweep_own_"  # before the name of a user's module that a library has taken
_KEPT_RUNS = 3
_spaces: dict[str, dict[str, "Space"]] = {}  # by run and name, the latest run last


class Space(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Modules that see each other, with the entries that they need in `sys.path`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.modules: dict[str, ModuleType] = {}
        self._definitions: dict[str, dict[str, Any]] = {}  # by module: what was sent by value
        self.shared: dict[str, ModuleType] = {}  # another space's, to stand in for our own
        self.paths: list[str] = []
        self._first_paths: list[str] = []  # those that the code itself put in front
        self.loaded: dict[Any, Any] = {}  # for whoever must do something once
        self.is_set_up = False
        self.folder: str | None = None  # where its imports went with `os.chdir`
        self.numpy_errors: dict[str, Any] = {}  # what its imports set with `np.seterr`
        self._files: dict[str, Snapshot] = {}
        self._tops: dict[str, str] = {}  # the name in `sys.modules` of each top-level module
        self._hidden: set[str] = set()  # the process's own copies of modules of the study
        self._asked: list[str] = []
        self._displaced: dict[str, ModuleType] = {}
        self._main: dict[str, Any] = {}
        self._argv: list[str] = []
        self._path: list[str] = []
        self._lent: list[str] = []

    def add(self, snapshot: Snapshot) -> None:
        """Import these files from memory."""
        self._files = dict.fromkeys(snapshot.sources, snapshot) | self._files
        for top in {file.split("/")[0].removesuffix(".py") for file in snapshot.sources}:
            self._tops.setdefault(top, ALIAS + top if _is_taken(top) else top)
        if snapshot.root not in self.paths and not libraries.is_library(snapshot.root + os.sep):
            self.paths.append(snapshot.root)
            self._hidden |= _imported_near(snapshot.root)

    def adopt(self, modules: dict[str, ModuleType], definitions: dict[str, dict[str, Any]]) -> None:
        """Take modules, and functions and classes by their module, that were sent by value."""
        before = _switch(None)
        self.modules |= {name: module for name, module in modules.items() if not _is_taken(name)}
        self._definitions = definitions
        _switch(before)

    def real_name(self, module: str) -> str:
        """The name to import a module by."""
        top, dot, rest = module.partition(".")
        return self._tops.get(top, top) + dot + rest

    def enter(self) -> None:
        """Put it in place. This and `leave` take microseconds."""
        modules = sys.modules
        held = [top for top in (*self._tops.values(), *self.modules) if top in modules]
        if below := tuple(f"{name}." for name in held if hasattr(modules[name], "__path__")):
            held += [name for name in list(modules) if name.startswith(below)]
        self._displaced = {n: modules.pop(n) for n in self._hidden.union(held) if n in modules}
        modules.update(self.modules)
        if ours := self._definitions.get("__main__"):
            main = vars(modules["__main__"])
            self._main = {name: main[name] for name in ours if name in main}
            main.update(ours)
        sys.meta_path = [self, *sys.meta_path]  # new lists, as another thread may be importing
        self._argv, sys.argv = sys.argv, sys.argv[:1]
        self._path = sys.path
        # Last, so that a user's file hides no library from the runner.
        last = [path for path in self.paths if path not in sys.path]
        sys.path = self._first_paths + sys.path + last
        self._lent = sys.path.copy()

    def leave(self) -> None:
        """Undo `enter`, and keep the modules that the code has imported meanwhile."""
        if self._asked:
            self._keep_imported()
        if sys.path != self._lent:
            self._keep_paths()
        sys.path, sys.argv = self._path, self._argv
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
        if ours := self._definitions.get("__main__"):
            main = vars(sys.modules["__main__"])
            for name in ours:
                main.pop(name, None)
            main.update(self._main)
        for name in self.modules:
            sys.modules.pop(name, None)
        sys.modules.update(self._displaced)
        self._displaced = {}

    def _keep_paths(self) -> None:
        known = {*self._path, *self._lent}
        ahead = self._paths_in_front()
        for path in [path for path in sys.path if path not in known]:
            if libraries.is_library(str(path)):  # a library that added it will not do so again
                self._path.append(path)
            else:
                self.paths.append(path)
        self._first_paths = [path for path in ahead if path not in self._path]

    def _paths_in_front(self) -> list[str]:
        return list(itertools.takewhile(lambda path: path not in self._path, sys.path))

    def _is_shadowed(self, top: str, origin: str) -> bool:
        """Whether the code has put a folder with another module of this name first in sys.path."""
        found = importlib.machinery.PathFinder.find_spec(top, self._paths_in_front())
        theirs = (found and found.origin) or origin
        return os.path.realpath(theirs) != os.path.realpath(origin)

    def _keep_imported(self) -> None:
        new = {name: sys.modules[name] for name in self._asked if name in sys.modules}
        self._asked, own = [], _users_own(new)
        for name, module in new.items():
            top = name.partition(".")[0]
            if top in self._tops.values() or (name in own and (top in new or top in self.modules)):
                self.modules[name] = module

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        self._asked.append(fullname)
        if fullname.partition(".")[0] not in self._tops.values():
            return _adapting_spec(fullname) if fullname in libraries.ADAPTED else None
        stem = fullname.removeprefix(ALIAS).replace(".", "/")
        inside = [file for file in self._files if file.startswith(f"{stem}/")]
        file = f"{stem}/__init__.py" if inside else f"{stem}.py"
        if (snapshot := self._files.get(inside[0] if inside else file)) is None:
            return None
        origin = os.path.join(snapshot.root, *file.split("/"))
        if fullname in self._tops and self._is_shadowed(fullname, origin):
            del self._tops[fullname]
            return None
        spec = importlib.machinery.ModuleSpec(fullname, self, origin=origin, loader_state=file)
        spec.has_location = file in self._files
        spec.submodule_search_locations = [os.path.dirname(origin)] if inside else None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        spec = module.__spec__
        assert spec is not None and spec.origin is not None
        if (snapshot := self._files.get(file := spec.loader_state)) is None:
            return  # a folder without __init__.py
        if spec.name in self.shared:
            sys.modules[spec.name] = self.shared[spec.name]
            return
        names = vars(module)
        names[libraries.SENT] = True
        if any(top != real for top, real in self._tops.items()):
            names["__builtins__"] = {**vars(builtins), "__import__": self._import}
        before = observing.observe(observing.Owner(self.name, self.name, snapshot.root))
        try:
            observing.note_source(self.name, spec.origin, snapshot.digests[file])
            exec(compile(snapshot.sources[file], spec.origin, "exec", dont_inherit=True), names)
        finally:
            observing.observe(before)
        names.update(self._definitions.get(spec.name, {}))

    def get_data(self, path: str) -> bytes:
        """For `pkgutil.get_data`. A package's data files stay on the disk."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """For `importlib.resources`."""
        origin = getattr(sys.modules[name].__spec__, "origin", "")
        return importlib.machinery.SourceFileLoader(name, origin).get_resource_reader(name)

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        real = name if level else self.real_name(name)
        return builtins.__import__(real, globals, locals, fromlist, level)

    def __reduce__(self) -> tuple[Any, ...]:
        """A module that is pickled by value leaves its loader behind."""
        return type(None), ()


def space_named(run: str, name: str) -> Space:
    """This process's own. Only the latest few runs keep theirs, and one that is under way."""
    if run not in _spaces:
        importlib.invalidate_caches()  # files and the working folder may have changed since
        idle = [key for key, own in _spaces.items() if Surroundings.current not in own.values()]
        for key in idle[:-_KEPT_RUNS]:
            del _spaces[key]
    own = _spaces[run] = _spaces.pop(run, {})
    return own.get(name) or own.setdefault(name, Space(name))


class Surroundings:
    """The context of a call of the user's code. It may be entered within any other."""

    current: Space | None = None

    def __init__(self, space: Space, owner: str, root: str, *, importing: bool = False) -> None:
        self._space, self._importing = space, importing
        self._owner = observing.Owner(owner, space.name, root)

    def __enter__(self) -> None:
        self._outer, self._folder = _switch(self._space), _working_folder()
        if self._space.folder:
            os.chdir(self._space.folder)
        self._before = observing.observe(self._owner)

    def __exit__(self, *error: object) -> None:
        observing.observe(self._before)
        if self._folder and (theirs := _working_folder()) != self._folder:
            if self._importing:
                self._space.folder = theirs
            with contextlib.suppress(OSError):  # someone renamed ours meanwhile
                os.chdir(self._folder)
        if Surroundings.current is self._space:  # unless an interrupted run has woken up late
            _switch(self._outer)


def _switch(space: Space | None) -> Space | None:
    if (before := Surroundings.current) is not space:
        Surroundings.current = space
        if before:
            before.leave()
        if space:
            space.enter()
    return before


def _users_own(modules: dict[str, ModuleType]) -> dict[str, str]:
    """Their files, but for libraries and packages with compiled parts, which load only once."""
    files = {name: file_of(module) for name, module in modules.items()}
    compiled = {
        name.partition(".")[0]
        for name, file in files.items()
        if file.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES))
    }
    return {
        name: file
        for name, file in files.items()
        if file and name.partition(".")[0] not in compiled and not libraries.is_library(file)
    }


def _imported_near(root: str) -> set[str]:
    """A notebook's modules from a folder or its neighbours. They may be older than their files."""
    near = os.path.join(os.path.dirname(root), "")
    own = _users_own(dict(sys.modules))
    tops = {name for name, file in own.items() if os.path.abspath(file).startswith(near)}
    return {name for name in own if name.partition(".")[0] in tops - {"__main__", "__mp_main__"}}


def _adapting_spec(name: str) -> importlib.machinery.ModuleSpec | None:
    """The library's own, which adapts it as soon as it is imported."""
    spec = importlib.machinery.PathFinder.find_spec(name)
    if spec and isinstance(loader := spec.loader, importlib.machinery.SourceFileLoader):

        def exec_module(module: ModuleType) -> None:
            del vars(loader)["exec_module"]
            loader.exec_module(module)
            libraries.adapt(name)

        vars(loader)["exec_module"] = exec_module
    return spec


def _is_taken(top: str) -> bool:
    if top in ("algorithms", "sweep") or top in sys.stdlib_module_names:
        return True
    module = sys.modules.get(top)
    if module is None or libraries.SENT in vars(module):
        return False
    return libraries.is_library(file_of(module) or "<unknown>")


def file_of(module: ModuleType) -> str:
    """A module's file, or the folder of a package without one."""
    names = getattr(module, "__dict__", {})
    if isinstance(file := names.get("__file__"), str):
        return file
    with contextlib.suppress(Exception):
        return os.path.join(next(iter(names["__path__"])), "")
    return ""


def _working_folder() -> str | None:
    try:
        return os.getcwd()
    except OSError:  # it was deleted
        return None
