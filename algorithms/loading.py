"""Import a built-in method and have it ready, so that no timed call compiles."""

import contextlib
import fcntl
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from typing import Any

from algorithms.numerics.cache import cache_folder, compiled_marker

Solver = Callable[..., Any]


def is_ready(network: str, name: str) -> bool:
    """Whether loading the method compiles nothing. `network` is a package here, such as "relay"."""
    method = import_module(f"algorithms.{network}.registry").METHODS[name]
    return not method.compiled or compiled_marker(f"{network}-{name}").exists()


@cache
def load(network: str, name: str) -> Solver:
    """The method's `solve(problem, **options)`. Processes that share a cache compile once."""
    if is_ready(network, name):
        return _import_and_try(network, name)
    with _compilation_lock():
        solve = _import_and_try(network, name)
        compiled_marker(f"{network}-{name}").touch()
    return solve


def _import_and_try(network: str, name: str) -> Solver:
    registry = import_module(f"algorithms.{network}.registry")
    method = registry.METHODS[name]
    solve: Solver = import_module(f"algorithms.{network}.methods.{name.replace('-', '_')}").solve
    for problem in registry.small_problems():
        if method.refusal(problem.network) is None:
            solve(problem, **method.defaults)
    return solve


@contextlib.contextmanager
def _compilation_lock() -> Iterator[None]:
    with open(cache_folder() / "lock", "a") as lock:
        # On a file system without locks the work is merely done more than once.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
