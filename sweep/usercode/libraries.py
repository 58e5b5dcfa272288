"""Tell installed libraries from the user's files."""

import contextlib
import os
import sys
import sysconfig
from functools import cache, lru_cache
from types import ModuleType

SENT = "__sweep_sent__"  # among the globals of a module that was loaded from a snapshot


@lru_cache(maxsize=8192)
def is_library(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to sweep."""
    if path.startswith("<"):  # the others are cells, and text given to `exec`
        return path.startswith("<frozen")
    installed = "site-packages" in path or "dist-packages" in path
    return installed or os.path.realpath(path).startswith(_folders())


def is_users(module: str | None) -> bool:
    """Whether a module is the notebook itself, or a .py file or a folder of the user's."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    file = file_of(sys.modules[module])
    return file.endswith((".py", "/", "\\")) and not is_library(file)


def file_of(module: ModuleType) -> str:
    """A module's file, or the folder of a package without one."""
    names = getattr(module, "__dict__", {})
    if isinstance(file := names.get("__file__"), str):
        return file
    with contextlib.suppress(Exception):
        return os.path.join(next(iter(names["__path__"])), "")
    return ""


def own_paths() -> tuple[str, ...]:
    """The entries of `sys.path` that are the user's."""
    paths = map(os.path.abspath, sys.path)
    return tuple(path for path in paths if not is_library(path + os.sep))


def imported_versions() -> dict[str, str]:
    """The version of each library that this process has imported, by the name of its module."""
    versions = {}
    for name, module in list(sys.modules.items()):
        if "." not in name and name[0] != "_" and name not in sys.stdlib_module_names:
            version = getattr(module, "__dict__", {}).get("__version__")
            if isinstance(version, str):
                versions[name] = str(version)
    return versions


@cache
def _folders() -> tuple[str, ...]:
    top = os.path.join(os.path.dirname(__file__), os.pardir, os.pardir)
    ours = [os.path.join(top, package) for package in ("algorithms", "sweep")]
    theirs = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return tuple(os.path.realpath(folder) + os.sep for folder in ours + theirs)
