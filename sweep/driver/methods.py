"""Check a scenario, and its built-in methods, against the user's model or channel generator."""

from dataclasses import replace

from sweep.channels.loading import ChannelData
from sweep.grid.algorithms import method_options
from sweep.grid.values import Algorithm, Grid, Scenario
from sweep.keys import limits
from sweep.keys.table import at
from sweep.models.interface import Rehearsal, Simulation
from sweep.models.stated.method import OPTIMIZE
from sweep.usercode.modules import is_code_name
from sweep.wording import quoted

_MOST_TRIED = 20  # seeds, since `pose` may find a draw infeasible


def admitted(
    scenario: Scenario, simulation: Simulation, grid: Grid, data: ChannelData | None
) -> tuple[Algorithm, ...]:
    """The scenario's algorithms, each method with all its options. Raises ValueError."""
    for algorithm in scenario.algorithms:
        _check_call(algorithm, simulation.draw_bytes, data)
    levels = grid.snrs_of(scenario)
    ends = (levels[0], levels[-1]) if grid.has_snr else (None, None)
    seeds = grid.seeds_of(scenario).span[:_MOST_TRIED]
    rehearsal = Rehearsal(
        tuples=[(ends[n % 2], seed) for n, seed in enumerate(seeds)] + [(ends[1], seeds[0])],
        channels=lambda seed: data.draw(seed) if data else None,
        headline=scenario.headline,
        metrics=grid.metrics,
    )
    simulation.rehearse(rehearsal)
    if not scenario.model.is_users:  # reading the grid has checked them
        return scenario.algorithms
    algorithms = []
    for algorithm in scenario.algorithms:
        with at(f"algorithms: {quoted(algorithm.label)}"):
            algorithms.append(_with_all_options(simulation, algorithm, rehearsal))
    return tuple(algorithms)


def _check_call(algorithm: Algorithm, draw_bytes: int, data: ChannelData | None) -> None:
    """Refuse a `batch` whose draws exceed the limit of memory. A call gets its whole block."""
    draws = min(algorithm.batch, data.draws) if data else algorithm.batch
    if draws > 1 and draws * draw_bytes > limits.CALL_BYTES:
        raise ValueError(
            f"algorithms: {quoted(algorithm.label)}: batch: one call would hold "
            f"{draws * draw_bytes / 1e9:,.1f} GB of draws, past the limit of "
            f"{limits.CALL_BYTES / 1e9:g} GB; give at most "
            f"{max(1, limits.CALL_BYTES // draw_bytes):,}"
        )


def _with_all_options(
    simulation: Simulation, algorithm: Algorithm, rehearsal: Rehearsal
) -> Algorithm:
    """The algorithms that give it a start have their default options."""
    if algorithm.is_plugin:
        return algorithm
    options = method_options(simulation.method(algorithm.name), algorithm.options)
    completed, starts = simulation.admit(algorithm.name, options, rehearsal), []
    for name in completed["start"] if algorithm.name == OPTIMIZE.name else ():
        start = Algorithm(
            label=algorithm.label, name=name, cpus=algorithm.cpus, is_plugin=is_code_name(name)
        )
        with at(f"options.start: {quoted(name)}"):
            starts.append(_with_all_options(simulation, start, rehearsal))
    return replace(algorithm, options=completed, starts=tuple(starts))
