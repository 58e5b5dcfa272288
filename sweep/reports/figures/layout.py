"""Deal lines into panels, give each its style, and word the titles and the legend.

Colour is never the only difference: markers, dashes and fills carry it in greyscale.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.colors import to_hex

from sweep.grid.values import Algorithm
from sweep.reports.figures.charts import Chart, Line, ReferenceLine
from sweep.reports.figures.looks import LOOKS
from sweep.reports.figures.styles import Styles
from sweep.reports.notation import counts_in_words, in_brackets
from sweep.reports.tables import fit_together, span
from sweep.statistics.selection import family_of

Look = dict[str, Any]  # keywords of Matplotlib's Line2D
Entry = tuple[str, str]  # of the legend: a case, empty unless cases share a panel, and a label

MOST_PANELS, MOST_LINES = 24, 30  # more could not be read; the latter is per panel

# For labels without a look of their own.
_COLOURS = ("#882255", "#117733", "#AA4499", "#999933", "#3FA9DC", "#8C510A", "#EE3377")
_MARKERS = ("<", ">", "*", "d")
_ALIKE = ({"#882255", "#AA4499", "#EE3377"}, {"#117733", "#999933"}, {"<", ">"})
# For lines that differ in their case or options alone: Okabe and Ito's colours.
_SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")
_SERIES_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_REFERENCE_MARKERS = ("o", "s", "^", "D", "v")
_MARKER_SIZES = {"*": 6.5, "p": 5.4, "D": 3.6, "s": 3.9}  # so that all look as large
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (2, 2)))
_FILLS = ("full", "hollow", "left", "bottom", "right")


class Panel(NamedTuple):
    """Lines on one pair of axes."""

    chart: Chart
    title: str
    lines: list[tuple[Line, Look]]  # a look has the line's label
    references: list[tuple[ReferenceLine, Look]]
    title_without_legend: str  # which says what the legend would have said of the draws


@dataclass(frozen=True)
class Layout:
    """The panels of a figure, and the legend that they share."""

    panels: list[Panel]
    legend: list[Look]
    left_out: int  # lines past the limits


def lay_out(charts: Sequence[Chart], choice: str, styles: Styles) -> Layout:
    """For each chart: all lines in one panel, or a panel for each scenario or each algorithm."""
    groups = [group for chart in charts for group in _groups(chart, choice, styles)][:MOST_PANELS]
    entries: dict[Entry, list[Line]] = defaultdict(list)
    variants: dict[Entry, int] = {}
    cases: dict[Chart, dict[str, int]] = defaultdict(dict)
    for chart, _, members in groups:
        for entry, line in members:
            entries[entry] += [line] * (line not in entries[entry])
        # A level line comes last, so that those which vary get the solid lines.
        for entry, _ in sorted(members, key=lambda member: member[1].is_level):
            variants[entry] = cases[chart].setdefault(entry[0], len(cases[chart]))
    names = {entry: _shared_names(same) for entry, same in entries.items()}
    looks = _looks_of(
        {entry: (variants[entry], same[0].algorithm) for entry, same in entries.items()},
        {entry: styles.of(names[entry]) for entry in entries},
    )
    alone = len({label for _, label in entries}) == 1
    for entry, same in entries.items():
        looks[entry]["label"] = _legend_text(entry[0], same, styles, alone=alone)
    references: list[tuple[ReferenceLine, Look]] = []
    for reference in charts[0].references:
        turn = sum(other.is_smooth == reference.is_smooth for other, _ in references)
        references.append((reference, _reference_look(reference, turn)))

    def panel(chart: Chart, title: str, members: list[tuple[Entry, Line]]) -> Panel:
        lines, title = [line for _, line in members], title * (len(groups) > 1)
        titled = title + in_brackets([*_counts(lines), *_staleness(lines)])
        marked = [
            _legend_text(case, [line], styles, alone=alone, counted=False)
            for (case, _), line in members
            if (_staleness([line]) or line.has_fewer_draws) and len(lines) > 1
        ]
        # "Partly stale" would not say which lines are.
        parts = [title + (in_brackets(_counts(lines)) if marked else remarks_on(lines)), *marked]
        return Panel(
            chart=chart,
            title=titled if len(groups) > 1 else "",
            lines=[(line, looks[entry]) for entry, line in members],
            references=references,
            title_without_legend="; ".join(filter(None, map(str.strip, parts))),
        )

    legend = [*looks.values(), *(look for _, look in references)]
    return Layout(
        panels=[panel(*group) for group in groups],
        legend=[look for look in legend if look["label"]],
        left_out=sum(len(chart.lines) for chart in charts) - sum(map(len, entries.values())),
    )


def name_of(line: Line, styles: Styles, names: Sequence[str] | None = None) -> str:
    """Its algorithm's legend, or else its label, which says so if it is a bound."""
    label = line.algorithm.label
    worded = styles.worded(label, line.names if names is None else names)
    return worded + " (bound)" * (line.algorithm.is_bound and worded == label)


def _shared_names(lines: list[Line]) -> list[str]:
    return [name for name in lines[0].names if all(name in line.names for line in lines)]


def _legend_text(
    case: str, lines: list[Line], styles: Styles, *, alone: bool, counted: bool = True
) -> str:
    """Empty if the styles take the entry out of the legend. One with remarks always stays."""
    names, algorithm = _shared_names(lines), lines[0].algorithm
    text = styles.legend_of_pair(names, [algorithm.label, family_of(algorithm)])
    if text is None:
        label = "" if alone and case else name_of(lines[0], styles, names)
        text = ": ".join(filter(None, [_case_text(case, lines[0], styles, names), label]))
    if remarks := remarks_on(lines, counted=counted):
        return (text or ": ".join(filter(None, [case, algorithm.label]))) + remarks
    return text


def _case_text(case: str, line: Line, styles: Styles, names: Sequence[str]) -> str:
    """Unless a style words it, a level line tells the one place on the axis where it was run."""
    worded = styles.worded(case, names)
    return f"{case}, {line.fixed}" if case and line.fixed and worded == case else worded


def remarks_on(lines: Sequence[Line], *, counted: bool = True) -> str:
    """What a reader must know of their draws, such as " (2 failed, stale)". No style changes it."""
    remarks = [*(_counts(lines) if counted else ()), *_staleness(lines)]
    if any(line.has_fewer_draws for line in lines):
        draws = span([due for line in lines for due in line.due])
        remarks.insert(0, "1 draw" if draws == "1" else f"{draws} draws")
    return in_brackets(remarks)


def _counts(lines: Sequence[Line]) -> list[str]:
    kinds = ("unconverged", "infeasible", "failed", "missing")
    return counts_in_words({kind: sum(getattr(line, kind) for line in lines) for kind in kinds})


def _staleness(lines: Sequence[Line]) -> list[str]:
    stale = {is_stale for line in lines for is_stale in line.stale}
    words = ["partly stale" if False in stale else "stale"] * (True in stale)
    return words + ["stale baseline"] * any(line.has_stale_baseline for line in lines)


def _groups(
    chart: Chart, choice: str, styles: Styles
) -> list[tuple[Chart, str, list[tuple[Entry, Line]]]]:
    """The title and the lines of each panel. Left to itself, a level line joins every panel."""
    lines, levels = chart.lines, []
    if choice == "auto":
        levels = [line for line in lines if line.is_level]
        varying = [line for line in lines if not line.is_level] or lines
        cases = {line.case for line in varying}
        together = fit_together(len(cases), len(varying)) or (levels and len(cases) == 1)
        choice = "one" if together or varying is lines else "scenario"
        lines, levels = (lines, []) if choice == "one" else (varying, levels)
    mixed = choice != "scenario" and len({line.case for line in lines}) > 1
    by_name = defaultdict(list)
    for line in lines:
        name = line.algorithm.label if choice == "algorithm" else "" if mixed else line.case
        by_name[name].append(((line.case * mixed, line.algorithm.label), line))
    groups = []
    for name, members in by_name.items():
        names = _shared_names([line for _, line in members])
        if choice == "algorithm":
            title = name_of(members[0][1], styles, names)
        else:
            title = _case_text(name, members[0][1], styles, names)
        members += [((line.case, line.algorithm.label), line) for line in levels]
        groups.append((chart, title or name, members[:MOST_LINES]))
    return groups


def _looks_of(
    entries: dict[Entry, tuple[int, Algorithm]], asked: dict[Entry, dict[str, str]]
) -> dict[Entry, Look]:
    """From each entry's algorithm, its variant, which numbers the cases that share a panel, and
    what the grid's styles ask for it.

    Dashes and fill tell the variants apart, and also labels that have the same marker.
    """
    algorithms = {algorithm.label: algorithm for _, algorithm in entries.values()}
    styled: defaultdict[str, set[str]] = defaultdict(set)  # colours and markers, by family
    for entry, style in asked.items():
        colour = to_hex(style["color"]).upper() if "color" in style else ""
        styled[family_of(entries[entry][1])] |= {colour, style.get("marker", "")}
    chosen = set[str]().union(*styled.values())
    looks = _family_looks(algorithms.values(), styled)
    if len(looks) == 1 < len(entries) and not any(a.is_bound for a in algorithms.values()):
        series = {}
        repeats: Counter[tuple[str, str]] = Counter()
        colours, markers = (_free(choices, chosen) for choices in (_SERIES, _SERIES_MARKERS))
        for entry in entries:
            colour = asked[entry].get("color") or next(colours)
            marker = asked[entry].get("marker") or next(markers)
            series[entry] = _styled(_look(colour, "o", repeats[colour, marker]), {"marker": marker})
            repeats[colour, marker] += 1
        return {entry: _styled(series[entry], asked[entry]) for entry in entries}
    variants = 1 + max(variant for variant, _ in entries.values())
    sharing: Counter[str] = Counter()
    turn = {}
    for label, algorithm in algorithms.items():
        marker = looks[family_of(algorithm)][1]
        turn[label] = sharing[marker]
        sharing[marker] += 1
    return {
        entry: _styled(
            _look(*looks[family_of(algorithm)], variant + variants * turn[algorithm.label]),
            asked[entry],
        )
        for entry, (variant, algorithm) in entries.items()
    }


def _free(choices: tuple[str, ...], chosen: set[str]) -> Iterator[str]:
    """Round and round the choices that no style has taken."""
    return cycle([choice for choice in choices if choice not in chosen] or choices)


def _family_looks(
    algorithms: Iterable[Algorithm], styled: Mapping[str, set[str]]
) -> dict[str, tuple[str, str]]:
    """A colour and a marker by family. They follow from its name, so they hold across figures.

    A built-in method gives up its own where a style, or an earlier method, has taken them.
    """
    families = {family_of(algorithm): algorithm for algorithm in algorithms}
    looks = {family: ("#555555", "none") for family, a in families.items() if a.is_bound}
    own = {f: LOOKS[f] for f, a in families.items() if f in LOOKS and not a.is_plugin}
    others = sorted(families.keys() - own.keys() - looks.keys())
    for family in [*(family for family in own if family not in looks), *others]:
        number = int.from_bytes(hashlib.sha256(family.encode()).digest())
        taken = {part for look in looks.values() for part in look}
        taken |= {part for other, parts in styled.items() if other != family for part in parts}
        reserved = taken.union(*own.values())
        colours = _COLOURS + _SERIES if reserved.issuperset(_COLOURS) else _COLOURS
        colour, marker = own.get(family, ("", ""))
        looks[family] = (
            colour if colour and colour not in taken else _pick(colours, number, reserved),
            marker if marker and marker not in taken else _pick(_MARKERS, number, reserved),
        )
    return looks


def _pick(choices: tuple[str, ...], number: int, taken: set[str]) -> str:
    """The number's own choice, or the next that is like none taken, or at least is free."""
    own = number % len(choices)
    near = taken.union(*(alike for alike in _ALIKE if alike & taken))
    return min(choices[own:] + choices[:own], key=lambda choice: (choice in taken, choice in near))


def _reference_look(reference: ReferenceLine, index: int) -> Look:
    """Thin and dark, to stand apart from the run's own lines. A file's points are marked."""
    look = _look("#000000", "none", index)
    if not reference.is_smooth:
        look = _look("#444444", _REFERENCE_MARKERS[index % len(_REFERENCE_MARKERS)], 1)
        look |= {"linestyle": _DASHES[2], "linewidth": 0.9}
    style = reference.style
    asked = style.model_dump(include={"color", "marker", "line"}, exclude_none=True)
    return _styled(look, asked) | {"label": style.legend}


def _styled(look: Look, asked: dict[str, str]) -> Look:
    """The look with the color, marker and line of a style."""
    look = dict(look)
    if "color" in asked:
        if look.get("markerfacecolor") != "white":
            look["markerfacecolor"] = asked["color"]
        look["color"] = asked["color"]
    if "marker" in asked:
        look |= {"marker": asked["marker"], "markersize": _MARKER_SIZES.get(asked["marker"], 4.6)}
    if "line" in asked:
        look["linestyle"] = asked["line"]
    return look


def _look(colour: str, marker: str, pattern: int) -> Look:
    if marker == "none":
        dashes = _DASHES[1 + pattern % (len(_DASHES) - 1)]
        return {"color": colour, "marker": marker, "linestyle": dashes, "linewidth": 0.9}
    fill = _FILLS[pattern % len(_FILLS)]
    return {
        "color": colour,
        "marker": marker,
        "markersize": _MARKER_SIZES.get(marker, 4.6),
        "linestyle": _DASHES[pattern % len(_DASHES)],
        "fillstyle": "full" if fill == "hollow" else fill,
        "markerfacecolor": "white" if fill == "hollow" else colour,
        "markerfacecoloralt": "white",
    }
