"""Import a built-in method and have it ready, so that no timed call compiles."""

import functools
from collections.abc import Callable
from importlib import import_module
from typing import Any

from algorithms.numerics import cache

Solver = Callable[..., Any]


def is_ready(network: str, name: str) -> bool:
    """Whether loading the method compiles nothing. `network` is a package here, such as "relay"."""
    if not import_module(f"algorithms.{network}.registry").METHODS[name].compiled:
        return True
    kernels = cache.read(_marker(network, name))
    return kernels is not None and all(map(cache.exists, kernels.decode().split()))


@functools.cache
def load(network: str, name: str) -> Solver:
    """The method's `solve(problem, **options)`. Processes that share a kernel compile it once."""
    registry = import_module(f"algorithms.{network}.registry")
    method, ready = registry.METHODS[name], is_ready(network, name)
    solve: Solver = import_module(_module(network, name)).solve
    for problem in registry.small_problems():
        if method.refusal(problem.network) is None:
            solve(problem, **method.defaults)
    if not ready:
        cache.write(_marker(network, name), " ".join(cache.kernels_in_use).encode())
    return solve


def load_batched(network: str, name: str) -> Solver:
    """The `solve_batch` of a method that is `batched`. It shares the kernels of `solve`."""
    load(network, name)
    return import_module(_module(network, name)).solve_batch


def _module(network: str, name: str) -> str:
    return f"algorithms.{network}.methods.{name.replace('-', '_')}"


def _marker(network: str, name: str) -> str:
    """The entry that lists the method's kernels, among any others that were loaded with it."""
    modules = (_module(network, name), f"algorithms.{network}.registry")
    return f"{network}-{name}-{cache.fingerprint(*map(cache.source_of, modules))}.ready"
