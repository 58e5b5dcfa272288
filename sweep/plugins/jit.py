"""Plugins that use numba."""

from functools import cache
from typing import Any

from sweep.plugins.clock import CLOCK
from sweep.plugins.snapshot import PACKAGE_PREFIX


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
