"""Find the user's code by the name that a grid gives it, whatever its language."""

import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from sweep.system.signals import kept_stop_handlers
from sweep.terminal import say
from sweep.usercode import pyfiles
from sweep.usercode.calling import Code, check_setup
from sweep.usercode.modules import Function, Module
from sweep.usercode.notebook import NOTEBOOK, session_constants


class Finder:
    """The code of one run. Each piece is read once, and imported before any worker starts.

    `given` has the function objects of a dict grid, by name. `matlab` finds a .m file, as
    `function` does; without it, only Python is found.
    """

    def __init__(
        self,
        directory: Path,
        given: Mapping[str, Code] | None = None,
        matlab: Callable[[str, Iterable[str]], Code] | None = None,
    ) -> None:
        self.directory = directory
        self.sets_signal_handlers = False  # if so, calls need the main thread of their process
        self._matlab = matlab
        self._run = secrets.token_hex(8)  # no module of an earlier run is used again
        self._modules: dict[str, Module] = {}
        self._models: dict[str, Module] = {}
        self._functions: dict[tuple[str, frozenset[str]], Code] = {
            (name, frozenset()): code for name, code in (given or {}).items()
        }

    def module(self, name: str) -> Module:
        """A model's Python module. Raises FileNotFoundError, or ValueError, with the fix.

        Functions that are found after it get its classes, and not copies of them.
        """
        return self._models.setdefault(name, self._module(name))

    def function(self, name: str, texts: Iterable[str] = ()) -> Code:
        """A "module:function" or a "function.m". Raises ValueError with the fix.

        `texts` are what a .m function will be given, in which further functions may be named.
        """
        key = (name, frozenset(texts if name.endswith(".m") else ()))
        if key not in self._functions:
            self._functions[key] = self._find(*key)
        return self._functions[key]

    def with_setup(self, name: str, setup: str) -> Code:
        """A "module:function" whose `load` first calls another. Raises ValueError with the fix."""
        if (key := (name, frozenset([setup]))) not in self._functions:
            function, prepare = self.function(name), self.function(setup)
            assert isinstance(function, Function) and isinstance(prepare, Function)
            check_setup(prepare.load())
            self._functions[key] = function.with_setup(prepare, self._models.values())
        return self._functions[key]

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
        function.check()
        return function

    def _module(self, name: str) -> Module:
        if name not in self._modules:
            snapshot = pyfiles.take_snapshot(name, self.directory)
            for other, key in session_constants([snapshot]):
                say(
                    f"warning: {other}.{key} has another value in this session than in its file. "
                    f"{name} is imported afresh, and gets the file's; to vary it, use an option."
                )
            module = Module.of(name, snapshot, self._run, self._models.values())
            with kept_stop_handlers() as signals:
                module.check()
            self.sets_signal_handlers |= bool(signals)
            self._modules[name] = module
        return self._modules[name]
