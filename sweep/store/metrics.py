"""Which metrics a folder has, and which of them is a scenario's headline.

A model declares some. A user's code may give others, known only from a curve's first ok row.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sweep.grid.values import Curve, Grid, Scenario
from sweep.metrics import MOST_METRICS, USER_RATES, Metric, check_metric_names
from sweep.store.manifest import Manifest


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
    names |= dict.fromkeys(headlines(grid, manifest).values())
    described = overridden(grid, manifest.metrics)
    return {name: described.get(name, Metric()) for name in names}


def overridden(grid: Grid, metrics: Mapping[str, Metric]) -> dict[str, Metric]:
    """With what the grid's `[metrics.NAME]` tables say."""
    stated = {n: replace(metrics.get(n, Metric()), **fields) for n, fields in grid.metrics.items()}
    return {**metrics, **stated}


def with_columns(manifest: Manifest, known: Mapping[str, Metric]) -> Manifest:
    """With a column for each metric that is declared or recorded, and no other.

    `known` says how some are shown. Raises ValueError if they cannot all be columns.
    """
    lists = [*manifest.declared.values()]
    lists += [names for curves in manifest.recorded.values() for names in curves.values()]
    used = dict.fromkeys(name for names in lists for name in names)
    names = [name for name in manifest.metrics | used if name in used]
    check_columns(names)
    described = {**manifest.metrics, **known}
    return replace(manifest, metrics={name: described.get(name, Metric()) for name in names})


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
