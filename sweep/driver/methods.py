"""Check a scenario, and its built-in methods, against the user's model or channel generator."""

from dataclasses import replace

from sweep.channels.loading import ChannelData
from sweep.grid.algorithms import method_options
from sweep.grid.values import Algorithm, Grid, Scenario
from sweep.keys import limits
from sweep.keys.table import at
from sweep.models.interface import Rehearsal
from sweep.models.network import NetworkModel
from sweep.models.stated.method import OPTIMIZE
from sweep.usercode.modules import is_code_name
from sweep.wording import quoted

_MOST_TRIED = 20  # seeds, since `pose` may find a draw infeasible


def _check_call(scenario: Scenario, algorithm: Algorithm, data: ChannelData | None) -> None:
    """Refuse a `batch` whose draws exceed the limit of memory. A call gets its whole block."""
    if isinstance(scenario.model, NetworkModel):
        draw_bytes = scenario.model.problem_bytes(scenario.keys)
        draws = min(algorithm.batch, data.draws) if data else algorithm.batch
        if draws > 1 and draws * draw_bytes > limits.CALL_BYTES:
            raise ValueError(
                f"algorithms: {quoted(algorithm.label)}: batch: one call would hold "
                f"{draws * draw_bytes / 1e9:,.1f} GB of draws, past the limit of "
                f"{limits.CALL_BYTES / 1e9:g} GB; give at most "
                f"{max(1, limits.CALL_BYTES // draw_bytes):,}"
            )


def admitted(scenario: Scenario, grid: Grid, data: ChannelData | None) -> dict[str, Algorithm]:
    """The scenario's algorithms by label, each method with all its options. Raises ValueError."""
    algorithms = {algorithm.label: algorithm for algorithm in scenario.algorithms}
    for algorithm in filter(lambda algorithm: algorithm.batch, scenario.algorithms):
        _check_call(scenario, algorithm, data)
    levels = grid.snrs_of(scenario)
    ends = (levels[0], levels[-1]) if grid.has_snr else (None, None)
    seeds = grid.seeds_of(scenario).span[:_MOST_TRIED]
    rehearsal = Rehearsal(
        tuples=[(ends[n % 2], seed) for n, seed in enumerate(seeds)] + [(ends[1], seeds[0])],
        channels=lambda seed: data.draw(seed) if data else None,
        headline=scenario.headline,
        metrics=grid.metrics,
    )
    scenario.model.rehearse(scenario.keys, rehearsal)
    if not scenario.model.is_open:  # reading the grid has checked them
        return algorithms
    for label, algorithm in algorithms.items():
        if not algorithm.is_plugin:
            with at(f"algorithms: {quoted(label)}"):
                algorithms[label] = _with_all_options(scenario, algorithm, rehearsal)
    return algorithms


def _with_all_options(scenario: Scenario, algorithm: Algorithm, rehearsal: Rehearsal) -> Algorithm:
    options = method_options(scenario.model.method(algorithm.name), algorithm.options)
    options = scenario.model.admit(algorithm.name, options, scenario.keys, rehearsal)
    names = options["start"] if algorithm.name == OPTIMIZE.name else ()
    starts = tuple(_start(scenario, name, algorithm, rehearsal) for name in names)
    return replace(algorithm, options=options, starts=starts)


def _start(scenario: Scenario, name: str, owner: Algorithm, rehearsal: Rehearsal) -> Algorithm:
    """An algorithm that gives a start. It has its default options."""
    start = Algorithm(label=owner.label, name=name, cpus=owner.cpus, is_plugin=is_code_name(name))
    with at(f"options.start: {quoted(name)}"):
        return start if start.is_plugin else _with_all_options(scenario, start, rehearsal)
