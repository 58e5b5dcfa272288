"""Seed every random generator that the user's code may draw from, so that a call can be repeated.

These are the global ones of Python, NumPy, C, numba and PyTorch; those that NumPy makes without a
seed; and those that the code keeps from call to call.
"""

import contextlib
import ctypes
import gc
import importlib
import random
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep.usercode.libraries import is_users

_MOST_SEARCHED = 200_000  # objects, in search of generators
_MOST_REMEMBERED = 2048  # states, of 5 kB
_PYTHON = vars(random)["_inst"]  # whose methods the functions of `random` are
_call: tuple[int, str] = (0, "")  # the seed and purpose of the call under way


def seed_globals(seed: int, purpose: str = "") -> None:
    """Each `purpose`, such as posing or scoring, has numbers of its own for a seed."""
    global _call
    _call = seed, purpose
    _twisters().seed(seed, purpose)
    number = zlib.crc32(b"%d %s" % (seed, purpose.encode()))
    for function in _c_seeders():
        function(number)
    for name in LIBRARIES:
        if name in sys.modules:
            seed_library(name)


def _seed_twisters(seed: int, purpose: str) -> None:
    random.seed(f"{purpose} {seed}" if purpose else seed)
    np.random.seed([zlib.crc32(purpose.encode()), seed] if purpose else seed)


class _Twisters:
    """Seeds the global generators of Python and NumPy with the states that a seed gave before.

    Seeding costs more than a small simulation, and a seed comes again at each SNR. Neither library
    sets a state any quicker, so this writes to their memory, if a trial shows that to work.
    """

    def __init__(self) -> None:
        self._source = np.random.get_bit_generator()
        self._states = lru_cache(_MOST_REMEMBERED)(self._seeded)
        self._can_copy = sys.implementation.name == "cpython"
        self._can_copy &= type(self._source) is np.random.MT19937
        if self._can_copy:
            header = object.__basicsize__  # after which both keep 624 words and a position
            self._python = _memory(id(_PYTHON) + header)
            self._numpy = _memory(self._source.ctypes.state_address)
            _seed_twisters(0, "")
            *words, position = random.getstate()[1]
            key = self._source.state["state"]["key"]
            self._can_copy = self._python.cast("I").tolist() == [position, *words]
            self._can_copy &= self._numpy.cast("I").tolist() == [*key, position]

    def seed(self, seed: int, purpose: str) -> None:
        if not (self._can_copy and np.random.get_bit_generator() is self._source):
            _seed_twisters(seed, purpose)
            return
        self._python[:], numpy = self._states(seed, purpose)
        # Each keeps the second of two normal numbers apart from its state.
        _PYTHON.gauss_next = None
        np.random.seed(0 if purpose else seed)
        if purpose:
            self._numpy[:] = numpy

    def _seeded(self, seed: int, purpose: str) -> tuple[bytes, bytes]:
        _seed_twisters(seed, purpose)
        return bytes(self._python), bytes(self._numpy) if purpose else b""


_twisters = cache(_Twisters)


def _memory(address: int) -> memoryview:
    return memoryview((ctypes.c_uint32 * 625).from_address(address)).cast("B")


def seed_library(name: str) -> None:
    """Give one of the LIBRARIES, which is imported, the seed of the call under way."""
    seed, purpose = _call
    # Not NumPy's seed: they run the same generator, and would repeat its draws.
    LIBRARIES[name]()((seed + zlib.crc32(f"{name} {purpose}".encode())) % 2**32)


def seed_unseeded() -> None:
    """From now on, let `default_rng()` take its seed from `random` and not from the system."""
    vars(np.random.bit_generator)["randbits"] = random.getrandbits


@contextlib.contextmanager
def kept_globals() -> Iterator[None]:
    """Leave the global generators of `random` and NumPy as they were."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def global_generator(value: object) -> str | None:
    """The module whose functions, such as `randn` and `gauss`, are methods of this object."""
    if value is vars(np.random.mtrand)["_rand"]:
        return "numpy.random"
    return "random" if value is _PYTHON else None


class KeptGenerators:
    """The generators that some code keeps between calls, such as one made at import.

    Every process would draw the same numbers from its copy, each time for other seeds.
    """

    def __init__(self, root: object) -> None:
        self._root = root
        self._found: dict[str, Any] = {}  # by the way to each, which is alike in every process
        self.search()

    def search(self) -> bool:
        """Look for them again. True if there is a new one."""
        known, self._found = self._found, dict(_generators(self._root))
        return not self._found.keys() <= known.keys()

    def seed(self, seed: int, purpose: str) -> None:
        """Give each a stream of its own."""
        for way, generator in self._found.items():
            entropy = np.random.SeedSequence([seed, zlib.crc32(f"{purpose} {way}".encode())])
            if isinstance(generator, np.random.BitGenerator):
                generator.state = type(generator)(entropy).state
            elif isinstance(generator, np.random.RandomState):
                generator.set_state(np.random.RandomState(entropy.generate_state(2)).get_state())
            else:
                set_seed = getattr(generator, "manual_seed", generator.seed)
                set_seed(int(entropy.generate_state(1, np.uint64)[0]))


def _generators(root: object) -> Iterator[tuple[str, Any]]:
    """Those that an object reaches without passing through a library's module or function."""
    kinds: tuple[type, ...] = (np.random.BitGenerator, random.Random)
    kinds += (getattr(sys.modules.get("torch"), "Generator", random.Random),)
    waiting, seen = deque([("", root)]), {id(root): root}
    while waiting and len(seen) < _MOST_SEARCHED:
        way, value = waiting.popleft()
        if global_generator(value):
            continue
        if issubclass(type(value), kinds) or _is_legacy(value):
            yield way, value
            continue
        for step, part in _parts(value):
            if id(part) not in seen and not isinstance(part, int | float | complex | str | bytes):
                seen[id(part)] = part
                waiting.append((f"{way}/{step}", part))


def _is_legacy(value: object) -> bool:
    """Whether it is a RandomState as `RandomState(seed)` makes it."""
    if type(value) is not np.random.RandomState:
        return False
    return value.get_state(legacy=False)["bit_generator"] == "MT19937"


def _parts(value: Any) -> list[tuple[object, object]]:
    kind = type(value)
    if issubclass(kind, ModuleType | type):
        home = value.__name__ if issubclass(kind, ModuleType) else value.__module__
        return [item for item in vars(value).items() if item[0][:2] != "__"] * is_users(home)
    if kind is FunctionType:
        own = [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
        names = value.__globals__ if is_users(value.__globals__.get("__name__")) else {}
        return [*enumerate(own), *(item for item in names.items() if item[0][:2] != "__")]
    if kind is dict:
        return [(k if isinstance(k, str | int | float) else "", v) for k, v in value.items()]
    if kind is np.random.Generator:
        return [("", value.bit_generator)]
    attributes = {}
    with contextlib.suppress(AttributeError):
        attributes = object.__getattribute__(value, "__dict__")
    return [*attributes.items(), *enumerate(gc.get_referents(value))]


@cache
def _c_seeders() -> list[Callable[[int], object]]:
    library = ctypes.PyDLL("ucrtbase" if sys.platform == "win32" else None)
    return [getattr(library, name) for name in ("srand", "srand48") if hasattr(library, name)]


@cache
def _numba() -> Callable[[int], object]:
    native = importlib.import_module("numba._helperlib")

    def seed(value: int) -> None:
        native.rnd_seed(native.rnd_get_np_state_ptr(), value)
        native.rnd_seed(native.rnd_get_py_state_ptr(), value ^ 2**31)

    return seed


@cache
def _torch() -> Callable[[int], object]:
    torch = sys.modules["torch"]

    def seed(value: int) -> None:
        torch.default_generator.manual_seed(value)  # far quicker than torch.manual_seed
        if torch.cuda.is_available():
            torch.cuda.manual_seed_all(value)

    # It may be a user's module of that name.
    return seed if hasattr(torch, "default_generator") else lambda value: None


LIBRARIES = {"numba": _numba, "torch": _torch}
