"""The channels that a model wants from a file: their arrays, axes and lengths."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

Axes = tuple[str, ...]

PARTS = "parts"  # an axis that only a file may have: the real part, then the imaginary one


def is_draws(axis: str) -> bool:
    """A file may have several axes of draws: "draws", then "draws 2" and so on."""
    return axis.partition(" ")[0] == "draws"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Each array has five axes: the draws, two of nodes that pick a link, and two of antennas."""

    axes: Mapping[str, Axes]  # by role, such as "G"
    nodes: Mapping[str, int]  # the length of each axis of nodes
    antennas: Mapping[str, tuple[str, tuple[int, ...]]]  # whose they are, and a count per node
    synonyms: Mapping[str, str] = field(default_factory=dict)  # other words for the axes
    unused: tuple[str, ...] = ()  # roles of the model that this scenario does without

    def __hash__(self) -> int:
        parts = (self.axes, self.nodes, self.antennas)
        return hash(tuple(frozenset(part.items()) for part in parts))

    def lengths(self, at: Mapping[str, int] | None = None) -> dict[str, int]:
        """The length of every axis but the draws: padded, or else that of the nodes in `at`."""
        return {**self.nodes, PARTS: 2} | {
            axis: counts[at[owner]] if at and owner in at else max(counts)
            for axis, (owner, counts) in self.antennas.items()
        }

    def spelled(self, axes: Axes, at: Mapping[str, int] | None = None) -> str:
        """Such as "n×4×2 (draws, users, M)"."""
        lengths = self.lengths(at)
        return "×".join(str(lengths.get(axis, "n")) for axis in axes) + f" ({', '.join(axes)})"

    def axis_named(self, word: str, role: str) -> str | None:
        """The axis of an array that a user's word stands for."""
        if word.casefold() in (PARTS, "part", "complex", "re/im"):
            return PARTS
        words = dict.fromkeys(("draw", "seeds", "seed"), "draws") | dict(self.synonyms)
        words |= {axis.removesuffix("s"): axis for axis in self.nodes}
        words |= {axis: axis for axis in self.axes[role]}
        axis = {key.casefold(): axis for key, axis in words.items()}.get(word.casefold())
        return axis if axis in self.axes[role] else None


@dataclass(frozen=True, kw_only=True)
class Template:
    """A layout without its lengths: one way in which a model may read an unknown file."""

    model: str
    axes: Mapping[str, Axes]  # by role
    sizes: Mapping[str, str]  # each axis's scenario key, from the axis that tends to be longest
    layout: Callable[[Mapping[str, Any]], Layout]  # from those keys; raises ValueError past a limit
