"""Adapt numba and PyTorch as soon as the user's code imports them, which may be in a call."""

import importlib.abc
import importlib.machinery
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from sweep.usercode import seeding
from sweep.usercode.clock import CLOCK
from sweep.usercode.libraries import SENT


def adapt_libraries() -> None:
    """Install an import hook that seeds and adapts numba and PyTorch."""
    sys.meta_path.insert(0, _Adapter())


class _Adapter(importlib.abc.MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(name) if name in seeding.LIBRARIES else None
        if spec and type(loader := spec.loader) is importlib.machinery.SourceFileLoader:

            def exec_module(module: ModuleType) -> None:
                del vars(loader)["exec_module"]
                loader.exec_module(module)
                if name == "numba":
                    _adapt_numba()
                seeding.seed_library(name)

            vars(loader)["exec_module"] = exec_module
        return spec


def _adapt_numba() -> None:
    """Keep compiling off the clock, and the user's functions out of numba's disk cache.

    That cache needs the file on the worker, and misses edits of other files.
    """
    from numba.core import caching, event

    class OffTheClock(event.Listener):
        def on_start(self, event: Any) -> None:
            CLOCK.pause()

        def on_end(self, event: Any) -> None:
            CLOCK.resume()

    def cache_for(kind: type, function: Any = None) -> Any:
        sent = SENT in getattr(function, "__globals__", ())
        return caching.NullCache() if sent else object.__new__(kind)

    event.register("numba:compiler_lock", OffTheClock())
    caching.Cache.__new__ = staticmethod(cache_for)
