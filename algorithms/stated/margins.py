"""Compare the two sides of rows. `xp` is `numpy` or `jax.numpy`."""

from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

from algorithms.arrays import Real

if TYPE_CHECKING:
    import jax

    from algorithms.stated.rows import Rows

Array = TypeVar("Array", Real, "jax.Array")

HUGE = 1e100  # a margin that stands for infinity


def margin(xp: ModuleType, larger: Array, smaller: Array, unit: Array) -> Array:
    """The difference of the sides while they are under the unit, and of their logarithms above."""
    return xp.arcsinh(larger / unit) - xp.arcsinh(smaller / unit)


def relative_slack(xp: ModuleType, larger: Array, smaller: Array, least_size: Array) -> Array:
    """The difference of the sides, over the greater of them and `least_size`. NaN gives −∞."""
    size = xp.maximum(xp.maximum(abs(larger), abs(smaller)), least_size)
    difference = larger - smaller
    slack = xp.where(xp.isinf(difference), xp.sign(difference), difference / size)
    return xp.where(larger == smaller, 0.0, xp.where(xp.isnan(difference), -xp.inf, slack))


def violation(xp: ModuleType, slack: Array, rows: "Rows") -> Array:
    """The greatest breach among the slacks of all rows, which are in the last axis."""
    broken = (-slack[..., rows.goals :]).max(-1, initial=0.0)
    return xp.maximum(broken, slack[..., rows.equalities].max(-1, initial=0.0))
