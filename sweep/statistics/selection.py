"""Narrow results to the metric, scenarios, algorithms and SNRs that a report should show."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Algorithm, Grid
from sweep.metrics import Metric, split_entry
from sweep.results import Results
from sweep.statistics.axes import level
from sweep.statistics.columns import has_status
from sweep.statistics.times import time_column
from sweep.wording import quoted, suggest

_MOST_SLICES = 1000

COSTS = {  # columns of every row, which can be shown as a metric is
    "seconds": Metric(label="Wall time per draw (s)", better="lower", scale="log"),
    "cpu_seconds": Metric(label="CPU time per draw (s)", better="lower", scale="log"),
    "iterations": Metric(label="Iterations", better="lower"),
}
FEASIBLE = Metric(label="Share of feasible draws", better="higher")  # unless the rows have one
DERIVED = {**COSTS, "feasible": FEASIBLE}


def find_metric(written: str, known: Collection[str]) -> str:
    """The name of one of these metrics, of an entry such as "pattern[3]", or of one of DERIVED."""
    column, index = split_entry(written) if isinstance(written, str) else (written, None)
    own = {name.casefold() for name in known}
    name = find_name(column, [*known, *(name for name in DERIVED if name not in own)], "metric")
    return name if index is None else f"{name}[{index + 1}]"


def with_headline(results: Results, name: str) -> Results:
    """The results as if this metric, entry or cost were the headline of every scenario."""
    rows, name = results.rows, time_column(results) if name == "seconds" else name
    if name == "feasible" and name not in results.metrics:
        ok = has_status(rows, "ok")
        feasible = pa.array(ok * 1.0, mask=~(ok | has_status(rows, "infeasible")))
        rows = rows.append_column(name, feasible)
    return replace(
        results,
        rows=rows,
        metrics={**COSTS, **({name: FEASIBLE} if name == "feasible" else {}), **results.metrics},
        headlines={scenario.name: name for scenario in results.grid.scenarios},
        replaced=results.replaced or results.headlines,
    )


def _labelled(results: Results, headline: str) -> Metric:
    column, index = split_entry(headline)
    metric = results.metrics[column]
    label = metric.label or column
    name, unit = (m[1], m[2]) if (m := re.fullmatch(r"(.*) \(([^()]*)\)", label)) else (label, "")
    if index is not None:
        name, metric = f"{name}[{index + 1}]", replace(metric, over="", at=None)
    if metric.scale == "db" and "dB" not in label:
        unit = f"dB re 1 {unit}" if unit else "dB"
    return replace(metric, label=f"{name} ({unit})" if unit else name)


def shown_metrics(results: Results) -> dict[str, Metric]:
    """Each scenario's headline, with a label. One that has none yet is shown with the others."""
    labelled = {name: _labelled(results, name) for name in set(results.headlines.values())}
    for name, metric in labelled.items():
        label = results.grid.presentation.label
        usual = label("seconds", metric.label) if name == "cpu_seconds" else metric.label
        labelled[name] = replace(metric, label=label(name, usual))
    shown = {
        scenario.name: labelled[results.headlines[scenario.name]]
        for scenario in results.grid.scenarios
        if scenario.name in results.headlines
    }
    other = next(iter(shown.values()), Metric(label="No metric yet"))
    return {scenario.name: shown.get(scenario.name, other) for scenario in results.grid.scenarios}


def select(
    results: Results,
    scenarios: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    snr_db: Sequence[float] = (),
    *,
    baseline: str | None = None,
) -> Results:
    """The results as if the grid held only these. An empty choice keeps all.

    The name of a scenario or an algorithm with `vary` axes stands for all of its combinations.
    A baseline is kept beside the chosen algorithms.
    """
    if not (scenarios or algorithms or snr_db):
        return results
    return _narrow(results, chosen_points(results.grid, scenarios, algorithms, snr_db, baseline))


def chosen_points(
    grid: Grid,
    scenarios: Sequence[str],
    algorithms: Sequence[str],
    snr_db: Sequence[float],
    baseline: str | None = None,
) -> NDArray[np.bool_]:
    """Per point, whether `select` chooses it.

    Raises InputError if it chooses none, or none of a scenario that is named.
    """
    names = _members(scenarios, ((s.family, s.name) for s in grid.scenarios), "scenario")
    labels = _members(
        algorithms, ((family_of(a), a.label) for a in grid.algorithms.values()), "algorithm"
    )
    if baseline is not None:
        labels.add(find_name(baseline, grid.algorithms, "baseline"))
    levels = [_find_snr(written, grid) for written in snr_db] or range(len(grid.snr_db))
    curves = [s.name in names and algorithm.label in labels for s, algorithm in grid.curves]
    if not any(curves):
        raise InputError("none of the chosen scenarios runs a chosen algorithm; choose others")
    chosen = np.outer(curves, np.isin(np.arange(len(grid.snr_db)), levels)).ravel() & grid.has_point
    lacking = np.flatnonzero(np.array(curves) & ~chosen.reshape(len(curves), -1).any(axis=1))
    if len(lacking) and (scenarios or not chosen.any()):
        scenario = grid.curves[lacking[0]].scenario
        listed = ", ".join(f"{snr:g}" for snr in grid.snrs_of(scenario)[:30])
        raise InputError(
            f"{'not all' if chosen.any() else 'none'} of the chosen scenarios "
            f"{'have' if chosen.any() else 'has'} a chosen {grid.snr_key}; "
            f"{quoted(scenario.name)} has {listed}"
        )
    return chosen


def by_headline(results: Results) -> dict[Metric, Results]:
    """The results in parts, one for each metric that is a headline."""
    grid, names = results.grid, defaultdict(set)
    for name, metric in shown_metrics(results).items():
        names[metric].add(name)
    if len(names) == 1:
        return dict.fromkeys(names, results)
    return {
        metric: _narrow(results, grid.by_point([s.name in own for s, _ in grid.curves]))
        for metric, own in names.items()
    }


def _narrow(results: Results, chosen: NDArray[np.bool_]) -> Results:
    """To the curves and the SNRs that have one of these points."""
    grid = results.grid
    table = (chosen & grid.has_point).reshape(len(grid.curves), -1)
    stays, levels = iter(table.sum(axis=1)), np.flatnonzero(table.any(axis=0))
    narrowed = tuple(
        replace(scenario, algorithms=run)
        for scenario in grid.scenarios
        if (run := tuple(entry for entry in scenario.algorithms if next(stays)))
    )
    keep = tuple(sorted({kind for scenario in narrowed for kind in grid.keep_of(scenario)}))
    snr_db = tuple(grid.snr_db[index] for index in levels)
    kept = np.outer(table.any(axis=1), table.any(axis=0)).ravel()
    rows, renumbered = kept[results.point], np.cumsum(kept) - 1
    curves = np.flatnonzero(kept.reshape(len(grid.curves), -1).any(axis=1)).tolist()

    def traces() -> Iterator[pa.Table]:
        for table in results.traces():
            table = table.filter(kept[np.asarray(table["point"])])
            points = renumbered[np.asarray(table["point"])]
            yield table.drop_columns("point").append_column("point", pa.array(points))

    return replace(
        results,
        grid=replace(grid, scenarios=narrowed, snr_db=snr_db, keep=keep),
        rows=_chosen_rows(results.rows, rows),
        point=renumbered[results.point[rows]],
        wanted=results.wanted[kept],
        capped=results.capped[kept],
        skipped=results.skipped[kept],
        stale={new: results.stale[old] for new, old in enumerate(curves) if old in results.stale},
        traces=traces,
        untraced=lambda: [renumbered[point] for point in results.untraced() if kept[point]],
    )


def _chosen_rows(rows: pa.Table, chosen: NDArray[np.bool_]) -> pa.Table:
    """Slices, unless there are very many: a filter takes twice the memory of the vectors."""
    runs = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    if not 0 < len(runs) <= _MOST_SLICES:
        return rows.filter(chosen)
    return pa.concat_tables(rows[start:end] for start, end in runs.tolist())


def family_of(algorithm: Algorithm) -> str:
    """Its label without the varied options."""
    return algorithm.family or algorithm.label


def find_name(written: str, known: Collection[str], noun: str) -> str:
    """The name as `known` spells it, whatever the letter case."""
    if not isinstance(written, str):
        raise InputError(f"the {noun} needs a name, not {quoted(written)}; {suggest('', known)}")
    if written in known:
        return written
    for name in known:
        if name.casefold() == written.strip().casefold():
            return name
    raise InputError(f"unknown {noun} {quoted(written)}; {suggest(written, known)}")


def _members(written: Sequence[str], families: Iterable[tuple[str, str]], noun: str) -> set[str]:
    """Of pairs of a family and a name, the names that are asked for in either way."""
    pairs = list(families)
    known = dict.fromkeys(name for pair in pairs for name in pair)
    chosen = {find_name(name, known, noun) for name in written} or known
    return {name for family, name in pairs if name in chosen or family in chosen}


def _find_snr(written: float, grid: Grid) -> int:
    if not grid.has_snr:
        raise InputError("the run has no SNRs; leave out --snr")
    nearest = min(grid.snr_db, key=lambda snr_db: abs(snr_db - written))
    if not abs(nearest - written) < 1e-9:
        raise InputError(
            f"the run has no {grid.snr_key} of {level(grid, written)}; the nearest is {nearest:g}"
        )
    return grid.snr_db.index(nearest)
