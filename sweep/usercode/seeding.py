"""Seed the random generators that the user's code may draw from, so that a call can be repeated.

These are the global ones of Python, NumPy, C, numba and PyTorch, and those that NumPy makes without
a seed. See `generators` for those that the code keeps.
"""

import contextlib
import ctypes
import importlib
import random
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

# The objects whose methods the functions of `random` and `np.random` are.
_PYTHON, _NUMPY = vars(random)["_inst"], vars(np.random.mtrand)["_rand"]
_call: tuple[int, str] = (0, "")  # the seed and purpose of the call under way


def seed_globals(seed: int, purpose: str = "") -> None:
    """Each `purpose`, such as posing or scoring, has numbers of its own for a seed."""
    global _call
    _call = seed, purpose
    memory = _memory()
    if memory and _NUMPY._bit_generator is memory.source:
        memory.python[:], memory.numpy[:], number = _states(seed, purpose)
        _PYTHON.gauss_next, memory.has_gauss[0] = None, 0
    else:
        number = _seed_twisters(seed, purpose)
    for function in _c_seeders():
        function(number)
    for name in LIBRARIES:
        if name in sys.modules:
            seed_library(name)


def _seed_twisters(seed: int, purpose: str) -> int:
    """Seed the global generators of Python and NumPy. Returns the seed for those of C."""
    random.seed(f"{purpose} {seed}" if purpose else seed)
    np.random.seed([zlib.crc32(purpose.encode()), seed] if purpose else seed)
    return zlib.crc32(b"%d %s" % (seed, purpose.encode()))


class _Memory(NamedTuple):
    """Where the global generators of Python and NumPy keep their states.

    To seed them costs more than a small simulation, and so does their own way to set a state. But
    a seed comes again at each SNR, and the bytes of its states are quickly copied.
    """

    source: object  # NumPy's bit generator, which the user's code may replace
    python: memoryview
    numpy: memoryview
    has_gauss: memoryview  # whether NumPy holds the second of two normal numbers


@cache
def _memory() -> _Memory | None:
    """None unless a trial finds each state where it is expected."""
    source, header = getattr(_NUMPY, "_bit_generator", None), object.__basicsize__
    if sys.implementation.name != "cpython" or type(source) is not np.random.MT19937:
        return None

    def words(address: int, count: int) -> memoryview:
        return memoryview((ctypes.c_uint32 * count).from_address(address)).cast("B").cast("I")

    python, numpy = words(id(_PYTHON) + header, 625), words(source.ctypes.state_address, 625)
    legacy = words(id(_NUMPY) + header, (type(_NUMPY).__basicsize__ - header) // 4)
    _seed_twisters(0, "")
    *key, position = random.getstate()[1]
    is_found = python.tolist() == [position, *key]
    is_found &= numpy.tolist() == [*source.state["state"]["key"], position]
    before = legacy.tolist()
    np.random.standard_normal()
    flags = [n for n, word in enumerate(before) if (word, legacy[n]) == (0, 1)]
    if not is_found or len(flags) != 1:
        return None
    return _Memory(source, python.cast("B"), numpy.cast("B"), legacy[flags[0] :])


@lru_cache(maxsize=1024)  # of 5 kB each
def _states(seed: int, purpose: str) -> tuple[bytes, bytes, int]:
    number, memory = _seed_twisters(seed, purpose), _memory()
    assert memory is not None
    return bytes(memory.python), bytes(memory.numpy), number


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
    """Seed as a host does, and then put back the generators of Python, NumPy and PyTorch."""
    python, numpy = random.getstate(), np.random.get_state()
    torch = getattr(sys.modules.get("torch"), "default_generator", None)
    torchs, entropy = torch and torch.get_state(), vars(np.random.bit_generator)["randbits"]
    seed_unseeded()
    try:
        yield
    finally:
        vars(np.random.bit_generator)["randbits"] = entropy
        random.setstate(python)
        np.random.set_state(numpy)
        if torch:
            torch.set_state(torchs)


@contextlib.contextmanager
def apart_from_the_call() -> Iterator[None]:
    """For an import inside a call: it draws as other imports do, and leaves the call's numbers."""
    global _call
    if (call := _call)[1] == "import":
        yield
        return
    try:
        with kept_globals():
            _call = 0, "import"
            _seed_twisters(*_call)
            yield
    finally:
        _call = call


def global_generator(value: object) -> str | None:
    """The module whose functions, such as `randn` and `gauss`, are methods of this object."""
    if value is _NUMPY:
        return "numpy.random"
    return "random" if value is _PYTHON else None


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
