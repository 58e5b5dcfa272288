"""Deal lines into panels, and word the titles and the legend."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sweep.reports.arrangement import fit_together
from sweep.reports.figures.curves import Line
from sweep.reports.figures.styles import Style, styles_of
from sweep.statistics.selection import find_name

PANELS = ("auto", "one", "scenario", "algorithm")
MOST_PANELS, MOST_LINES = 24, 30  # more could not be read; the latter is per panel


class Panel(NamedTuple):
    """Lines on one pair of axes."""

    title: str
    lines: list[tuple[Line, Style]]


@dataclass(frozen=True)
class Layout:
    """The panels of a figure, and the legend that they share."""

    panels: list[Panel]
    legend: list[tuple[str, Style]]
    left_out: int  # lines past the limits


def lay_out(lines: list[Line], choice: str) -> Layout:
    """All lines in one panel, or a panel for each scenario or for each algorithm."""
    choice = find_name(choice, PANELS, "choice of panels")
    cases = {line.case for line in lines}
    if choice == "auto":
        choice = "one" if fit_together(len(cases), len(lines)) else "scenario"
    by_title = defaultdict(list)
    for line in lines:
        by_title[{"one": "", "scenario": line.case, "algorithm": _name(line)}[choice]].append(line)
    groups = {title: by_title[title][:MOST_LINES] for title in list(by_title)[:MOST_PANELS]}
    shown = [line for group in groups.values() for line in group]

    mixed = choice != "scenario" and len(cases) > 1
    variant = {case: i * mixed for i, case in enumerate(dict.fromkeys(s.case for s in shown))}
    styles = styles_of((variant[line.case], line.algorithm) for line in shown)
    entries = defaultdict(list)
    for line in shown:
        entries[variant[line.case], line.algorithm.label].append(line)
    return Layout(
        panels=[
            Panel(
                title + _losses(group) if len(groups) > 1 else "",
                [(line, styles[variant[line.case], line.algorithm.label]) for line in group],
            )
            for title, group in groups.items()
        ],
        legend=[
            (f"{same[0].case}: " * mixed + _name(same[0]) + _losses(same), styles[key])
            for key, same in entries.items()
        ],
        left_out=len(lines) - len(shown),
    )


def _name(line: Line) -> str:
    return line.algorithm.label + " (bound)" * line.algorithm.is_bound


def _losses(lines: Iterable[Line]) -> str:
    failed, missing = map(sum, zip(*((line.failed, line.missing) for line in lines), strict=True))
    counts = [f"{failed:,} failed"] * bool(failed) + [f"{missing:,} missing"] * bool(missing)
    return f" ({', '.join(counts)})" if counts else ""
