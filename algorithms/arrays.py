"""The types of arrays, and what every network does with stacks of zero-padded matrices."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def node_counts(name: str, given: Iterable[Any]) -> tuple[int, ...]:
    """Antenna or stream counts as plain integers. Raises ValueError."""
    counts = tuple(given)
    if not counts or not all(isinstance(n, Integral) and int(n) >= 1 for n in counts):
        raise ValueError(f"{name} needs one positive whole number per node, not {counts}")
    return tuple(map(int, counts))


def present(counts: Sequence[int]) -> Mask:
    """(nodes, largest count): True for the antennas or streams that a node has."""
    return np.arange(max(counts)) < np.array(counts)[:, None]


def adjoint(X: Any) -> Complex:
    """Xᴴ of each matrix in a stack."""
    return X.conj().swapaxes(-1, -2)


def energy(X: Complex) -> Real:
    """|x|² of each entry."""
    return X.real**2 + X.imag**2


def copied(arrays: dict[str, Real] | None) -> dict[str, Real] | None:
    """A copy of each named array."""
    return None if arrays is None else {name: array.copy() for name, array in arrays.items()}
