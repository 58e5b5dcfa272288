"""Inequalities, equalities and matrix inequalities between functions of the variables."""

from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from jax.typing import ArrayLike

Relation = Literal[">=", "=", "semidefinite"]


class Constraint(NamedTuple):
    """Two sides, and how they are related in every entry of their broadcast.

    For "semidefinite", `larger` holds the matrices and `smaller` is zero.
    """

    larger: "ArrayLike"
    smaller: "ArrayLike"
    relation: Relation = ">="


def at_least(value: "ArrayLike", bound: "ArrayLike") -> Constraint:
    """The constraint `value` ≥ `bound`. The two broadcast, and both may depend on the variables.

    >>> best = sweep.optimize(
    ...     lambda _, x: x["p"].sum(),
    ...     {"p": sweep.Real(2, low=0)},
    ...     constraints=lambda _, x: {"snr": sweep.at_least(x["p"] * np.array([1, 4]), 2)},
    ...     better="lower",
    ... )
    >>> best.x["p"].round(2).tolist()
    [2.0, 0.5]
    """
    return Constraint(value, bound)


def at_most(value: "ArrayLike", bound: "ArrayLike") -> Constraint:
    """The constraint `value` ≤ `bound`. The two broadcast, and both may depend on the variables.

    >>> best = sweep.optimize(
    ...     lambda _, x: x["p"].prod(),
    ...     {"p": sweep.Real(2, low=0)},
    ...     constraints=lambda _, x: {"power": sweep.at_most(x["p"].sum(), 6)},
    ...     better="higher",
    ... )
    >>> best.x["p"].round(1).tolist()
    [3.0, 3.0]
    """
    return Constraint(bound, value)


def equal(a: "ArrayLike", b: "ArrayLike") -> Constraint:
    """The constraint a = b. The two broadcast, may be complex, and may depend on the variables.

    >>> best = sweep.optimize(
    ...     lambda _, x: (abs(x["w"]) ** 2).sum(),
    ...     {"w": sweep.Complex(4)},
    ...     constraints=lambda _, x: {"distortionless": sweep.equal(x["w"].sum(), 1)},
    ...     better="lower",
    ... )
    >>> round(best.value, 3)
    0.25
    """
    return Constraint(a, b, "=")


def semidefinite(M: "ArrayLike") -> Constraint:
    """The constraint that the last two axes are a Hermitian matrix with no negative eigenvalue.

    >>> best = sweep.optimize(
    ...     lambda _, x: x["t"],
    ...     {"t": sweep.Real(())},
    ...     constraints=lambda _, x: {"above": sweep.semidefinite(x["t"] * np.eye(2) - 1)},
    ...     better="lower",
    ... )
    >>> round(best.value, 3)  # the largest eigenvalue of a 2 × 2 matrix of ones
    2.0
    """
    return Constraint(M, 0.0, "semidefinite")
