"""The aggregate: one row per point, in the order of the grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.results import Real, Results
from sweep.statistics.samples import Sample, losses, paired_differences, sample_of
from sweep.statistics.selection import find_name
from sweep.statistics.users import UserRates
from sweep.statistics.varied import varied_columns

COLUMNS = ("seconds", "iterations")  # beyond the key, `status` and `sum_rate`


def needed_columns(*, per_user: bool = False, fairness: bool = False) -> tuple[str, ...]:
    """The columns that `summarize` reads under these choices."""
    return (*COLUMNS, "user_rates") if per_user or fairness else COLUMNS


def summarize(
    results: Results,
    *,
    baseline: str | None = None,
    percentiles: Sequence[float] = (),
    per_user: bool = False,
    fairness: bool = False,
) -> pa.Table:
    """The columns of docs/reports.md. What too few draws leave undefined is null, never NaN."""
    grid = results.grid
    rates = sample_of(results, results.rows["sum_rate"])
    failed, missing = losses(results)
    curve = np.repeat(np.arange(len(grid.curves)), len(grid.snr_db))
    bound = np.array([algorithm.is_bound for _, algorithm in grid.curves])[curve]
    columns = {
        "scenario": pa.array(scenario.name for scenario, _ in grid.curves).take(curve),
        **{key: values.take(curve) for key, values in varied_columns(grid).items()},
        "snr_db": np.tile(np.array(grid.snr_db, np.float64), len(grid.curves)),
        "algorithm": pa.array(algorithm.label for _, algorithm in grid.curves).take(curve),
        "mean": _nullable(rates.mean),
        "ci_low": _nullable(rates.mean - rates.half_width),
        "ci_high": _nullable(rates.mean + rates.half_width),
        "draws": rates.draws,
        "failed": failed,
        "missing": missing,
        **{name: _nullable(sample_of(results, results.rows[name]).mean) for name in COLUMNS},
        "bound": bound,
        "capped": results.capped,
    }
    if baseline is not None:
        columns |= _comparison(rates, grid, find_name(baseline, grid.algorithms, "baseline"), bound)
    for percent in percentiles:
        name = _percentile_name(percent)
        columns[name] = _nullable(rates.percentile(percent))
    if per_user or fairness:
        shares = UserRates(results.rows["user_rates"])
        for k in range(max(s.keys.users for s in grid.scenarios) if per_user else 0):
            columns[f"user_{k + 1}"] = _nullable(sample_of(results, shares.of_user(k)).mean)
        if fairness:
            columns["fairness"] = _nullable(sample_of(results, shares.fairness()).mean)
    return pa.table(columns)


def _comparison(
    rates: Sample, grid: Grid, baseline: str, bound: NDArray[np.bool_]
) -> dict[str, pa.Array]:
    gain = paired_differences(rates, grid, baseline)
    itself = np.repeat(
        [algorithm.label == baseline for _, algorithm in grid.curves], len(grid.snr_db)
    )
    mean = np.where(itself, np.nan, gain.mean)
    won = replace(gain, value=(gain.value > 0).astype(np.float64)).mean
    no_contest = itself | bound | grid.algorithms[baseline].is_bound
    return {
        "baseline": pa.repeat(baseline, grid.points),
        "difference": _nullable(mean),
        "difference_low": _nullable(mean - gain.half_width),
        "difference_high": _nullable(mean + gain.half_width),
        "pairs": pa.array(gain.draws, mask=itself),
        "won": _nullable(np.where(no_contest, np.nan, won)),
    }


def _percentile_name(percent: float) -> str:
    """Such as `p5` and `p2_5`, which MATLAB accepts as names."""
    if not 0 <= percent <= 100:
        raise InputError(f"a percentile lies between 0 and 100, such as 5, not {percent:g}")
    return "p" + np.format_float_positional(abs(percent), precision=12, trim="-").replace(".", "_")


def _nullable(values: Real) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))
