"""Let a run grow with the revisions of the built-in methods that computed its stored rows."""

from collections.abc import Sequence
from dataclasses import replace

from sweep.grid.reading import GridFile
from sweep.grid.values import Algorithm, Scenario
from sweep.store.manifest import Manifest
from sweep.store.meanings import stored_revision
from sweep.system.shell import typed
from sweep.terminal import say
from sweep.wording import quoted


def with_stored_revisions(
    source: GridFile, stored: Manifest | None, redo: Sequence[str] = ()
) -> GridFile:
    """The grid, with each method set to its revision in the run, unless `redo` names it.

    A revision that the method no longer computes is left for admission to refuse.
    """
    if stored is None:
        return source
    redone = {word.casefold() for word in redo}
    notes: dict[str, str] = {}

    def revised(scenario: Scenario, algorithm: Algorithm) -> Algorithm:
        if algorithm.is_plugin or redone & {
            algorithm.label.casefold(),
            algorithm.family.casefold(),
        }:
            return algorithm
        method = scenario.model.methods[algorithm.name]
        revision = stored_revision(stored, scenario.model, algorithm)
        if revision not in method.kept_revisions:
            return algorithm
        notes[algorithm.family] = (
            f"{quoted(algorithm.family)} stays at revision {revision}, as its stored rows are. "
            f"To compute them with the better revision {method.revision}, "
            f"add --redo {typed(algorithm.family)}"
        )
        return replace(algorithm, options={**algorithm.options, "revision": revision})

    scenarios = tuple(
        replace(scenario, algorithms=tuple(revised(scenario, a) for a in scenario.algorithms))
        for scenario in source.grid.scenarios
    )
    for note in notes.values():
        say(note)
    return replace(source, grid=replace(source.grid, scenarios=scenarios)) if notes else source
