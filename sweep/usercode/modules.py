"""A user's module beside the grid or installed, and a function that a grid names in one."""

import contextlib
import inspect
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

from sweep.usercode import importing
from sweep.usercode.calling import LOADED, Loaded, Running, Source, describe_failure
from sweep.usercode.pyfiles import Snapshot, installed_snapshot
from sweep.wording import quoted, suggest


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


def is_code_name(name: str) -> bool:
    """Whether it names a function of the user's, and no built-in method."""
    return ":" in name or name.endswith(".m")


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
    run: str  # no module of an earlier run is used again
    paths: tuple[str, ...] = ()  # the user's entries of the driver's `sys.path`

    @property
    def source(self) -> Source:
        """As `Code.source`."""
        digests = {self.snapshot.key(file): d for file, d in self.snapshot.digests.items()}
        texts, would_use = self.snapshot.texts(), self.snapshot.importable()
        return Source(digests, texts, frozenset([self.name]), would_use=would_use)

    @property
    def process(self) -> str:
        """As `Code.process`."""
        return self.name

    @property
    def files(self) -> list[str]:
        """Its own and those of the local modules that it imports, as messages name them."""
        return list(self.snapshot.digests)

    def check(self) -> None:
        """Run its top-level code, before the run. Raises ValueError with the fix."""
        try:
            with contextlib.redirect_stdout(sys.stderr):
                self.load()
        except (Exception, SystemExit) as error:
            cause = f"{describe_failure(error, self)}{self._import_hint(error)}"
            raise ValueError(f"importing it fails: {cause}") from None

    def _import_hint(self, error: BaseException) -> str:
        """A script in a subfolder finds its neighbours by their bare names. A module does not."""
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        for folder in dict.fromkeys(os.path.dirname(file) for file in self.snapshot.sources):
            if missing and os.path.isfile(
                os.path.join(self.snapshot.root, folder, f"{missing}.py")
            ):
                full = ".".join([*folder.split("/"), missing])
                return f"; imports start at the grid's folder, so import it as {full}"
        return ""

    def load(self) -> ModuleType:
        """The module, imported once in each process."""
        return self.loaded().value

    def loaded(self) -> Loaded:
        """The module with its state in this process."""
        if (self.run, self.name) not in LOADED:
            LOADED[self.run, self.name] = Loaded(self._import, self.name, self.snapshot.root)
        return LOADED[self.run, self.name]

    def function(self, name: str) -> Callable[..., Any]:
        """Raises ValueError if there is none of that name."""
        module = self.load()
        if not callable(function := getattr(module, name, None)):
            functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
            raise ValueError(
                f"{self.name} has no function {quoted(name)}; {suggest(name, functions)}"
            )
        return function

    def running(self, seed: int, purpose: str = "") -> Running:
        """As `Code.running`."""
        return Running(self.loaded(), self.name, seed, purpose)

    def _import(self) -> ModuleType:
        importing.install(self.snapshot, self.paths)
        here = installed_snapshot(self.name) if self.snapshot.installed else None
        if here and here.digests != self.snapshot.digests:
            raise ImportError(f"the installed {self.name} is not the one that this run began with")
        return importing.import_module(self.name)


class Function(NamedTuple):
    """The `Code` of a "module:function"."""

    module: Module
    name: str
    setup: "Function | None" = None

    @property
    def source(self) -> Source:
        own, setup = self.module.source, (self.setup or self).module.source
        owners = own.owners | setup.owners | {self.process}
        entries = frozenset([self.name, (self.setup or self).name])
        texts = {**own.texts, **setup.texts}
        digests, would_use = {**own.digests, **setup.digests}, own.would_use | setup.would_use
        return Source(digests, texts, owners, entries, would_use=would_use)

    @property
    def process(self) -> str:
        name = f"{self.module.name}:{self.name}"
        return f"{name} after {self.setup.process}" if self.setup else name

    @property
    def files(self) -> list[str]:
        """As `Module.files`."""
        return self.module.files

    def load(self, setup: bool = True) -> Callable[..., Any]:
        function = self.module.function(self.name)
        if setup and self.setup:
            self.module.loaded().set_up(self.setup.load(), self.process)
        return function

    def running(self, seed: int, purpose: str = "") -> Running:
        return Running(self.module.loaded(), self.process, seed, purpose)
