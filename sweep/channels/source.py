"""The `channels` key of a scenario."""

import re
from typing import Any, Self

from pydantic import ValidationInfo, field_validator, model_validator

from sweep.channels.axes import DEFAULT_AXES, SYNONYMS, Axes
from sweep.keys.table import Table
from sweep.wording import quoted


class ChannelSource(Table):
    """Where a scenario's channels are stored. `channels = "x.mat"` stands for `file` alone."""

    file: str
    G: str = "G"  # a variable, or a field of a MATLAB struct such as "data.G"
    H: str = "H"
    G_axes: Axes | None = None
    H_axes: Axes | None = None

    @field_validator("file", "G", "H")
    @classmethod
    def _name(cls, name: str) -> str:
        if not name.strip() or "\0" in name:
            raise ValueError(f"needs a name, not {quoted(name)}")
        return name.strip()

    @field_validator("G_axes", "H_axes", mode="before")
    @classmethod
    def _axes(cls, written: Any, info: ValidationInfo) -> Axes | None:
        if written is None:
            return None
        known = DEFAULT_AXES[str(info.field_name)[0]]
        fix = f"list these in the file's order: {quoted(', '.join(known))}"
        words = re.findall(r"[^\s,;×()\[\]{}]+", written) if isinstance(written, str) else written
        if not isinstance(words, list | tuple) or not words:
            raise ValueError(f"needs names of axes, not {quoted(written)}; {fix}")
        meaning = {word.casefold(): SYNONYMS.get(word, word) for word in (*known, *SYNONYMS)}
        axes: list[str] = []
        for word in words:
            axis = meaning.get(str(word).strip().casefold(), "")
            if axis not in known:
                raise ValueError(f"has no axis {quoted(word)}; {fix}")
            if axis in axes:
                raise ValueError(f"names the axis {axis} twice; {fix}")
            axes.append(axis)
        return tuple(axes)

    @model_validator(mode="after")
    def _both_orders(self) -> Self:
        if (self.G_axes is None) != (self.H_axes is None):
            absent = "G" if self.G_axes is None else "H"
            usual = quoted(", ".join(DEFAULT_AXES[absent]))
            raise ValueError(f"G_axes and H_axes go together; add {absent}_axes, such as {usual}")
        return self
