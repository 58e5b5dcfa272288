"""Which points of a summary stand together in a table, and in which rows and columns."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from sweep.statistics.varied import spelled

Point = dict[str, Any]  # a row of the summary


class Column(NamedTuple):
    """An algorithm, with a point for each row of its sheet: None where it does not run."""

    scenario: str  # empty unless scenarios stand side by side
    algorithm: str
    points: list[Point | None]

    @property
    def present(self) -> list[Point]:
        """Its points without the gaps."""
        return [point for point in self.points if point]


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """Points with the algorithms across, and the SNRs or else the scenarios downward."""

    title: str
    corner: str  # what the rows are
    rows: list[str]
    columns: list[Column]


def fit_together(scenarios: int, curves: int) -> bool:
    """Whether scenarios read better in one table or panel: few of them, with few curves each."""
    return scenarios <= 6 and curves <= min(8, 2 * scenarios)


def arrange(points: list[Point], *, one_sheet: bool = False) -> list[Sheet]:
    """A sheet for each scenario, or one for all if they are few or there is one SNR."""
    curves: dict[tuple[str, str], list[Point | None]] = defaultdict(list)
    for point in points:
        curves[point["scenario"], point["algorithm"]].append(point)
    scenarios = list(dict.fromkeys(scenario for scenario, _ in curves))
    levels = [spelled(level) for level in dict.fromkeys(point["snr_db"] for point in points)]

    if len(scenarios) > 1 and len(levels) == 1:
        columns = [
            Column("", label, [curves.get((name, label), [None])[0] for name in scenarios])
            for label in dict.fromkeys(label for _, label in curves)
        ]
        return [Sheet(title=f"{levels[0]} dB", corner="scenario", rows=scenarios, columns=columns)]

    together = len(scenarios) > 1 and (one_sheet or fit_together(len(scenarios), len(curves)))
    by_title = defaultdict(list)
    for (scenario, label), curve in curves.items():
        title, heading = ("", scenario) if together else (scenario, "")
        by_title[title].append(Column(heading, label, curve))
    return [
        Sheet(title=title, corner="SNR (dB)", rows=levels, columns=columns)
        for title, columns in by_title.items()
    ]
