"""The aggregate under a target: a line for each curve, with the SNR at which it gets there."""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sweep.errors import InputError
from sweep.results import Results
from sweep.statistics.columns import has_status
from sweep.statistics.comparisons import on_shared_draws
from sweep.statistics.crossings import crossing
from sweep.statistics.distributions import outage_of
from sweep.statistics.headlines import headlines_of
from sweep.statistics.intervals import Estimate
from sweep.statistics.selection import find_name
from sweep.statistics.summary import Notes, Summary, keys_of, with_keys
from sweep.wording import counted


def at_target(summary: Summary, results: Results, target: float, baseline: str | None) -> Summary:
    """The crossings of the summary's means, or of its outage if it has one."""
    grid, table, levels = summary.grid, summary.statistics, len(summary.grid.snr_db)
    _check(table, levels, target)
    # A line for every point. One that its scenario lacks repeats another, and counts for nothing.
    lines = np.searchsorted(summary.notes.point, np.arange(grid.points)).clip(max=len(table) - 1)
    summary = replace(summary, notes=Notes._make(note[lines] for note in summary.notes))
    table, present = table.take(lines), grid.has_point.reshape(-1, levels)
    names = ("mean", "ci_low", "ci_high")
    if summary.outage is not None:
        names = ("outage", "outage_low", "outage_high")

    def by_curve(name: str) -> np.ndarray:
        return np.asarray(table[name], np.float64).reshape(-1, levels)

    snr_db = np.array(grid.snr_db)
    curves = Estimate._make(np.where(present, by_curve(name), np.nan) for name in names)
    logarithmic = np.array([summary.metrics[s.name].scale == "log" for s, _ in grid.curves])
    logarithmic |= summary.outage is not None
    if logarithmic.any() and target <= 0:
        raise InputError(f"--target {target:g}: a log scale never gets there; give more than 0")

    def crossings_of(estimate: Estimate) -> Estimate:
        parts = (np.where(present, part.reshape(-1, levels), np.nan) for part in estimate)
        found = [
            crossing(snr_db, Estimate(*curve), target, logarithmic=is_logarithmic)
            for *curve, is_logarithmic in zip(*parts, logarithmic, strict=True)
        ]
        return Estimate._make(np.array(found).T)

    crossings = crossings_of(curves)
    if (unreached := np.isnan(crossings.value)).all():
        raise InputError(_never_reached(target, curves.value))

    first = np.arange(len(grid.curves)) * levels
    keys = {name: key for name, key in keys_of(grid, first).items() if name != grid.snr_key}
    columns = {
        f"crossing{end}": pa.array(values, from_pandas=True)
        for end, values in zip(("", "_low", "_high"), crossings, strict=True)
    }
    if baseline is not None:
        baseline = find_name(baseline, grid.algorithms, "baseline")
        ours, theirs = map(crossings_of, _shared_curves(results, baseline, summary.outage))
        is_baseline = [entry.label == baseline for _, entry in grid.curves]
        gains = np.where(is_baseline, np.nan, theirs.value - ours.value)
        columns["baseline"] = pa.repeat(baseline, len(gains))
        columns["gain_db"] = pa.array(gains, from_pandas=True)
    # The two points that a crossing lies between, and any without a mean between those.
    drawn = np.where(logarithmic[:, None], curves.value > 0, ~np.isnan(curves.value))
    at = crossings.value[:, None]
    start = np.where(drawn & (snr_db <= at), snr_db, -np.inf).max(axis=1, keepdims=True)
    end = np.where(drawn & (snr_db >= at), snr_db, np.inf).min(axis=1, keepdims=True)
    between = (start <= snr_db) & (snr_db <= end) & present

    def beside(marks: np.ndarray) -> np.ndarray:
        return np.asarray((marks.reshape(-1, levels) * between).any(axis=1))

    for name in ("draws", "failed", "missing", "infeasible", "unconverged"):
        columns[name] = pa.array((by_curve(name) * between).sum(axis=1).astype(np.int64))
    columns |= {name: table[name].take(first) for name in ("bound", "metric")}
    columns["capped"] = pa.array(beside(by_curve("capped")))
    marks = [name for name in ("stale", "baseline_stale") if name in table.column_names]
    columns |= {name: table[name].take(first) for name in marks}
    warnings = list(summary.warnings)
    if count := int(np.count_nonzero(unreached & ~summary.lacking)):
        warnings.append(f"no crossing for {counted(count, 'curve')}, as sweep never extrapolates")
    due = (summary.notes.due.reshape(-1, levels) * between).sum(axis=1)
    notes = Notes(
        point=first,
        due=due,
        pairs_due=due,
        shared=np.full(len(first), np.nan),
        doubtful=beside(summary.notes.doubtful) & (summary.outage is None),
        identical=beside(summary.notes.identical),
        baseline_unconverged=np.zeros_like(first),
    )
    table = with_keys(keys, columns)
    return replace(summary, table=table, target=target, notes=notes, warnings=warnings)


def _check(table: pa.Table, levels: int, target: float) -> None:
    if not math.isfinite(target):
        raise InputError(f"--target needs a finite value of the metric, such as 1e-3, not {target}")
    if levels < 2:
        raise InputError("--target interpolates between SNRs, and needs at least two of them")
    if "entry" in table.column_names:
        name = table["metric"].filter(table["entry"].is_valid()).to_pylist()[:1]
        raise InputError(
            f"--target needs one curve for each algorithm; choose an entry of the vector, such as "
            f"--metric '{''.join(name) or 'NAME'}[1]', or add --outage"
        )


def _never_reached(target: float, means: np.ndarray) -> str:
    if np.isnan(means).all():
        return f"--target {target:g}: no curve has a mean yet"
    low, high = np.nanmin(means), np.nanmax(means)
    fix = "add SNRs, or choose another target"
    if low == 0 and target > 0:
        fix += ". On a log scale a mean of 0 counts for nothing, so more draws may help too"
    return (
        f"--target {target:g}: no curve crosses it, and sweep never extrapolates. The means run "
        f"from {low:.3g} to {high:.3g}; {fix}"
    )


def _shared_curves(results: Results, baseline: str, outage: float | None) -> list[Estimate]:
    """Per point, its mean or outage and then the baseline's, on the draws that the two share."""
    has_value = headlines_of(results).values.lengths > 0
    if outage is not None:
        has_value |= has_status(results.rows, "infeasible")
    sides = map(headlines_of, on_shared_draws(results, has_value, baseline))
    return [s.sample().estimate() if outage is None else outage_of(s, outage) for s in sides]
