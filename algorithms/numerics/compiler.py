"""The decorators that compile: kernels, which Python calls, and the routines that they call."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from algorithms.numerics.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call. Kernels release the GIL, so the driver can still save and stop."""
    # numba reads the folder while decorating; restoring it leaves the user's own kernels alone.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = theirs


def routine(function: Function) -> Function:
    """Compile into the kernels that call it. It cannot allocate, so it counts no references."""
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**options)(function))
