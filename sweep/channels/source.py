"""The `channels` key of a scenario."""

import re
from typing import Any

from pydantic import field_validator

from sweep.channels.layout import Axes, Layout
from sweep.keys.table import Table
from sweep.wording import joined, quoted

ROLES = ("D", "G", "H")


class ChannelSource(Table):
    """Where a scenario's channels are stored. `channels = "x.mat"` stands for `file` alone."""

    file: str
    D: str = "D"  # a variable, or a field of a MATLAB struct such as "data.D"
    G: str = "G"
    H: str = "H"
    D_axes: Axes | None = None  # as written: only a layout knows what the words mean
    G_axes: Axes | None = None
    H_axes: Axes | None = None

    @property
    def files(self) -> tuple[str, ...]:
        """Every path, as written."""
        return (self.file,)

    @property
    def spelled(self) -> str:
        """In the name of a scenario that varies its channels."""
        return self.file

    def check(self, layout: Layout) -> None:
        """Raise ValueError for keys that contradict the layout. No file is opened."""
        for role in set(ROLES) - {*layout.axes, *layout.unused}:
            for key, field in type(self).model_fields.items():
                if key.partition("_")[0] == role and getattr(self, key) != field.default:
                    raise ValueError(
                        f"{key}: this network has no channel {role}, only "
                        f"{joined(layout.axes)}; remove the key"
                    )
        absent = [role for role in layout.axes if self.order(role, layout) is None]
        if 0 < len(absent) < len(layout.axes):
            raise ValueError(
                f"{joined(f'{role}_axes' for role in layout.axes)} go together; "
                f"add {absent[0]}_axes, such as {quoted(', '.join(layout.axes[absent[0]]))}"
            )

    def order(self, role: str, layout: Layout) -> Axes | None:
        """The stated order of an array's axes, under the layout's names for them."""
        if (words := getattr(self, f"{role}_axes")) is None:
            return None
        fix = f"list these in the file's order: {quoted(', '.join(layout.axes[role]))}"
        axes: list[str] = []
        for word in words:
            if (axis := layout.axis_named(word, role)) is None:
                raise ValueError(f"{role}_axes: has no axis {quoted(word)}; {fix}")
            if axis in axes:
                raise ValueError(f"{role}_axes: names the axis {axis} twice; {fix}")
            axes.append(axis)
        return tuple(axes)

    @field_validator("file", *ROLES)
    @classmethod
    def _name(cls, name: str) -> str:
        if not name.strip() or "\0" in name:
            raise ValueError(f"needs a name, not {quoted(name)}")
        return name.strip()

    @field_validator(*(f"{role}_axes" for role in ROLES), mode="before")
    @classmethod
    def _words(cls, written: Any) -> Axes | None:
        if written is None:
            return None
        words = re.findall(r"[^\s,;×()\[\]{}]+", written) if isinstance(written, str) else written
        if not (words and isinstance(words, list | tuple) and all(type(w) is str for w in words)):
            raise ValueError(
                f"needs names of axes, not {quoted(written)}; list them in the file's order"
            )
        return tuple(word.strip() for word in words)
