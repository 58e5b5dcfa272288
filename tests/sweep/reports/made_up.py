"""Results with known numbers, without a run."""

import numpy as np
import pyarrow as pa

from sweep.grid.values import Algorithm, Grid, Scenario, Seeds
from sweep.metrics import Metric
from sweep.models import find_model
from sweep.results import Results

HOSTILE = ("=1+1", "a_b & c", "$x", "$x^$", "_hidden", "[red]x[/]", r"\end{tabular}%#~{", "Größe λ")
METRICS = {
    "sum_rate": Metric(label="Sum rate (bit/s/Hz)", better="higher"),
    "ber": Metric(label="Bit error rate", better="lower", scale="log"),
}
_OPEN = find_model("none")
_COLUMNS = {
    **dict.fromkeys(("scenario", "algorithm", "status", "stop_reason", "error"), pa.string()),
    **dict.fromkeys(("seed", "iterations"), pa.int64()),
    **dict.fromkeys(("snr_db", "seconds", "cpu_seconds"), pa.float64()),
    "user_rates": pa.list_(pa.float64()),
}


def _named(family, varied):
    return ", ".join([family, *(f"{key}={value}" for key, value in varied.items())])


def algorithm(family, **varied):
    label, is_bound = _named(family, varied), family == "cut-set"
    return Algorithm(label=label, name=family, family=family, varied=varied, is_bound=is_bound)


def scenario(name="paper", labels=("tstinr", "tlin"), **varied):
    algorithms = tuple(algorithm(label) if isinstance(label, str) else label for label in labels)
    return Scenario(
        name=_named(name, varied),
        family=name,
        varied=varied,
        model=_OPEN,
        keys={},
        algorithms=algorithms,
    )


def rising(scenario, snr_db, label, seed):
    """Rates that differ by method and share the luck of the draw."""
    rank = [method.label for method in scenario.algorithms].index(label)
    luck, own = np.random.default_rng(seed).normal(), np.random.default_rng([seed, rank]).random()
    return 5 + np.nan_to_num(snr_db) * (0.6 - 0.05 * rank) + luck + own + 20 * (label == "cut-set")


def results_of(
    *scenarios, snr_db=(0.0, 10.0, 20.0), draws=5, rate=rising, capped=(), metric="sum_rate", **grid
):
    """`rate` returns a number, a dict of them, "failed", "timeout", or None for a missing draw.

    A number is of `metric`. A scenario's headline is the first metric of its first row.
    """
    grid = Grid(
        snr_db=tuple(snr_db),
        seeds=Seeds(minimum=draws, maximum=draws),
        scenarios=scenarios or (scenario(),),
        **grid,
    )
    rows, points, headlines, names = [], [], {}, {metric: None} if metric else {}
    for point in range(grid.points):
        where, snr, method = grid.point(point)
        for seed in range(draws):
            outcome = rate(where, snr, method.label, seed)
            if outcome is None:
                continue
            row = {"scenario": where.name, "seed": seed, "algorithm": method.label}
            row["snr_db"] = snr if grid.has_snr else None
            if isinstance(outcome, str):
                row["status"] = outcome
            else:
                metrics = outcome if isinstance(outcome, dict) else {metric: outcome}
                names |= dict.fromkeys(metrics)
                first = metrics.get(headlines.setdefault(where.name, next(iter(metrics))), 0)
                row |= {"status": "ok", **metrics, "iterations": 10 + seed}
                row["seconds"] = 0.001 * (1 + seed) * (1 + point)
                row["cpu_seconds"] = row["seconds"]
                row["user_rates"] = None if method.is_bound else [first / 4, 3 * first / 4]
            rows.append(row)
            points.append(point)
    return Results(
        grid=grid,
        rows=pa.Table.from_pylist(rows, pa.schema(_COLUMNS | dict.fromkeys(names, pa.float64()))),
        metrics={name: METRICS.get(name, Metric(better="higher")) for name in names},
        headlines={scenario.name: metric for scenario in grid.scenarios if metric} | headlines,
        point=np.array(points, np.int64),
        wanted=np.full(grid.points, draws),
        capped=np.isin(np.arange(grid.points), capped),
        skipped=np.zeros(grid.points, bool),
    )


def patchy(scenario, snr_db, label, seed):
    """At 10 dB, `tlin` has two failed draws and one missing."""
    lost = {0: "failed", 2: "timeout", 4: None}
    if (label, snr_db) == ("tlin", 10) and seed in lost:
        return lost[seed]
    return rising(scenario, snr_db, label, seed)


def trace(point, seed, iteration, time, value):
    """One tuple's part of `Results.traces`."""
    key = {"point": [point] * len(value), "seed": [seed] * len(value)}
    return pa.table(key | {"iteration": iteration, "time": time, "value": value, "cpu_time": time})
