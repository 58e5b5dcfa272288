"""Narrow results to the scenarios, algorithms and SNRs that a report should show."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.results import Results
from sweep.wording import quoted, suggest


def select(
    results: Results,
    scenarios: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    snr_db: Sequence[float] = (),
    *,
    baseline: str | None = None,
) -> Results:
    """The results as if the grid held only these. An empty choice keeps all.

    The name of a scenario with `vary` axes stands for all of its combinations. A baseline is
    kept beside the chosen algorithms.
    """
    if not (scenarios or algorithms or snr_db):
        return results
    grid = results.grid
    if algorithms and baseline is not None:
        algorithms = [*algorithms, find_name(baseline, grid.algorithms, "baseline")]
    known = dict.fromkeys(name for s in grid.scenarios for name in (s.family, s.name))
    names = {find_name(name, known, "scenario") for name in scenarios} or known
    labels = {
        find_name(name, grid.algorithms, "algorithm") for name in algorithms
    } or grid.algorithms
    levels = sorted({_find_snr(level, grid) for level in snr_db} or grid.snr_db)

    narrowed = tuple(
        replace(scenario, algorithms=run)
        for scenario in grid.scenarios
        if scenario.name in names or scenario.family in names
        if (
            run := tuple(
                algorithm for algorithm in scenario.algorithms if algorithm.label in labels
            )
        )
    )
    if not narrowed:
        raise InputError("none of the chosen scenarios runs a chosen algorithm; choose others")
    chosen = replace(grid, scenarios=narrowed, snr_db=tuple(levels))
    curves = {(scenario.name, algorithm.label) for scenario, algorithm in chosen.curves}
    kept = np.outer(
        [(scenario.name, algorithm.label) in curves for scenario, algorithm in grid.curves],
        np.isin(grid.snr_db, levels),
    ).ravel()
    rows = kept[results.point]
    return replace(
        results,
        grid=chosen,
        rows=results.rows.filter(rows),
        point=(np.cumsum(kept) - 1)[results.point[rows]],
        wanted=results.wanted[kept],
        capped=results.capped[kept],
    )


def find_name(written: str, known: Collection[str], noun: str) -> str:
    """The name as `known` spells it, whatever the letter case."""
    if written in known:
        return written
    for name in known:
        if name.casefold() == written.strip().casefold():
            return name
    raise InputError(f"unknown {noun} {quoted(written)}; {suggest(written, known)}")


def _find_snr(written: float, grid: Grid) -> float:
    nearest = min(grid.snr_db, key=lambda level: abs(level - written))
    if not abs(nearest - written) < 1e-9:
        raise InputError(f"the run has no SNR of {written:g} dB; the nearest is {nearest:g}")
    return nearest
