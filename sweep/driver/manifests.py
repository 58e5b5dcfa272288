"""The manifest that a grid asks for, and the one that a folder has once it takes the grid."""

from collections.abc import Mapping
from dataclasses import replace

from sweep.driver.requests import Request
from sweep.errors import InputError
from sweep.metrics import Formula, Metric, split_entry
from sweep.store.manifest import Manifest, paths_to
from sweep.store.meanings import joined
from sweep.store.metrics import (
    floor_refusal,
    headline,
    overridden,
    ratios,
    recorded,
    shown,
    unknown_terms,
    watched,
    with_columns,
)
from sweep.store.records import Name, Record
from sweep.wording import quoted, suggest


def manifest_of(request: Request, stored: Manifest | None) -> Manifest:
    """The manifest of the grid alone. Raises InputError if its metrics contradict each other."""
    inputs = request.inputs
    known: dict[str, Metric] = {}
    for scenario, metrics in inputs.metrics.items():
        for name, metric in overridden(inputs.grid, metrics).items():
            if name not in metrics:
                continue
            first = known.setdefault(name, metric)
            known[name] = first = replace(first, better=first.better or metric.better)
            if metric.better not in (None, first.better):
                raise InputError(
                    f"{inputs.source.path}: a {metric.better} {name} is better in "
                    f"{quoted(scenario)}, and worse in an earlier scenario; rename it in one "
                    f"model, or state `better` under [metrics.{name}]"
                )
    manifest = replace(
        inputs.meanings(stored),
        declared={
            scenario: list(metrics) for scenario, metrics in inputs.metrics.items() if metrics
        },
        shard=str(request.shard) if request.shard else None,
        grid_paths=paths_to(inputs.source.path, request.folder),
    )
    manifest = _with_columns(request, manifest, known)
    _check_ratios(request, manifest)
    _check_error_stop(request, manifest)
    if stored is None:  # before a folder is made
        _check_floor(request, manifest)
    return manifest


def manifest_after(
    request: Request,
    stored: Manifest,
    ours: Manifest,
    renewed: set[Name],
    redone: set[Name],
) -> Manifest:
    """The manifest once the grid is admitted. Only the rows of `redone` names are sure to leave."""

    def staying(
        by_curve: dict[str, dict[str, list[str]]], gone: set[Name]
    ) -> dict[str, dict[str, list[str]]]:
        left = {
            scenario: {k: v for k, v in curves.items() if Name("algorithm", k) not in gone}
            for scenario, curves in by_curve.items()
            if Name("scenario", scenario) not in gone
        }
        return {scenario: curves for scenario, curves in left.items() if curves}

    names, anew = joined(stored, ours), {}
    for name in renewed & ours.records.keys():  # only what the code writes is still known
        outputs = ours.records[name].outputs
        anew[name] = request.inputs.recorder.record(name, Record(outputs=outputs))
    manifest = replace(
        stored,
        scenarios=names.scenarios,
        algorithms=names.algorithms,
        records=names.records | anew,
        declared={s: m for s, m in stored.declared.items() if s not in ours.scenarios}
        | ours.declared,
        recorded=staying(stored.recorded, renewed),
        vectors=staying(stored.vectors, redone),
        # A folder that has been due other tuples stays so, or their absence would not show.
        shard=ours.shard if ours.shard == stored.shard else None,
        grid_paths=ours.grid_paths,
    )
    # How a metric that no model declares is shown, only the grid says.
    declared = {name for metrics in manifest.declared.values() for name in metrics}
    plain = {name: Metric() for name in stored.metrics if name not in declared}
    return _with_columns(request, manifest, overridden(request.inputs.grid, plain) | ours.metrics)


def _with_columns(request: Request, manifest: Manifest, known: Mapping[str, Metric]) -> Manifest:
    try:
        return with_columns(manifest, known)
    except ValueError as error:
        raise InputError(f"{request.inputs.source.path}: in {request.folder}, {error}") from None


def check_metrics(request: Request, manifest: Manifest, is_new_grid: bool) -> None:
    """Raise InputError if the grid needs a metric or a direction that the stored rows lack."""
    _check_headlines(request, manifest)
    _check_floor(request, manifest)
    if is_new_grid:  # never stop a resume
        _check_ratios(request, manifest)


def _check_headlines(request: Request, manifest: Manifest) -> None:
    terms = ratios(request.inputs.grid, manifest)
    for curve in request.inputs.grid.curves:
        wanted, names = headline(curve.scenario, manifest), recorded(manifest, curve)
        if not wanted or not names or (curve.algorithm.is_bound and not curve.algorithm.is_plugin):
            continue
        for absent in Formula(wanted, terms.get(wanted)).absent(names):
            key = f"metrics: {wanted}: ratio" if wanted in terms else "metric"
            raise InputError(
                f"{request.inputs.source.path}: {key}: the rows of "
                f"{quoted(curve.algorithm.label)} in {quoted(curve.scenario.name)} have no "
                f"{quoted(absent)}; {suggest(absent, names)}"
            )


def _check_ratios(request: Request, manifest: Manifest) -> None:
    if fault := unknown_terms(request.inputs.grid, manifest):
        raise InputError(f"{request.inputs.source.path}: {fault}")


def _check_error_stop(request: Request, manifest: Manifest) -> None:
    grid = request.inputs.grid
    terms = ratios(grid, manifest)
    for scenario in grid.scenarios:
        if grid.seeds_of(scenario).errors and headline(scenario, manifest) not in terms:
            raise InputError(
                f"{request.inputs.source.path}: seeds: errors: counts the numerator of a ratio, "
                f'and the headline of {quoted(scenario.name)} is none; add metric = "ber" at the '
                'top, and ratio = ["bit_errors", "bits"] under [metrics.ber]'
            )


def _check_floor(request: Request, manifest: Manifest) -> None:
    """Refuse `seeds.floor` unless each headline is better when lower.

    A headline that is not known before the run is checked at its curve's first row.
    """
    grid, path = request.inputs.grid, request.inputs.source.path
    grid = replace(grid, scenarios=tuple(s for s in grid.scenarios if grid.seeds_of(s).floor))
    if not grid.scenarios:
        return
    metrics = overridden(grid, {}) | shown(grid, manifest)
    names = dict.fromkeys(watched(grid, manifest))
    for name in filter(None, names):
        fault = floor_refusal(name, metrics.get(split_entry(name)[0]))
        if fault:
            raise InputError(f"{path}: {fault}")
    if None in names and not any(metric.better == "lower" for metric in metrics.values()):
        raise InputError(
            f"{path}: seeds: floor: ends a falling curve, and no metric is better when lower; "
            'remove floor, or add metrics.NAME.better = "lower" for the headline, at the top'
        )
