"""Which metrics a folder has, and which of them is a scenario's headline.

A model declares some. A user's code may give others, known only from a curve's first ok row.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sweep.grid.values import Curve, Grid, Scenario
from sweep.metrics import (
    MOST_METRICS,
    USER_RATES,
    Formula,
    Metric,
    check_metric_names,
    direction,
    split_entry,
)
from sweep.plan.ledger import Ledger
from sweep.plan.shard import Shard
from sweep.store.manifest import Manifest
from sweep.wording import quoted, suggest


def recorded(manifest: Manifest, curve: Curve) -> list[str] | None:
    """The metrics of the curve's first ok row, if they were recorded."""
    return manifest.recorded.get(curve.scenario.name, {}).get(curve.algorithm.label)


def headline(scenario: Scenario, manifest: Manifest) -> str | None:
    """The grid's `metric`, or else the model's first. None if only rows can tell."""
    return scenario.headline or next(iter(manifest.declared.get(scenario.name, ())), None)


def watched(grid: Grid, manifest: Manifest) -> list[str | None]:
    """By curve, the metric that the precision stop follows. No other curve's rows affect it."""
    return [
        headline(curve.scenario, manifest) or next(iter(recorded(manifest, curve) or ()), None)
        for curve in grid.curves
    ]


def ratios(grid: Grid, manifest: Manifest) -> dict[str, Sequence[str]]:
    """The terms of each ratio that the grid or one of its models declares."""
    declared = {name for s in grid.scenarios for name in manifest.declared.get(s.name, ())}
    known = {name: metric for name, metric in manifest.metrics.items() if name in declared}
    return {name: m.ratio for name, m in overridden(grid, known).items() if m.ratio}


def ledger_of(
    grid: Grid, manifest: Manifest, shard: Shard | None = None, keep: Sequence[str] = ()
) -> Ledger:
    """An empty ledger that follows the grid's headlines."""
    return Ledger(grid, shard, watched(grid, manifest), keep, ratios(grid, manifest))


def unknown_terms(grid: Grid, manifest: Manifest) -> str | None:
    """What is wrong with a ratio of metrics that no curve gives, once all curves are known."""
    names: dict[str, None] = {}
    for curve in grid.curves:
        scenario, own = curve.scenario, recorded(manifest, curve)
        if own is None and (curve.algorithm.is_plugin or not scenario.declares_all_metrics):
            return None
        names |= dict.fromkeys(own or manifest.declared.get(scenario.name, []))
    for name, terms in ratios(grid, manifest).items():
        for term in Formula(name, terms).absent(names):
            return f"metrics: {name}: ratio: no row has {quoted(term)}; {suggest(term, names)}"
    return None


def headlines(grid: Grid, manifest: Manifest) -> dict[str, str]:
    """By scenario, once one is known."""
    found: dict[str, str] = {}
    for curve, name in zip(grid.curves, watched(grid, manifest), strict=True):
        if name is not None:
            found.setdefault(curve.scenario.name, name)
    return found


def shown(grid: Grid, manifest: Manifest) -> dict[str, Metric]:
    """The metrics of the grid's curves, in the grid's order."""
    names: dict[str, None] = {}
    for curve in grid.curves:
        names |= dict.fromkeys(manifest.declared.get(curve.scenario.name, ()))
        names |= dict.fromkeys(recorded(manifest, curve) or ())
    names |= dict.fromkeys(split_entry(name)[0] for name in headlines(grid, manifest).values())
    names |= dict.fromkeys(ratios(grid, manifest))
    described = overridden(grid, manifest.metrics)
    metrics = {name: described.get(name, Metric()) for name in names}
    declared = {name for own in manifest.declared.values() for name in own}
    better = {name: direction(name, metric) for name, metric in metrics.items()}
    for name, metric in metrics.items():
        # Fewer errors are better if a lower error rate is, unless the grid or a model says not.
        numerator = metric.ratio[0] if metric.ratio else ""
        if numerator in metrics and better[name] and not direction(numerator):
            is_stated = numerator in declared and metrics[numerator].better
            if not is_stated and "better" not in grid.metrics.get(numerator, {}):
                better[numerator] = better[name]
    return {name: replace(metric, better=better[name]) for name, metric in metrics.items()}


def floor_refusal(name: str, metric: Metric | None) -> str | None:
    """Why `seeds.floor` cannot follow this headline, if it cannot."""
    better, line = direction(name, metric), f'metrics.{split_entry(name)[0]}.better = "lower"'
    if better == "lower":
        return None
    fault = "is better when higher" if better else "has no direction"
    return (
        f"seeds: floor: ends a falling curve, and the headline {name} {fault}; remove floor, or "
        f"if lower is better, add {line} at the top of the grid"
    )


def overridden(grid: Grid, metrics: Mapping[str, Metric]) -> dict[str, Metric]:
    """With what the grid's `[metrics.NAME]` tables say."""
    stated = {n: replace(metrics.get(n, Metric()), **fields) for n, fields in grid.metrics.items()}
    return {**metrics, **stated}


def with_columns(manifest: Manifest, known: Mapping[str, Metric]) -> Manifest:
    """With a column for each metric that is declared or recorded, and no other.

    `known` says how some are shown; a recorded direction stays until it states another. Raises
    ValueError if they cannot all be columns.
    """
    lists = [*manifest.declared.values()]
    lists += [names for curves in manifest.recorded.values() for names in curves.values()]
    used = dict.fromkeys(name for names in lists for name in names)
    names = [name for name in manifest.metrics | used if name in used]
    check_columns(names)
    metrics = {}
    for name in names:
        stored = manifest.metrics.get(name, Metric())
        metric = known.get(name, stored)
        metrics[name] = replace(metric, better=metric.better or stored.better)
    return replace(manifest, metrics=metrics)


def with_vectors(manifest: Manifest, tables: Iterable[pa.Table]) -> Manifest:
    """Note the vectors in these new rows. Returns the same object if it knows them all."""
    for rows in tables:
        for name in (f.name for f in rows.schema if pa.types.is_list(f.type)):
            if name == USER_RATES:  # always a list
                continue
            is_long = pc.greater(pc.list_value_length(rows[name]), 1)
            keys = rows.select(["scenario", "algorithm"]).filter(is_long).to_pydict().values()
            for scenario, label in sorted(set(zip(*keys, strict=True))):
                curves = manifest.vectors.get(scenario, {})
                if name not in (names := curves.get(label, [])):
                    vectors = manifest.vectors | {scenario: curves | {label: [*names, name]}}
                    manifest = replace(manifest, vectors=vectors)
    return manifest


def check_columns(names: Collection[str]) -> None:
    """Raise ValueError unless these can be the metrics of one folder."""
    names = [name for name in names if name != USER_RATES]
    if len(names) > MOST_METRICS:
        raise ValueError(
            f"the run would have {len(names):,} metrics, past the limit of {MOST_METRICS}; "
            "return fewer, or use another --out"
        )
    check_metric_names(names)
