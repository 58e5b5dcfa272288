"""What a channel file holds, in terms that do not depend on its format."""

import math
from typing import Protocol

import numpy as np

MOST_BYTES = 2 * 1024**3  # of G and H together, as stored and as complex doubles


class Unusable(Exception):
    """The fault and its fix. Whoever catches it adds the file's name."""


class Contents(Protocol):
    """An open channel file."""

    def shapes(self) -> dict[str, str]:
        """By variable, a few words on its shape, without reading its data."""

    def read(self, name: str, budget: "Budget") -> "Value":
        """A variable, charged to the budget before it is allocated."""


# Numbers, or a cell array as an array of objects; or a struct, by field.
Value = np.ndarray | dict[str, "Value"]


class Budget:
    """Refuses data past `MOST_BYTES` in all."""

    def __init__(self) -> None:
        self._spent = 0

    def charge(self, shape: tuple[int, ...], item_bytes: int = 16) -> None:
        """Count an array. By default its entries are complex doubles."""
        self._spent += math.prod(shape) * item_bytes
        if self._spent > MOST_BYTES:
            raise Unusable(
                f"the channels need {self._spent / 1024**3:,.1f} GiB or more, past the limit of "
                f"{MOST_BYTES / 1024**3:g} GiB; save fewer draws"
            )


def sized(shape: tuple[int, ...]) -> str:
    """Such as "100×4×2"."""
    return "×".join(map(str, shape)) or "1"


def described(value: np.ndarray) -> str:
    """Such as "100×4×2" and "2×2 cell of 4×2×100"."""
    if value.dtype != object:
        return sized(value.shape)
    first = value.flat[0] if value.size else None
    inside = f" of {described(first)}" if isinstance(first, np.ndarray) else ""
    return f"{sized(value.shape)} cell{inside}"
