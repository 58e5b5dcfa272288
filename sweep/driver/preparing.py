"""Check scenarios and algorithms against the user's code. What imports that code runs in a host."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Number
from typing import Any, NamedTuple

from sweep.channels.loading import ChannelData, load_channels
from sweep.driver.methods import admitted
from sweep.grid.values import Algorithm, Grid, Scenario
from sweep.keys.table import at
from sweep.matlab.function import MatlabFunction
from sweep.models.interface import ChannelFile
from sweep.models.structs import output_names
from sweep.usercode.calling import Code, check_arguments
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Module
from sweep.wording import quoted


class Prepared(NamedTuple):
    """A scenario, checked."""

    scenario: Scenario  # with its code, and each built-in method with all its options
    meaning: dict[str, Any]
    codes: list[Code | Module]  # of its model and its channel generator
    measures: tuple[Code, ...]
    data: ChannelData | None  # of its channel file
    outputs: dict[bool, tuple[str, ...]]  # of its .m functions, by whether they are bounds


def code_named_by(scenario: Scenario) -> tuple[str, ...]:
    """The names of its model, generator and measures, where they may be the user's."""
    return *scenario.model.code_names(scenario.keys), *scenario.measure


def prepare_scenarios(finder: Finder, grid: Grid, scenarios: Sequence[Scenario]) -> list[Prepared]:
    """Raises ValueError with the fix."""
    files: dict[ChannelFile | None, ChannelData] = {}
    prepared = []
    for scenario in scenarios:
        with at(f"scenario {quoted(scenario.name)}"):
            prepared.append(_prepared(finder, grid, scenario, files))
    return prepared


def find_algorithms(finder: Finder, algorithms: Sequence[tuple[str, Algorithm]]) -> list[Code]:
    """The code of each, which comes with its place in the grid. Raises ValueError with the fix."""
    codes = []
    for place, algorithm in algorithms:
        with at(place):
            codes.append(_find_algorithm(finder, algorithm))
    return codes


def _prepared(
    finder: Finder, grid: Grid, scenario: Scenario, files: dict[ChannelFile | None, ChannelData]
) -> Prepared:
    finder.found, axis = [], grid.snr_key if grid.has_snr else None
    simulation = scenario.model.simulation(scenario.keys, axis, finder)
    codes = finder.found.copy()
    measures = tuple(_find_measure(finder, name) for name in scenario.measure)
    stored, seeds = simulation.channel_file, grid.seeds_of(scenario)
    if stored and (stored not in files or files[stored].draws < seeds.span.stop):
        with at("channels"):
            source, layout = stored
            files[stored] = load_channels(
                source, finder.directory, layout, seeds.maximum, seeds.first
            )
    data = files.get(stored)
    algorithms = admitted(scenario, simulation, grid, data)
    kinds = {each.is_bound for a in algorithms for each in (a, *a.starts) if each.is_matlab}
    outputs = {is_bound: output_names(simulation, is_bound=is_bound) for is_bound in kinds}
    scenario = replace(scenario, simulation=simulation, algorithms=algorithms)
    return Prepared(scenario, simulation.meaning(), codes, measures, data, outputs)


def _find_measure(finder: Finder, name: str) -> Code:
    with at(f"measure: {quoted(name)}"):
        if isinstance(code := finder.function(name), MatlabFunction):
            code.check(("metrics",), inputs=("problem", "result"))
        else:
            check_arguments(code.load(), ("problem", "result"), {})
    return code


def _find_algorithm(finder: Finder, algorithm: Algorithm) -> Code:
    texts = [str(value) for value in algorithm.options.values() if not isinstance(value, Number)]
    if isinstance(code := finder.function(algorithm.name, texts), MatlabFunction):
        return replace(code, threads=algorithm.cpus)
    check_arguments(code.load(setup=False), ("problem",), algorithm.options)
    if not algorithm.setup:
        return code
    with at("setup"):
        return finder.with_setup(code, algorithm.setup)
