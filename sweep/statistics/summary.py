"""The aggregate: one row per point, in the order of the grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.metrics import Metric
from sweep.results import Real, Results
from sweep.statistics import samples
from sweep.statistics.axes import varied_axes
from sweep.statistics.samples import Estimate, Sample, sample_of
from sweep.statistics.selection import COSTS, find_name, shown_metrics


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """The aggregate, with what a table for people must know to word it."""

    table: pa.Table  # the columns of docs/reports.md; what too few draws leave undefined is null
    grid: Grid
    metrics: Mapping[str, Metric]  # by scenario: what its means are of
    lacking: NDArray[np.bool_]  # per curve: it does not give that metric
    outage: float | None  # the threshold


def needed_columns(*, per_user: bool = False, fairness: bool = False) -> tuple[str, ...]:
    """The columns that `summarize` reads under these choices, beside the headlines."""
    return (*COSTS, "user_rates") if per_user or fairness else tuple(COSTS)


def summarize(
    results: Results,
    *,
    baseline: str | None = None,
    percentiles: Sequence[float] = (),
    outage: float | None = None,
    per_user: bool = False,
    fairness: bool = False,
) -> Summary:
    """The statistics of each scenario's headline."""
    grid = results.grid
    sample = samples.headline_sample(results)
    failed, missing = samples.losses(results)
    curve = np.repeat(np.arange(len(grid.curves)), len(grid.snr_db))
    bound = np.array([algorithm.is_bound for _, algorithm in grid.curves])[curve]
    columns = {
        **_keys(grid, curve),
        **_columns(sample.estimate(), "mean", "ci"),
        "draws": sample.draws,
        "failed": failed,
        "missing": missing,
        **{name: _nullable(sample_of(results, results.rows[name]).mean) for name in COSTS},
        "bound": bound,
        "capped": results.capped,
    }
    if baseline is not None:
        baseline = find_name(baseline, grid.algorithms, "baseline")
        columns |= _comparison(results, sample, baseline, bound)
    for percent in percentiles:
        name = _percentile_name(percent)
        columns[name] = _nullable(sample.percentile(percent))
    if outage is not None:
        columns |= _columns(samples.outage_of(results, sample, outage), "outage")
    if per_user or fairness:
        for name, values in _shares(results.rows["user_rates"], per_user, fairness):
            columns[name] = _nullable(sample_of(results, values).mean)
    headlines = [results.headlines.get(scenario.name) for scenario, _ in grid.curves]
    columns["metric"] = pa.array(headlines, pa.string()).take(curve)
    return Summary(
        table=pa.table(columns),
        grid=grid,
        metrics=shown_metrics(results),
        lacking=samples.lacking(results, sample),
        outage=outage,
    )


def _keys(grid: Grid, curve: NDArray[np.int64]) -> dict[str, pa.Array]:
    """The scenario and the algorithm, each followed by what it varies, around the SNR."""
    axes = varied_axes(grid).items()
    levels = pa.array(np.tile(np.array(grid.snr_db, np.float64), len(grid.curves)))
    return {
        "scenario": pa.array(scenario.name for scenario, _ in grid.curves).take(curve),
        **{name: axis.column(grid).take(curve) for name, axis in axes if not axis.is_option},
        **({grid.snr_key: levels} if grid.has_snr else {}),
        "algorithm": pa.array(algorithm.label for _, algorithm in grid.curves).take(curve),
        **{name: axis.column(grid).take(curve) for name, axis in axes if axis.is_option},
    }


def _comparison(
    results: Results, sample: Sample, baseline: str, bound: NDArray[np.bool_]
) -> dict[str, pa.Array]:
    grid = results.grid
    gain = samples.paired_differences(sample, grid, baseline)
    itself = np.repeat([entry.label == baseline for _, entry in grid.curves], len(grid.snr_db))
    difference = Estimate(*(np.where(itself, np.nan, part) for part in gain.estimate()))
    won = gain.share(samples.directions(results)[gain.point] * gain.value > 0).value
    no_contest = itself | bound | grid.algorithms[baseline].is_bound
    return {
        "baseline": pa.repeat(baseline, grid.points),
        **_columns(difference, "difference"),
        "pairs": pa.array(gain.draws, mask=itself),
        "won": _nullable(np.where(no_contest, np.nan, won)),
    }


def _shares(column: pa.ChunkedArray, per_user: bool, fairness: bool) -> Iterator[tuple[str, Real]]:
    """From `user_rates`: by name, a value for each row, which is NaN where it has none."""
    users = np.asarray(pc.list_value_length(column).fill_null(0), np.int64)
    rates = np.asarray(pc.list_flatten(column), np.float64)
    first = np.cumsum(users) - users
    for k in range(users.max(initial=1) if per_user else 0):
        own = np.full(len(users), np.nan)
        own[users > k] = rates[first[users > k] + k]
        yield f"user_{k + 1}", own
    if fairness:
        # Jain's index (Σx)² / (K Σx²), from 1/K to 1. Rates that are all zero are equal: 1.
        row = np.repeat(np.arange(len(users)), users)
        total = np.bincount(row, rates, minlength=len(users))
        squares = users * np.bincount(row, rates**2, minlength=len(users))
        index = np.where(users > 0, 1.0, np.nan)
        yield "fairness", np.divide(total**2, squares, out=index, where=squares > 0)


def _percentile_name(percent: float) -> str:
    """Such as `p5` and `p2_5`, which MATLAB accepts as names."""
    if not 0 <= percent <= 100:
        raise InputError(f"a percentile lies between 0 and 100, such as 5, not {percent:g}")
    return "p" + np.format_float_positional(abs(percent), precision=12, trim="-").replace(".", "_")


def _columns(estimate: Estimate, name: str, ends: str = "") -> dict[str, pa.Array]:
    names = name, f"{ends or name}_low", f"{ends or name}_high"
    return dict(zip(names, map(_nullable, estimate), strict=True))


def _nullable(values: Real) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))
