"""Find and seed the random generators that the user's code keeps from call to call."""

import contextlib
import functools
import gc
import itertools
import pickle
import random
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep.usercode.libraries import is_users
from sweep.usercode.seeding import global_generator

_CACHED = type(functools.cache(len))
_MOST_SEARCHED = 200_000  # objects
_SPAWNS = 1021  # that one call may take from a SeedSequence, before it repeats the next seed's


class KeptGenerators:
    """The generators that an object holds, such as one that a module made at import.

    Every process would draw the same numbers from its copy, each time for other seeds.
    """

    # In a host they run free during the first call, whose row is computed again if it used them.
    # So what that call draws once and caches, such as a codebook, is alike in every process.
    begin_free = False

    def __init__(self, root: object) -> None:
        self._root = root
        self._found = dict(_generators(root))  # by the path to each, alike in every process
        self._free = self._states() if self.begin_free else None

    def search(self) -> bool:
        """Look for them again, and seed them from now on. True if an unseeded one was used."""
        has_drawn = self._free is not None and self._free != self._states()
        known, self._found, self._free = self._found, dict(_generators(self._root)), None
        return has_drawn or not self._found.keys() <= known.keys()

    def seed(self, seed: int, purpose: str) -> None:
        """Give each a stream of its own."""
        if self._free is None:
            for path, generator in self._found.items():
                _seed(generator, seed, zlib.crc32(f"{purpose} {path}".encode()))

    def _states(self) -> list[bytes]:
        return [pickle.dumps(generator) for generator in self._found.values()]


def _seed(generator: Any, seed: int, stream: int) -> None:
    entropy = np.random.SeedSequence([seed, stream])
    if isinstance(generator, np.random.BitGenerator):
        type(generator).__init__(generator, entropy)  # in place, and with what it spawns
    elif isinstance(generator, np.random.SeedSequence):  # it still seeds as before
        spawned = (seed * _SPAWNS + stream) % (2**32 - 2**20)
        type(generator).__init__(generator, **generator.state | {"n_children_spawned": spawned})
    elif isinstance(generator, np.random.RandomState):
        generator.seed(entropy.generate_state(2))
    else:
        set_seed = getattr(generator, "manual_seed", generator.seed)
        set_seed(int(entropy.generate_state(1, np.uint64)[0]))


def _generators(root: object) -> Iterator[tuple[str, Any]]:
    """Those that an object reaches without passing through a library's module or function."""
    kinds: tuple[type, ...] = (np.random.BitGenerator, np.random.SeedSequence, random.Random)
    kinds += (getattr(sys.modules.get("torch"), "Generator", random.Random),)
    waiting, seen = deque([("", root)]), {id(root): root}
    while waiting and len(seen) < _MOST_SEARCHED:
        path, value = waiting.popleft()
        if global_generator(value) or type(value) is random.SystemRandom:
            continue
        if issubclass(type(value), kinds) or _is_legacy(value):
            yield path, value
            continue
        for step, part in _parts(value):
            if id(part) not in seen and not isinstance(part, int | float | complex | str | bytes):
                seen[id(part)] = part
                waiting.append((f"{path}/{step}", part))


def _is_legacy(value: object) -> bool:
    """Whether it is a RandomState as `RandomState(seed)` makes it."""
    if type(value) is not np.random.RandomState:
        return False
    return value.get_state(legacy=False)["bit_generator"] == "MT19937"


def _parts(value: Any) -> list[tuple[object, object]]:
    kind = type(value)
    if issubclass(kind, ModuleType | type):
        home = value.__name__ if issubclass(kind, ModuleType) else value.__module__
        return [item for item in vars(value).items() if is_users(home) and item[0][:2] != "__"]
    if kind is FunctionType:
        own = [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
        names = value.__globals__ if is_users(value.__globals__.get("__name__")) else {}
        return [*enumerate(own), *(item for item in names.items() if item[0][:2] != "__")]
    if kind is dict:
        return [(_step(key, index), part) for index, (key, part) in enumerate(value.items())]
    if kind is np.random.Generator:
        return [("", value.bit_generator)]
    if kind is _CACHED:
        return [*vars(value).items(), *_cached(value)]
    attributes = {}
    with contextlib.suppress(AttributeError):
        attributes = object.__getattribute__(value, "__dict__")
    return [*attributes.items(), *enumerate(gc.get_referents(value))]


def _cached(function: object) -> Iterator[tuple[object, object]]:
    """What an `lru_cache` holds, with each result under its arguments and not its age."""
    held = gc.get_referents(function)
    keys = {id(key) for part in held if type(part) is dict for key in part}
    for index, (before, part) in enumerate(itertools.pairwise([None, *held])):
        yield (_step(before, index) if id(before) in keys else ""), part


def _step(key: object, index: int) -> object:
    """What a path calls a dict's entry: its key, unless that could hold an address."""
    parts = key if type(key) is tuple else (key,)
    return key if all(isinstance(part, str | int | float) for part in parts) else f"#{index}"
