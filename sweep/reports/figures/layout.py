"""Deal lines into panels, give each its style, and word the titles and the legend.

Colour is never the only difference: markers, dashes and fills carry it in greyscale.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sweep.grid.values import Algorithm
from sweep.reports.figures.charts import Chart, Line
from sweep.reports.figures.looks import LOOKS
from sweep.reports.notation import losses_in_words
from sweep.reports.tables import fit_together
from sweep.statistics.selection import family_of, find_name

Style = dict[str, Any]  # keywords of Matplotlib's Line2D
Entry = tuple[str, str]  # of the legend: a case, empty unless cases share a panel, and a label

PANELS = ("auto", "one", "scenario", "algorithm")
MOST_PANELS, MOST_LINES = 24, 30  # more could not be read; the latter is per panel

# For labels without a look of their own.
_COLOURS = ("#882255", "#117733", "#AA4499", "#999933", "#3FA9DC", "#8C510A", "#EE3377")
_MARKERS = ("<", ">", "*", "d")
_ALIKE = ({"#882255", "#AA4499", "#EE3377"}, {"#117733", "#999933"}, {"<", ">"})
# For lines that differ in their case or options alone: Okabe and Ito's colours.
_SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
_SERIES_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (2, 2)))
_FILLS = ("full", "hollow", "left", "bottom", "right")


class Panel(NamedTuple):
    """Lines on one pair of axes."""

    chart: Chart
    title: str
    lines: list[tuple[Line, Style]]


@dataclass(frozen=True)
class Layout:
    """The panels of a figure, and the legend that they share."""

    panels: list[Panel]
    legend: list[tuple[str, Style]]
    left_out: int  # lines past the limits


def lay_out(charts: Sequence[Chart], choice: str) -> Layout:
    """For each chart: all lines in one panel, or a panel for each scenario or each algorithm."""
    choice = find_name(choice, PANELS, "choice of panels")
    groups = [group for chart in charts for group in _groups(chart, choice)][:MOST_PANELS]
    entries: dict[Entry, list[Line]] = defaultdict(list)
    variants: dict[Entry, int] = {}
    cases: dict[Chart, dict[str, int]] = defaultdict(dict)
    for chart, _, members in groups:
        for entry, line in members:
            entries[entry].append(line)
            variants[entry] = cases[chart].setdefault(entry[0], len(cases[chart]))
    styles = _styles(
        {entry: (variants[entry], same[0].algorithm) for entry, same in entries.items()}
    )
    alone = len({label for _, label in entries}) == 1
    return Layout(
        panels=[
            Panel(
                chart,
                title + losses_of(line for _, line in members) if len(groups) > 1 else "",
                [(line, styles[entry]) for entry, line in members],
            )
            for chart, title, members in groups
        ],
        legend=[
            (
                ": ".join(filter(None, [case, "" if alone and case else name_of(same[0])]))
                + losses_of(same),
                styles[case, label],
            )
            for (case, label), same in entries.items()
        ],
        left_out=sum(len(chart.lines) for chart in charts) - sum(map(len, entries.values())),
    )


def name_of(line: Line) -> str:
    """Its algorithm's label, saying so if it is a bound."""
    return line.algorithm.label + " (bound)" * line.algorithm.is_bound


def losses_of(lines: Iterable[Line]) -> str:
    """Their failed and missing draws, to follow a name."""
    return losses_in_words(*map(sum, zip(*((s.failed, s.missing) for s in lines), strict=True)))


def _groups(chart: Chart, choice: str) -> list[tuple[Chart, str, list[tuple[Entry, Line]]]]:
    cases = {line.case for line in chart.lines}
    if choice == "auto":
        choice = "one" if fit_together(len(cases), len(chart.lines)) else "scenario"
    mixed = choice != "scenario" and len(cases) > 1
    by_title = defaultdict(list)
    for line in chart.lines:
        title = name_of(line) if choice == "algorithm" else "" if mixed else line.case
        by_title[title].append(((line.case * mixed, line.algorithm.label), line))
    return [(chart, title, members[:MOST_LINES]) for title, members in by_title.items()]


def _styles(entries: dict[Entry, tuple[int, Algorithm]]) -> dict[Entry, Style]:
    """From each entry's variant, which numbers the cases that share a panel, and its algorithm.

    Dashes and fill tell the variants apart, and also labels that have the same marker.
    """
    algorithms = {algorithm.label: algorithm for _, algorithm in entries.values()}
    looks = _looks(algorithms.values())
    if len(looks) == 1 < len(entries) and not any(a.is_bound for a in algorithms.values()):
        return {
            entry: _style(
                _SERIES[i % len(_SERIES)], _SERIES_MARKERS[i % len(_SERIES)], i // len(_SERIES)
            )
            for i, entry in enumerate(entries)
        }
    variants = 1 + max(variant for variant, _ in entries.values())
    sharing: Counter[str] = Counter()
    turn = {}
    for label, algorithm in algorithms.items():
        marker = looks[family_of(algorithm)][1]
        turn[label] = sharing[marker]
        sharing[marker] += 1
    return {
        entry: _style(*looks[family_of(algorithm)], variant + variants * turn[algorithm.label])
        for entry, (variant, algorithm) in entries.items()
    }


def _looks(algorithms: Iterable[Algorithm]) -> dict[str, tuple[str, str]]:
    """A colour and a marker by family. They follow from its name, so they hold across figures."""
    families = {family_of(algorithm): algorithm for algorithm in algorithms}
    looks = {}
    for family, algorithm in families.items():
        if algorithm.is_bound:
            looks[family] = ("#555555", "none")
        elif family in LOOKS and not algorithm.is_plugin:
            looks[family] = LOOKS[family]
    for family in sorted(families.keys() - looks.keys()):
        number = int.from_bytes(hashlib.sha256(family.encode()).digest())
        taken = {part for look in looks.values() for part in look}
        looks[family] = _pick(_COLOURS, number, taken), _pick(_MARKERS, number, taken)
    return looks


def _pick(choices: tuple[str, ...], number: int, taken: set[str]) -> str:
    """The number's own choice, or the next that is like none taken, or at least is free."""
    own = number % len(choices)
    near = taken.union(*(alike for alike in _ALIKE if alike & taken))
    return min(choices[own:] + choices[:own], key=lambda choice: (choice in taken, choice in near))


def _style(colour: str, marker: str, pattern: int) -> Style:
    if marker == "none":
        dashes = _DASHES[1 + pattern % (len(_DASHES) - 1)]
        return {"color": colour, "marker": marker, "linestyle": dashes, "linewidth": 0.9}
    fill = _FILLS[pattern % len(_FILLS)]
    return {
        "color": colour,
        "marker": marker,
        "markersize": {"*": 6.5, "p": 5.4, "D": 3.6, "s": 3.9}.get(marker, 4.6),
        "linestyle": _DASHES[pattern % len(_DASHES)],
        "fillstyle": "full" if fill == "hollow" else fill,
        "markerfacecolor": "white" if fill == "hollow" else colour,
        "markerfacecoloralt": "white",
    }
