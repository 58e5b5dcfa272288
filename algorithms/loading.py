"""Import a built-in algorithm and have it ready, so that no timed call compiles."""

import contextlib
import fcntl
import importlib
from collections.abc import Callable, Iterator
from functools import cache

from algorithms.cache import cache_folder, compiled_marker
from algorithms.network import Network
from algorithms.posing import pose
from algorithms.problem import Bound, Solution
from algorithms.registry import ALGORITHMS

Solver = Callable[..., Solution | Bound]


@cache
def load(name: str) -> Solver:
    """The algorithm's `solve(problem, **options)`. Processes that share a cache compile once."""
    algorithm = ALGORITHMS[name]
    if not algorithm.compiled or compiled_marker(name).exists():
        return _import_and_try(name)
    with _compilation_lock():
        solve = _import_and_try(name)
        compiled_marker(name).touch()
    return solve


def _import_and_try(name: str) -> Solver:
    algorithm = ALGORITHMS[name]
    solve: Solver = importlib.import_module(algorithm.module).solve
    for rule in ("total", "individual"):
        network = Network(
            tx_antennas=(2,), rx_antennas=(2,), relay_antennas=(2,), streams=(1,), relay_power=rule
        )
        if algorithm.refusal(network) is None:
            solve(pose(network, snr_db=0, seed=0), **algorithm.defaults)
    return solve


@contextlib.contextmanager
def _compilation_lock() -> Iterator[None]:
    with open(cache_folder() / "lock", "a") as lock:
        # On a file system without locks the work is merely done more than once.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
