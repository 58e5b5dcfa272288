"""A user's module beside the grid or installed, and a function that a grid names in one."""

import contextlib
import inspect
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from sweep.terminal import say
from sweep.usercode.calling import describe_failure
from sweep.usercode.importing import import_plugin, surroundings
from sweep.usercode.snapshot import PACKAGE_PREFIX, Snapshot, take_snapshot
from sweep.wording import quoted, suggest

_loaded: dict[tuple[Any, ...], ModuleType] = {}


def check_module_name(name: str) -> None:
    """Raise ValueError with the fix."""
    if not _is_module_name(name):
        raise ValueError(
            f'{quoted(name)} is not a module name; for mine.py beside the grid write "mine", '
            'and for models/mine.py "models.mine"'
        )


def function_name(name: str) -> str:
    """A "module:function" without spaces. Raises ValueError with the fix."""
    module, _, function = (part.strip() for part in name.partition(":"))
    if not (_is_module_name(module) and function.replace("-", "_").isidentifier()):
        raise ValueError(
            f'{quoted(name)} is not "module:function"; for solve() in my_method.py beside the '
            'grid write "my_method:solve", and in methods/mine.py "methods.mine:solve"'
        )
    return f"{module}:{function}"


def code_name(name: str) -> str:
    """A "function.m" as it is, or else see `function_name`."""
    return name if name.endswith(".m") else function_name(name)


def _is_module_name(name: str) -> bool:
    parts = name.replace("-", "_").split(".")
    return not name.endswith(".py") and all(part.isidentifier() for part in parts)


class Module(NamedTuple):
    """A module as it was when the run began."""

    name: str
    snapshot: Snapshot

    @classmethod
    def find(cls, name: str, directory: Path) -> "Module":
        """Raises FileNotFoundError, or ValueError, with the fix. No code is run."""
        return cls(name, take_snapshot(name, directory))

    @property
    def digests(self) -> dict[str, str]:
        """By file."""
        return self.snapshot.digests

    def check(self) -> None:
        """Run its top-level code, before the run. Raises ValueError with the fix."""
        modules, folders = set(sys.modules), set(sys.path)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                self.load()
        except (Exception, SystemExit) as error:
            raise ValueError(f"importing it fails: {describe_failure(error, self)}") from None
        if not self.snapshot.installed:
            own = {self.snapshot.root, *{*sys.path} - folders}
            _warn_of_unwatched(self.name, {*sys.modules} - modules, own)

    def load(self) -> ModuleType:
        """Imported once per process."""
        key = (self.name, self.snapshot.root, *self.digests.items())
        if key not in _loaded:
            _loaded[key] = import_plugin(self.name, self.snapshot)
        return _loaded[key]

    def function(self, name: str) -> Callable[..., Any]:
        """Raises ValueError if there is none of that name."""
        module = self.load()
        if not callable(function := getattr(module, name, None)):
            functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            raise ValueError(
                f"{self.name} has no function {quoted(name)}; {suggest(name, functions)}"
            )
        return function

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        """Its search path and working folder."""
        return surroundings(self.snapshot)

    def own_file(self, path: str) -> str | None:
        """See `Source`."""
        root = self.snapshot.root
        return next((file for file in self.digests if os.path.join(root, file) == path), None)


class Function(NamedTuple):
    """The `Code` of a "module:function"."""

    module: Module
    name: str

    @property
    def digests(self) -> dict[str, str]:
        return self.module.digests

    def load(self) -> Callable[..., Any]:
        return self.module.function(self.name)

    def surroundings(self) -> contextlib.AbstractContextManager[None]:
        return self.module.surroundings()

    def own_file(self, path: str) -> str | None:
        return self.module.own_file(path)


def _warn_of_unwatched(name: str, modules: Iterable[str], folders: Iterable[str]) -> None:
    """Of the modules that came from the user's folders, and not from the snapshot."""
    own = {os.path.abspath(folder) for folder in folders}
    files = []
    for module in sorted(modules):
        file = getattr(sys.modules[module], "__file__", None)
        if not isinstance(file, str) or module.startswith((PACKAGE_PREFIX, "sweep", "algorithms")):
            continue
        file = os.path.abspath(file)
        depth = module.count(".") + file.endswith("__init__.py")
        if file.rsplit(os.sep, depth + 1)[0] in own and "-packages" not in file:
            files.append(file)
    if files:
        say(
            f"warning: {name} imports {', '.join(files[:5])} by way of sys.path. Such files are "
            "not sent to other machines, and their edits are not detected: use --redo after one. "
            "Or keep them beside the grid, and import lib/x.py as `from lib import x`."
        )
