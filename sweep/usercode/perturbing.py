"""How a process rounds: a fingerprint of that, and a way to make it round otherwise."""

import ctypes.util
import platform
import secrets
import sys
from functools import cache

import numpy as np

from sweep.usercode.digests import short_hash

# FE_UPWARD and FE_DOWNWARD of x86, of ARM and of Windows. A system refuses the others.
_MODES = {1: (0x800, 0x400000, 0x200), 2: (0x400, 0x800000, 0x100)}


@cache
def arithmetic() -> str:
    """A fingerprint of this process's CPU, BLAS and NumPy."""
    x = np.arange(1, 1025).reshape(32, 32) ** 0.37
    with np.errstate(all="ignore"):
        probes = [x @ x, np.exp(x), np.log(x), np.sin(x), np.linalg.inv(np.cos(7 * x) + 1j * x)]
    cpu = sys.modules.get("numpy._core._multiarray_umath")
    machine = repr((platform.machine(), np.__version__, getattr(cpu, "__cpu_features__", None)))
    return short_hash(b"".join([machine.encode(), *(probe.tobytes() for probe in probes)]))


def perturb(direction: int, unseeded: bool) -> None:
    """From now on round upward (1) or downward (2), to see what another machine could change.

    If `unseeded`, `default_rng()` gets its seed from the system, as it did for rows of format 3.
    """
    arithmetic()  # while it is still that of this machine
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else ctypes.util.find_library("m"))
    any(library.fesetround(mode) == 0 for mode in _MODES[direction])
    if unseeded:
        vars(np.random.bit_generator)["randbits"] = secrets.randbits
