"""The aggregate: a line per point in the order of the grid, or per entry of its vector."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sweep.errors import InputError
from sweep.grid.values import Grid
from sweep.metrics import Metric
from sweep.results import Real, Results
from sweep.statistics import cautions, comparisons, samples
from sweep.statistics.axes import varied_axes
from sweep.statistics.columns import numbers_of, vectors_of
from sweep.statistics.distributions import distribution_of, outage_of
from sweep.statistics.headlines import Headlines, headlines_of
from sweep.statistics.intervals import Estimate
from sweep.statistics.ratios import has_few_bursts
from sweep.statistics.samples import Sample, Whole
from sweep.statistics.selection import COSTS, find_name, shown_metrics
from sweep.statistics.staleness import stale_baselines, stale_points
from sweep.statistics.times import cpu_column, time_column

Columns = dict[str, NDArray[Any]]

_VALUES_AT_ONCE = 250_000  # of vectors; each takes some tens of temporary numbers
_COUNTS = ("pairs", "contests", "error_draws")  # whole numbers that may be null
_YIELDED = "sweep_"  # in front of a column whose name a varied key has


class Notes(NamedTuple):
    """Per line of the aggregate, what a table's marks rest on."""

    point: Whole
    due: Whole  # the draws that its mean would have if none were lost
    pairs_due: Whole  # the pairs with the baseline, if none of the rows so far were lost
    shared: Real  # its mean on the draws that it shares with its rivals
    doubtful: NDArray[np.bool_]  # so few draws have errors that its interval may be too narrow
    identical: NDArray[np.bool_]  # its draws are all the same, so its interval means nothing
    baseline_unconverged: Whole  # the unconverged draws of the point that it is compared with


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """The aggregate, with what a table for people must know to word it."""

    table: pa.Table  # the columns of docs/reports.md; what too few draws leave undefined is null
    grid: Grid
    metrics: Mapping[str, Metric]  # by scenario: what its means are of
    lacking: NDArray[np.bool_]  # per curve: it does not give that metric
    outage: float | None  # the threshold
    notes: Notes
    target: float | None = None  # if so, the table has a line per curve, with its crossing
    warnings: Sequence[str] = ()  # about this table
    identical_draws: str = ""  # the warning that every report of these rows gives
    time: str = "seconds"  # the column with the run time to show

    @property
    def statistics(self) -> pa.Table:
        """The table without the varied keys, and so with each column under its usual name."""
        table = self.table.drop_columns(list(varied_axes(self.grid)))
        return table.rename_columns([name.split(_YIELDED)[-1] for name in table.column_names])


def needed_columns(*, per_user: bool = False, fairness: bool = False) -> tuple[str, ...]:
    """The columns that `summarize` reads under these choices, beside the headlines."""
    return (*COSTS, "stop_reason") + ("user_rates",) * (per_user or fairness)


def summarize(
    results: Results,
    *,
    baseline: str | None = None,
    percentiles: Sequence[float] = (),
    outage: float | None = None,
    per_user: bool = False,
    fairness: bool = False,
) -> Summary:
    """The statistics of each scenario's headline.

    A vector gets a line for each entry, unless percentiles or an outage pool its entries.
    """
    grid, headlines = results.grid, headlines_of(results)
    sample, lost = headlines.sample(), samples.losses(results)
    if baseline is not None:
        baseline = find_name(baseline, grid.algorithms, "baseline")
    identical = cautions.identical_curves(results)
    warnings = [cautions.undefined_means(results, sample)]
    repeated = cautions.identical_draws(results, identical)
    has_stop = np.array([bool(seeds.precision or seeds.errors) for seeds in grid.curve_seeds])
    # Equal draws are marked where a stop rests on them, or where their curve is random elsewhere.
    curve = np.arange(grid.points) // len(grid.snr_db)
    is_telling = (identical & has_stop) | cautions.varying_curves(headlines, sample)
    identical = cautions.identical_points(headlines, sample) & is_telling[curve]
    identical &= ~sample.kinds.is_cost
    if outage is not None or sample.kinds.is_share.any():
        what = "feasible" if outage is None else "in outage"
        warnings.append(cautions.failures_in_share(results, what))

    if headlines.is_vector.any() and not percentiles and outage is None:
        means = means_by_entry(headlines, baseline)
    else:
        means = {"point": np.arange(grid.points), **_means(headlines, sample, baseline)}
    means = {name: values[grid.has_point[means["point"]]] for name, values in means.items()}
    point, shared = means["point"], means["shared"]

    def own(*names: str) -> dict[str, pa.Array]:
        return {name: _nullable(means[name], name) for name in names if name in means}

    def per_point(columns: Columns) -> dict[str, pa.Array]:
        return {name: _nullable(values[point], name) for name, values in columns.items()}

    stored = results.wanted - lost.missing
    pairs_due = stored if baseline is None else comparisons.pairs_due(grid, stored, baseline)
    unconverged = samples.unconverged(results)
    costs = {
        name: _mean(results, numbers_of(results.rows, name)) for name in ("seconds", "iterations")
    }
    cpu = cpu_column(results.rows.column_names)
    cpu_times = numbers_of(results.rows, cpu) if cpu else np.full(len(results.rows), np.nan)
    bound = np.array([algorithm.is_bound for _, algorithm in grid.curves])[curve]
    names = [results.headlines.get(scenario.name) for scenario, _ in grid.curves]
    columns = {
        **own("entry", "mean", "ci_low", "ci_high", "draws"),
        **per_point({"failed": lost.failed, "missing": lost.missing, **costs}),
        **per_point({"bound": bound, "capped": results.capped}),
        **({} if baseline is None else {"baseline": pa.repeat(baseline, len(point))}),
        **own("difference", "difference_low", "difference_high", "pairs", "won"),
        **per_point(_distribution(headlines, percentiles, outage)),
        **per_point({n: _mean(results, v) for n, v in _shares(results, per_user, fairness)}),
        "metric": pa.array(names, pa.string()).take(curve[point]),
        **per_point({"infeasible": lost.infeasible, "skipped": results.skipped}),
        **own("contests", "numerator", "denominator", "error_draws"),
        **per_point({"unconverged": unconverged, "stale": stale_points(results)}),
        **per_point({"cpu_seconds": _mean(results, cpu_times)}),
    }
    if baseline is not None:
        columns |= per_point({"baseline_stale": stale_baselines(results, baseline)})
    metrics = shown_metrics(results)
    if "entry" in columns and all(metric.at is None for metric in metrics.values()):
        columns["entry"] = columns["entry"].cast(pa.int64())
    return Summary(
        table=with_keys(keys_of(grid, point), columns),
        grid=grid,
        metrics=metrics,
        lacking=samples.lacking(results, sample),
        outage=outage,
        notes=Notes(
            point=point,
            due=results.wanted[point],
            pairs_due=pairs_due[point],
            shared=shared,
            doubtful=means.get("doubtful", np.zeros(len(point), bool)),
            identical=identical[point],
            baseline_unconverged=comparisons.of_baseline(unconverged, grid, baseline)[point],
        ),
        warnings=list(filter(None, warnings)),
        identical_draws=repeated,
        time=time_column(results),
    )


def means_by_entry(headlines: Headlines, baseline: str | None) -> Columns:
    """The columns of means, with a line for each `point` and `entry`, in that order.

    A point without a vector has one line, whose entry is NaN.
    """
    results, positions = headlines.results, headlines.positions()
    points, lengths = results.grid.points, headlines.lengths()
    lines = np.maximum(lengths, 1)
    step, parts = max(1, _VALUES_AT_ONCE // max(len(results.rows), points)), []
    for first in range(0, lines.max(), step):
        entries = range(first, min(first + step, lines.max()))
        index, point = np.divmod(np.arange(entries.start * points, entries.stop * points), points)
        part = {"point": point, **_means(headlines, headlines.by_entry(entries), baseline)}
        parts.append({name: values[index < lines[point]] for name, values in part.items()})
    order = np.argsort(np.concatenate([part["point"] for part in parts]), kind="stable")
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    has_entries = headlines.is_vector & (lengths > 0)
    entry = [at if has else [np.nan] for at, has in zip(positions, has_entries, strict=True)]
    return columns | {"entry": np.concatenate(entry)}


def _means(headlines: Headlines, sample: Sample, baseline: str | None) -> Columns:
    """What a sample says of each of its points."""
    results = headlines.results
    failed = np.resize(samples.losses(results).failed, sample.points)
    columns = {
        **_columns(sample.estimate(failed), "mean", "ci"),
        "draws": sample.draws,
        "shared": comparisons.shared_means(results, sample),
    }
    if headlines.kinds.is_ratio.any():
        ratios, is_ratio = sample.ratios, np.resize(headlines.kinds.is_ratio, sample.points)
        is_ratio &= sample.draws > 0
        columns["numerator"] = np.where(is_ratio, ratios.numerator, np.nan)
        columns["denominator"] = np.where(is_ratio, ratios.denominator, np.nan)
        columns["error_draws"] = np.where(is_ratio & ratios.is_count, ratios.error_draws, np.nan)
        columns["doubtful"] = has_few_bursts(
            columns["error_draws"], ratios.denominator, sample.draws
        )
    return columns if baseline is None else columns | _comparison(results, sample, baseline)


def _comparison(results: Results, sample: Sample, baseline: str) -> Columns:
    grid = results.grid
    curve = np.arange(sample.points) % grid.points // len(grid.snr_db)
    itself = np.array([entry.label == baseline for _, entry in grid.curves])[curve]
    bound = np.array([entry.is_bound for _, entry in grid.curves])[curve]
    difference, pairs = comparisons.paired_difference(sample, grid, baseline)
    won, contests = comparisons.wins(results, sample, baseline)
    no_contest = bound | grid.algorithms[baseline].is_bound | (contests == 0)
    no_contest |= np.isnan(np.resize(samples.directions(results), sample.points))
    columns = {
        **_columns(difference, "difference"),
        "pairs": pairs,
        "won": won / np.where(no_contest, np.nan, contests),
        "contests": contests,
    }
    return {name: np.where(itself, np.nan, values) for name, values in columns.items()}


def _distribution(
    headlines: Headlines, percentiles: Sequence[float], outage: float | None
) -> Columns:
    columns: Columns = {}
    if names := {_percentile_name(percent): percent for percent in percentiles}:
        found = distribution_of(headlines).percentiles(list(names.values()))
        columns = dict(zip(names, found, strict=True))
    return columns if outage is None else columns | _columns(outage_of(headlines, outage), "outage")


def _mean(results: Results, values: Real) -> Real:
    return samples.means(results.point, values, results.grid.points)


def keys_of(grid: Grid, point: Whole) -> dict[str, pa.Array]:
    """Of these points, the scenario and the algorithm, each with what it varies, and the SNR."""
    axes, (curve, snr) = varied_axes(grid).items(), np.divmod(point, len(grid.snr_db))
    return {
        "scenario": pa.array(scenario.name for scenario, _ in grid.curves).take(curve),
        **{name: axis.column(grid).take(curve) for name, axis in axes if not axis.is_option},
        **({grid.snr_key: pa.array(grid.snr_db, pa.float64()).take(snr)} if grid.has_snr else {}),
        "algorithm": pa.array(algorithm.label for _, algorithm in grid.curves).take(curve),
        **{name: axis.column(grid).take(curve) for name, axis in axes if axis.is_option},
    }


def with_keys(keys: Mapping[str, pa.Array], statistics: Mapping[str, pa.Array]) -> pa.Table:
    """Both in one table. A statistic whose name a key has taken gets `sweep_` in front."""
    columns = dict(keys)
    for name, column in statistics.items():
        while name in columns:
            name = _YIELDED + name
        columns[name] = column
    return pa.table(columns)


def _shares(results: Results, per_user: bool, fairness: bool) -> Iterator[tuple[str, Real]]:
    """From `user_rates`: by name, a value for each row, which is NaN where it has none."""
    if not (per_user or fairness):
        return
    rates = vectors_of(results.rows["user_rates"])
    for k in range(rates.lengths.max(initial=1) if per_user else 0):
        yield f"user_{k + 1}", rates.entry(k)
    if fairness:
        # Jain's index (Σx)² / (K Σx²), from 1/K to 1. Rates that are all zero are equal: 1.
        squares = rates.lengths * rates.sums(rates.entries**2)
        index = np.where(rates.lengths > 0, 1.0, np.nan)
        yield "fairness", np.divide(rates.sums() ** 2, squares, out=index, where=squares > 0)


def _percentile_name(percent: float) -> str:
    """Such as `p5` and `p2_5`, which MATLAB accepts as names."""
    if not 0 <= percent <= 100:
        raise InputError(f"a percentile lies between 0 and 100, such as 5, not {percent:g}")
    return "p" + np.format_float_positional(abs(percent), precision=12, trim="-").replace(".", "_")


def _columns(estimate: Estimate, name: str, ends: str = "") -> Columns:
    return dict(zip((name, f"{ends or name}_low", f"{ends or name}_high"), estimate, strict=True))


def _nullable(values: NDArray[Any], name: str) -> pa.Array:
    column = pa.array(values, mask=np.isnan(values))
    return column.cast(pa.int64()) if name in _COUNTS else column
