"""Import a snapshot from memory, and run it as a script in its folder would run.

Its modules live in a private package, and their own `import` statements are redirected there. So a
user's `algorithms.py` or `utils.py` hides nothing else, and an edited plugin can be loaded again in
one process.
"""

import builtins
import contextlib
import hashlib
import importlib
import importlib.abc
import importlib.machinery
import os
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from types import ModuleType
from typing import Any

from sweep.usercode.clock import CLOCK
from sweep.usercode.snapshot import PACKAGE_PREFIX, Snapshot, installed_snapshot

_imported_digests: dict[str, dict[str, str]] = {}
# By the plugin's files: where its import went with `os.chdir`.
_working_folders: dict[tuple[str, ...], str] = {}


def import_plugin(module: str, snapshot: Snapshot) -> ModuleType:
    """Run the module's code, once per process."""
    with surroundings(snapshot, importing=True):
        return (_import_installed if snapshot.installed else _import_sent)(module, snapshot)


def _import_sent(module: str, snapshot: Snapshot) -> ModuleType:
    identity = repr((snapshot.root, snapshot.digests)).encode(errors="replace")
    package = PACKAGE_PREFIX + hashlib.sha256(identity).hexdigest()[:12]
    if package not in sys.modules:
        sys.meta_path.insert(0, _Importer(package, snapshot))
    return importlib.import_module(f"{package}.{module}")


def _import_installed(module: str, snapshot: Snapshot) -> ModuleType:
    here = installed_snapshot(module)
    if here is None and os.path.isdir(snapshot.root):  # the driver had it on its own sys.path
        sys.path.append(snapshot.root)
        here = installed_snapshot(module)
    if here is not None and here.digests != snapshot.digests:
        raise ImportError(f"the installed {module} differs from the one that this run began with")
    if _imported_digests.get(module, snapshot.digests) != snapshot.digests:
        raise ImportError(f"{module} has changed since this process imported it; restart Python")
    imported = importlib.import_module(module)
    _imported_digests[module] = snapshot.digests
    return imported


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, package: str, snapshot: Snapshot) -> None:
        self._package = package
        self._snapshot = snapshot
        self._tops = {path.split("/")[0].removesuffix(".py") for path in snapshot.sources}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        package, *parts = fullname.split(".")
        if package != self._package:
            return None
        stem, sources = "/".join(parts), self._snapshot.sources
        is_package = not parts or any(source.startswith(f"{stem}/") for source in sources)
        file = f"{stem}/__init__.py" if is_package else f"{stem}.py"
        if not is_package and file not in sources:
            return None
        return importlib.machinery.ModuleSpec(
            fullname, self, loader_state=file, is_package=is_package
        )

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        file = module.__spec__.loader_state
        if file in self._snapshot.sources:
            module.__file__ = os.path.join(self._snapshot.root, file)
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
            exec(compile(self._snapshot.sources[file], module.__file__, "exec"), vars(module))

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        if top == "numba" and not level:
            adapt_numba()
        if level or top not in self._tops:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


@contextlib.contextmanager
def surroundings(snapshot: Snapshot, *, importing: bool = False) -> Iterator[None]:
    """Let it find what the snapshot leaves out, such as a compiled extension beside it.

    Its working folder is its own: neither the driver nor another plugin follows it there.
    """
    key, ours = (snapshot.root, *snapshot.digests.values()), _working_folder()
    if key in _working_folders:
        os.chdir(_working_folders[key])
    if lent := snapshot.root not in sys.path and not snapshot.installed:
        sys.path.append(snapshot.root)  # last, so that it hides nothing
    try:
        yield
    finally:
        if lent and snapshot.root in sys.path:
            sys.path.remove(snapshot.root)
        if ours and (theirs := _working_folder()) != ours:
            if importing and theirs:
                _working_folders[key] = theirs
            with contextlib.suppress(OSError):  # someone renamed ours meanwhile
                os.chdir(ours)


def _working_folder() -> str | None:
    try:
        return os.getcwd()
    except OSError:  # it was deleted
        return None


@cache
def adapt_numba() -> None:
    """Keep compilation off the clock, and a snapshot's functions out of numba's disk cache.

    That cache needs the file on the worker and misses edits of other files. It also records the
    private package's name, which neither the next snapshot nor the user's own scripts can import.
    """
    from numba.core import caching, event

    class OffTheClock(event.Listener):
        def on_start(self, event: Any) -> None:
            CLOCK.pause()

        def on_end(self, event: Any) -> None:
            CLOCK.resume()

    def cache_for(kind: type, function: Any = None) -> Any:
        private = str(getattr(function, "__module__", "")).startswith(PACKAGE_PREFIX)
        return caching.NullCache() if private else object.__new__(kind)

    event.register("numba:compiler_lock", OffTheClock())
    caching.Cache.__new__ = staticmethod(cache_for)
