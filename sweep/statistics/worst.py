"""Find the draw on which an algorithm does worst, alone or against a baseline."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.metrics import direction, how_to_state_direction, split_entry
from sweep.results import Results
from sweep.statistics.columns import has_status
from sweep.statistics.comparisons import pairs
from sweep.statistics.headlines import headlines_of
from sweep.statistics.selection import find_name
from sweep.wording import counted, joined, quoted


class Draw(NamedTuple):
    """The key of a row."""

    scenario: str
    snr_db: float | None
    seed: int
    algorithm: str


class Worst(NamedTuple):
    """The worst draw, and those that are worth a look beside it, each under a description."""

    draw: Draw
    reason: str
    others: dict[str, Draw]


def worst_draw(results: Results, baseline: str | None = None) -> Worst:
    """By the headline, or by its difference from the baseline's on the same draw.

    An infeasible draw is worse than any value. A failed one has no rank, and is taken only if no
    draw has one. Bounds take part only if there is nothing else.
    """
    grid, rows = results.grid, results.rows
    seeds = np.asarray(rows["seed"], np.int64)
    baseline = None if baseline is None else find_name(baseline, grid.algorithms, "baseline")
    rivals = [algorithm.label != baseline for _, algorithm in grid.curves]
    solvers = [own and not c.algorithm.is_bound for own, c in zip(rivals, grid.curves, strict=True)]
    if not any(rivals):
        raise InputError("--baseline is the only algorithm that is chosen; choose another too")
    chosen = grid.by_point(solvers if any(solvers) else rivals)[results.point]

    def draw(row: int) -> Draw:
        scenario, snr_db, algorithm = grid.point(results.point[row])
        level = snr_db if grid.has_snr else None
        return Draw(scenario.name, level, int(seeds[row]), algorithm.label)

    headlines, values = headlines_of(results), np.full(len(rows), np.nan)
    values[headlines.values.lengths > 0] = headlines.sample().per_draw()
    is_ok, is_infeasible = has_status(rows, "ok"), has_status(rows, "infeasible")
    failed = np.flatnonzero(chosen & ~is_ok & ~is_infeasible)
    if baseline is not None:
        own, theirs = pairs(results.point, seeds, grid, baseline)
        partner = np.full(len(rows), -1)
        partner[own] = theirs
        chosen &= (partner >= 0) & is_ok[partner]
        with np.errstate(invalid="ignore"):
            values = values - values[partner]
    infeasible = np.flatnonzero(chosen & is_infeasible)
    ranked = np.flatnonzero(chosen & is_ok & ~np.isnan(values))

    found = {}
    if len(infeasible):
        where = f" on which {baseline} is feasible" * (baseline is not None)
        found[f"first of {counted(len(infeasible), 'infeasible draw')}{where}"] = infeasible[0]
    if len(ranked):
        name, sign = _metric(results, ranked)
        row = ranked[np.argmin(sign * values[ranked])]
        value = f"is {values[row]:.6g}"
        if baseline is not None:
            value = f"minus that of {baseline} is {values[row]:+.6g}"
        found[f"worst of {counted(len(ranked), 'draw')}, whose {name} {value}"] = row
    if len(failed):
        found[f"first of {counted(len(failed), 'failed draw')}"] = failed[0]
    if not found:
        shared = "" if baseline is None else f" on a draw where {quoted(baseline)} has one"
        raise InputError(f"--worst: no chosen row has a value{shared} yet; see `sweep status`")
    (reason, row), *others = found.items()
    return Worst(draw(row), reason, {text: draw(other) for text, other in others})


def _metric(results: Results, rows: NDArray[np.int64]) -> tuple[str, int]:
    """The one headline of these rows, and 1 if higher is better or else -1."""
    points = np.unique(results.point[rows])
    names = sorted({results.headlines[results.grid.point(point)[0].name] for point in points})
    if len(names) > 1:
        raise InputError(f"--worst cannot compare {joined(names)}; give --scenario or --metric")
    [name] = names
    if not (better := direction(name, results.metrics.get(split_entry(name)[0]))):
        raise InputError(
            f"--worst: nothing says whether a higher or a lower {name} is better; "
            + how_to_state_direction(name)
        )
    return name, 1 if better == "higher" else -1
