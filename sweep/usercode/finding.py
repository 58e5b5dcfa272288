"""Find the user's code by the name that a grid gives it, whatever its language."""

import contextlib
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from sweep.usercode import importing, pyfiles
from sweep.usercode.calling import LOADED, Code, check_setup
from sweep.usercode.libraries import own_paths
from sweep.usercode.modules import Function, Module
from sweep.usercode.notebook import NOTEBOOK
from sweep.usercode.seeding import kept_globals


@contextlib.contextmanager
def in_this_process(directory: Path) -> Iterator[None]:
    """Load and call code from this folder without a host, and put back what that changes.

    This is for functions that the user calls, such as `sweep.pose`, which return their objects.
    """
    before = set(LOADED)
    try:
        with importing.afresh(str(directory)), kept_globals():
            yield
    finally:
        for key in LOADED.keys() - before:
            del LOADED[key]


class Finder:
    """The code of one run. It imports what it finds, so the driver sends it to a host to do that.

    `given` has the function objects of a dict grid, by name. `matlab` finds a .m file, as
    `function` does; without it, only Python is found.
    """

    def __init__(
        self,
        directory: Path,
        given: Mapping[str, Code] | None = None,
        matlab: Callable[[str, Iterable[str]], Code] | None = None,
    ) -> None:
        self.directory = directory.absolute()  # the code may change the working folder
        self.run = secrets.token_hex(8)
        self.found: list[Code | Module] = []  # all that was asked for, in turn
        self._matlab, self._paths = matlab, own_paths()
        self._modules: dict[str, Module] = {}
        self._functions: dict[tuple[str, frozenset[str]], Code] = {
            (name, frozenset()): code for name, code in (given or {}).items()
        }

    def module(self, name: str) -> Module:
        """A model's Python module. Raises FileNotFoundError, or ValueError, with the fix."""
        self.found.append(self._module(name))
        return self._modules[name]

    def function(self, name: str, texts: Iterable[str] = ()) -> Code:
        """A "module:function" or a "function.m". Raises ValueError with the fix.

        `texts` are what a .m function will be given, in which further functions may be named.
        """
        key = (name, frozenset(texts if name.endswith(".m") else ()))
        if key not in self._functions:
            self._functions[key] = self._find(*key)
        self.found.append(self._functions[key])
        return self._functions[key]

    def with_setup(self, function: Code, setup: str) -> Code:
        """A "module:function" whose `load` first calls another. Raises ValueError with the fix."""
        prepare = self.function(setup)
        assert isinstance(function, Function) and isinstance(prepare, Function)
        check_setup(prepare.load())
        return function._replace(setup=prepare)

    def _find(self, name: str, texts: Iterable[str]) -> Code:
        if name.endswith(".m"):
            if self._matlab is None:
                raise ValueError('a .m file cannot be used here; write "module:function"')
            return self._matlab(name, texts)
        if name.startswith(NOTEBOOK):
            raise ValueError(
                "this function was given to sweep.submit in a notebook or a script; "
                "run that again to go on"
            )
        module, _, name = name.partition(":")
        try:
            function = Function(self._module(module), name)
        except FileNotFoundError as error:
            raise ValueError(str(error)) from None
        function.load()
        return function

    def _module(self, name: str) -> Module:
        if name not in self._modules:
            importing.extend_path(self._paths)
            module = Module(
                name, pyfiles.take_snapshot(name, self.directory), self.run, self._paths
            )
            module.check()
            self._modules[name] = module
        return self._modules[name]
