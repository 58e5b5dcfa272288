"""Whether the user's bounds are of metrics that their scenarios have.

Where the user's code names the metrics, only the rows of the other algorithms can tell.
"""

from sweep.errors import InputError
from sweep.grid.values import Curve, Grid, Scenario
from sweep.store.manifest import Manifest
from sweep.store.metrics import headline, recorded
from sweep.wording import quoted, suggest


def check_bounds(grid: Grid, manifest: Manifest) -> None:
    """Raise InputError for a bound that no report could set beside the others, in a whole run."""
    for curve in grid.curves:
        scenario, bound = curve
        names = recorded(manifest, curve)
        if not (bound.is_bound and bound.is_plugin and names):
            continue
        scored = _scored(scenario, manifest)
        if not scored:
            continue
        stray = [name for name in names if name not in scored]
        if stray:
            fault = f"bounds {quoted(stray[0])}, which nothing scores; {suggest(stray[0], scored)}"
        elif not headline(scenario, manifest) and names[0] != scored[0]:
            fault = f"has to return {quoted(scored[0])}, the headline metric, as its first"
        else:
            continue
        raise InputError(
            f"{quoted(bound.label)} in {quoted(scenario.name)} {fault}\n"
            "  The rows are saved. Correct it, and submit with --redo-edited"
        )


def _scored(scenario: Scenario, manifest: Manifest) -> list[str]:
    """The metrics of the algorithms that are no bounds. Empty unless all are known."""
    declared = manifest.declared.get(scenario.name, [])
    names: dict[str, None] = {}
    for algorithm in scenario.algorithms:
        if not algorithm.is_bound:
            own = recorded(manifest, Curve(scenario, algorithm))
            if own is None and (algorithm.is_plugin or not declared):
                return []
            names |= dict.fromkeys([*declared, *(own or ())])
    return list(names)
