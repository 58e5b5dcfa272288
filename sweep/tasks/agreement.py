"""Whether a tuple that was computed again gave the value of its stored row."""

import re
from typing import Any

import numpy as np

RELATIVE = 1e-4  # what single precision may change
_TIME = re.compile(
    r"(?<!life)time|seconds|elapsed|duration|(^|_)(secs?|[mu]s|t|cpu|wall)($|_)", re.I
)


def agree(a: Any, b: Any, residual: float = 1e-12) -> bool:
    """Whether two values of a metric differ by no more than single precision or a residual may."""
    if a is None or b is None or np.size(a) != np.size(b):
        return False
    return bool(np.isclose(np.ravel(b), np.ravel(a), RELATIVE, residual).all())


def is_time(metric: str) -> bool:
    """Whether its name suggests a run time, which depends on the machine and its load."""
    return bool(_TIME.search(metric))


def distance(a: Any, b: Any) -> float:
    """The largest difference between their entries; infinite if either lacks one."""
    if a is None or b is None or np.size(a) != np.size(b):
        return np.inf
    a, b = np.ravel(a), np.ravel(b)
    return float(np.max(np.abs(a[a != b] - b[a != b]), initial=0))  # infinities may be equal
