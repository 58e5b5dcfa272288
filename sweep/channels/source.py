"""The `channels` key of a scenario."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from pydantic import field_serializer, field_validator, model_validator

from sweep.channels.layout import PARTS, Axes, Layout, is_draws
from sweep.keys.fields import whole
from sweep.keys.table import Table, at
from sweep.wording import joined, quoted

ROLES = ("D", "G", "H")
_NAME_KEYS = (*ROLES, *(f"{role}_imag" for role in ROLES))
_FILE_KEYS = ("file", *(f"{key}_file" for key in _NAME_KEYS))

Names = str | tuple[str, ...]  # a variable, or several that are stacked along a first axis


class Place(NamedTuple):
    """A variable of a file, and the key that names it."""

    key: str
    file: str
    variable: Names

    @property
    def spelled(self) -> str:
        """In messages."""
        return self.variable if isinstance(self.variable, str) else f"[{', '.join(self.variable)}]"


class ChannelSource(Table):
    """Where a scenario's channels are stored. `channels = "x.mat"` stands for `file` alone."""

    file: str | None = None  # of every array that has none of its own
    conjugate: bool | tuple[str, ...] = False  # all arrays, or these
    select: tuple[tuple[str, int], ...] = ()  # axes of other names, and an index from 1 on each

    D: Names = "D"  # also a field of a struct such as "data.D", or a cell such as "Ds{2}"
    D_axes: Axes | None = None  # as written: only a layout knows what the words mean
    D_file: str | None = None
    D_imag: Names | None = None  # the variable with the imaginary part
    D_imag_file: str | None = None

    G: Names = "G"
    G_axes: Axes | None = None
    G_file: str | None = None
    G_imag: Names | None = None
    G_imag_file: str | None = None

    H: Names = "H"
    H_axes: Axes | None = None
    H_file: str | None = None
    H_imag: Names | None = None
    H_imag_file: str | None = None

    @property
    def files(self) -> tuple[str, ...]:
        """Every path, as written."""
        return tuple(dict.fromkeys(filter(None, (getattr(self, key) for key in _FILE_KEYS))))

    @property
    def spelled(self) -> str:
        """In the name of a scenario that varies its channels."""
        return "+".join(self.files)

    def places(self, role: str) -> list[Place]:
        """Where an array is; or where its real part is, and its imaginary one."""
        file = getattr(self, f"{role}_file") or self.file
        if file is None:
            raise ValueError(
                f'no file is named for {role}; add file = "..." or {role}_file = "..."'
            )
        key = f"{role}_imag"
        imag, imag_file = getattr(self, key), getattr(self, f"{key}_file")
        places = [Place(role, file, getattr(self, role))]
        if imag or imag_file:
            places.append(Place(key, imag_file or file, imag or key))
        return places

    def name_of(self, role: str) -> str:
        """An array's variable, in messages."""
        return self.places(role)[0].spelled

    def conjugates(self, role: str) -> bool:
        """Whether the file holds the array's complex conjugate."""
        return self.conjugate if isinstance(self.conjugate, bool) else role in self.conjugate

    def check(self, layout: Layout) -> None:
        """Raise ValueError for keys that contradict the layout. No file is opened."""
        named = {key: [key.partition("_")[0]] for key in self.model_dump(exclude_defaults=True)}
        named["conjugate"] = [] if isinstance(self.conjugate, bool) else list(self.conjugate)
        for key, roles in named.items():
            for role in set(roles) & set(ROLES) - {*layout.axes, *layout.unused}:
                raise ValueError(
                    f"{key}: this network has no channel {role}, only {joined(layout.axes)}; "
                    "remove it"
                )
        for role in layout.axes:
            if len(self.places(role)) > 1 and PARTS in (self.order(role, layout) or ()):
                raise ValueError(
                    f"{role}_imag and the axis {PARTS} both give the imaginary part; keep one"
                )
            if isinstance(getattr(self, role), tuple) and not self.order(role, layout):
                raise ValueError(
                    f"{role}: a list is stacked along the first axis in {role}_axes; add that key, "
                    f'such as {role}_axes = "{", ".join(layout.axes[role][1:])}, draws"'
                )
        named_axes = {w.casefold() for role in ROLES for w in getattr(self, f"{role}_axes") or ()}
        for axis, _ in self.select:
            if any(layout.axis_named(axis, role) for role in layout.axes):
                raise ValueError(
                    f"select: {axis} is an axis of the channels themselves; give the axis to pick "
                    "from another name, here and in the order of axes"
                )
            if axis not in named_axes:
                key = f"{next(iter(layout.axes))}_axes"
                raise ValueError(f"select: no order of axes has {quoted(axis)}; add it to {key}")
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
            picked = word.casefold() if word.casefold() in dict(self.select) else None
            if (axis := layout.axis_named(word, role) or picked) is None:
                if word.isidentifier():
                    fix += (
                        f". To take one index of that axis, add select = {{ {word} = 1 }}; to take "
                        "all as draws, name it draws too"
                    )
                raise ValueError(f"{role}_axes: has no axis {quoted(word)}; {fix}")
            if axis == "draws" and (earlier := sum(map(is_draws, axes))):
                axis = f"draws {earlier + 1}"
            if axis in axes:
                raise ValueError(f"{role}_axes: names the axis {axis} twice; {fix}")
            axes.append(axis)
        return tuple(axes)

    @field_validator(*_FILE_KEYS, mode="before")
    @classmethod
    def _name(cls, name: Any) -> str | None:
        if name is None:
            return None
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise ValueError(f"needs a name, not {quoted(name)}")
        return name.strip()

    @field_validator(*_NAME_KEYS, mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        if names and isinstance(names, list | tuple) and None not in names:
            return tuple(map(cls._name, names))
        return cls._name(names)

    @field_validator("select", mode="before")
    @classmethod
    def _picks(cls, table: Any) -> tuple[tuple[str, int], ...]:
        if not isinstance(table, Mapping):
            raise ValueError(f"needs a table such as {{ subcarriers = 3 }}, not {quoted(table)}")
        picks = {}
        for axis, index in table.items():
            with at(axis):
                picks[axis.strip().casefold()] = whole(index, 1, 10**9)
        return tuple(sorted(picks.items()))

    @field_serializer("select")
    def _as_table(self, picks: tuple[tuple[str, int], ...]) -> dict[str, int]:
        return dict(picks)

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

    @field_validator("conjugate", mode="before")
    @classmethod
    def _roles(cls, written: Any) -> bool | tuple[str, ...]:
        if isinstance(written, bool):
            return written
        words = written.replace(",", " ").split() if isinstance(written, str) else written
        if isinstance(words, list | tuple) and (roles := {str(w).upper() for w in words}) <= {
            *ROLES
        }:
            return tuple(sorted(roles))
        raise ValueError(f'needs true, or a list of channels such as ["H"], not {quoted(written)}')

    @model_validator(mode="after")
    def _has_file(self) -> Self:
        if not self.files:
            raise ValueError('file: is missing; add file = "..."')
        return self
