"""Which entries of a grid's `[styles]` apply to a line, and what they make of its name."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sweep.grid.presentation import Presentation, Style, key_of, refusing
from sweep.grid.values import Algorithm, Grid, Scenario
from sweep.statistics.axes import level, spelled
from sweep.statistics.selection import family_of, find_name


def style_names(grid: Grid, points: Iterable[int]) -> tuple[str, ...]:
    """The names that all these points share, from the most general to the most particular."""
    curves = {point // len(grid.snr_db): point for point in points}
    levels = {point % len(grid.snr_db) for point in points}
    first, *others = (list(_names(*grid.curves[curve])) for curve in curves)
    shared = set(first).intersection(*others)
    held = [level(grid, grid.snr_db[min(levels)])] if len(levels) == 1 and grid.has_snr else []
    return (*held, *(name for name in first if name in shared))


def _names(scenario: Scenario, algorithm: Algorithm) -> Iterator[str]:
    family = family_of(algorithm)
    yield from (scenario.family, family)
    yield from _settings(scenario.name.removeprefix(scenario.family), scenario.varied)
    yield from _settings(algorithm.label.removeprefix(family), algorithm.varied)
    yield from [scenario.name] * bool(scenario.varied) + [algorithm.label] * bool(algorithm.varied)
    for case in (scenario.family, scenario.name):
        yield from (f"{case}: {family}", f"{case}: {algorithm.label}")


def _settings(tail: str, varied: Mapping[str, Any]) -> list[str]:
    """Such as "users=4". A name and a legend spell a list differently, and either will do."""
    return [*tail.split(", ")[1:], *(f"{key}={spelled(value)}" for key, value in varied.items())]


class Styles:
    """The styles of a grid. Raises InputError if one names nothing that the grid has."""

    def __init__(self, presentation: Presentation) -> None:
        self._styles: dict[str, Style] = {}
        if not presentation.styles:
            return
        names = [name for g in presentation.grids for curve in g.curves for name in _names(*curve)]
        names += [level(g, snr_db) for g in presentation.grids if g.has_snr for snr_db in g.snr_db]
        known = dict.fromkeys(sorted(names, key=lambda name: ("=" in name, ": " in name)))
        for name, style in presentation.styles.items():
            with refusing(presentation.path, key_of("styles", name)):
                self._styles[find_name(name, known, "label or scenario")] = style

    @property
    def legends(self) -> list[str]:
        """All that the styles put into legends."""
        return [style.legend for style in self._styles.values() if style.legend]

    def of(self, names: Sequence[str]) -> dict[str, str]:
        """The color, marker and line that these names are given. A later name wins."""
        look: dict[str, str] = {}
        for name in filter(self._styles.__contains__, names):
            look |= self._styles[name].model_dump(exclude_none=True, exclude={"legend"})
        return look

    def legend(self, name: str) -> str | None:
        """The legend that one name is given."""
        return self._legends([name]).get(name)

    def legend_of_pair(self, names: Sequence[str], labels: Sequence[str]) -> str | None:
        """The legend of a style "scenario: label", which replaces both of those parts."""
        pairs = [n for n in self._legends(names) if n.endswith(tuple(f": {x}" for x in labels))]
        return self._legends(names)[pairs[-1]] if pairs else None

    def worded(self, text: str, names: Sequence[str]) -> str:
        """A scenario's name or a label, with the legend of each styled name in its place."""
        legends = self._legends(names)
        if not legends:
            return text
        longest_first = "|".join(map(re.escape, sorted(legends, key=len, reverse=True)))
        parts = re.split(f"(?:^|, )({longest_first})(?=, |$)", text)
        words = (legends[p] if i % 2 else p.removeprefix(", ") for i, p in enumerate(parts))
        return ", ".join(filter(None, words))

    def _legends(self, names: Sequence[str]) -> dict[str, str]:
        styled = ((name, self._styles[name].legend) for name in names if name in self._styles)
        return {name: legend for name, legend in styled if legend is not None}
