"""Inequalities between functions of the variables."""

from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Real


class Constraint(NamedTuple):
    """`larger` ≥ `smaller`, in every entry of their broadcast."""

    larger: Any
    smaller: Any

    def slack(self) -> Real:
        """By how much each entry holds, relative to its greater side. Below zero it is broken.

        Where a side is exactly zero the slack is absolute. NaN gives minus infinity.
        """
        larger, smaller = np.asarray(self.larger, float), np.asarray(self.smaller, float)
        with np.errstate(all="ignore"):
            return relative_slack(np, larger, smaller)

    def breach(self) -> float:
        """How far the worst entry is broken, relatively; zero if all hold."""
        return max(0.0, -float(self.slack().min(initial=0.0)))


def relative_slack(xp: Any, larger: Any, smaller: Any) -> Any:
    """`Constraint.slack`, where `xp` is `numpy` or `jax.numpy`."""
    size = xp.maximum(abs(larger), abs(smaller))
    size = xp.where((larger == 0) | (smaller == 0), 1.0, size)
    difference = larger - smaller
    slack = xp.where(xp.isinf(difference), xp.sign(difference), difference / size)
    return xp.where(xp.isnan(difference), -xp.inf, slack)


def at_least(value: Any, bound: Any) -> Constraint:
    """The constraint `value` ≥ `bound`. The two broadcast, and both may depend on the variables.

    >>> at_least([3.0, 1.0], 2.0).slack().round(2).tolist()
    [0.33, -0.5]
    """
    return Constraint(value, bound)


def at_most(value: Any, bound: Any) -> Constraint:
    """The constraint `value` ≤ `bound`. The two broadcast, and both may depend on the variables."""
    return Constraint(bound, value)
