"""One tuple: pose it, solve it, score it."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from algorithms.arrays import Complex
from algorithms.loading import load
from algorithms.method import Bound, Solution
from algorithms.relay.problem import Problem, draw_channels, pose
from algorithms.relay.rates import user_rates, violation
from sweep.plugins.calling import call_plugin
from sweep.plugins.failure import BadAnswerError, describe_failure, storable
from sweep.plugins.importing import import_plugin
from sweep.plugins.surroundings import surroundings
from sweep.tasks.values import Outcome, Recipe, Setting, Work

# The relative breach of a power limit that passes as a solver's tolerance.
FEASIBILITY = 1e-6

_plugins: dict[tuple[Any, ...], Callable[..., Any]] = {}


def run_tuple(work: Work, started: Callable[[], None] = lambda: None) -> Outcome:
    """The tuple's row. `started` is called once imports and compilation are over.

    SystemExit is not a failure here: it is also how a worker is told to end.
    """
    try:
        prepare(work.recipe)
        started()
        problem = pose_work(work)
        return score(problem, *solve(problem, work.recipe, work.seed))
    except Exception as error:
        return Outcome("failed", error=describe_failure(error, work.recipe.snapshot))


def prepare(recipe: Recipe) -> Callable[..., Any]:
    """The algorithm's function, imported and compiled once per process."""
    if recipe.snapshot is None:
        return load("relay", recipe.name)
    key = (recipe.name, recipe.snapshot.root, *recipe.snapshot.digests.items())
    if key not in _plugins:
        module, _, function = recipe.name.partition(":")
        _plugins[key] = getattr(import_plugin(module, recipe.snapshot), function)
    return _plugins[key]


def pose_work(work: Work) -> Problem:
    """The tuple's problem, with arrays of its own."""
    setting = work.setting
    G, H = work.channels or _draw(setting, work.seed)
    return pose(
        setting.network,
        snr_db=work.snr_db,
        seed=work.seed,
        channels=(_amplify(G, setting.first_hop_gain_db), _amplify(H, setting.second_hop_gain_db)),
        relay_power_offset_db=setting.relay_power_offset_db,
        relay_noise=setting.relay_noise_power,
        rx_noise=setting.rx_noise_power,
    )


def solve(problem: Problem, recipe: Recipe, seed: int) -> tuple[Solution | Bound, float]:
    """The algorithm's answer, and the seconds that it took."""
    function = prepare(recipe)
    if recipe.snapshot is not None:
        with surroundings(recipe.snapshot):
            return call_plugin(function, problem, recipe.options, seed)
    start = time.perf_counter()
    answer = function(problem, **recipe.options)
    return answer, time.perf_counter() - start


def score(problem: Problem, answer: Solution | Bound, seconds: float) -> Outcome:
    """Rates and violation from the matrices themselves. Raises BadAnswerError."""
    if isinstance(answer, Bound):
        rate = _finite("the bound", float(answer.sum_rate))
        return Outcome("ok", rate, iterations=0, stop_reason="bound", seconds=seconds)
    U, W = _finite("U", answer.U), _finite("W", answer.W)
    with np.errstate(all="ignore"):
        breach = violation(problem, U, W)
        if not breach <= FEASIBILITY:
            raise BadAnswerError(
                f"infeasible: a power limit is exceeded by {100 * breach:.3g}%; scale U to "
                "problem.user_power, and then W to problem.relay_power"
            )
        rates = _finite("a rate", user_rates(problem, U, W))
    return Outcome(
        "ok",
        sum_rate=float(rates.sum()),
        user_rates=rates.tolist(),
        iterations=int(answer.iterations),
        stop_reason=storable(answer.stop_reason),
        seconds=seconds,
        violation=breach,
    )


@lru_cache(maxsize=1)  # tuples arrive seed by seed, and scenario by scenario
def _draw(setting: Setting, seed: int) -> tuple[Complex, Complex]:
    return draw_channels(setting.network, seed, setting.fading)


def _amplify(links: Complex, gain_db: Any) -> Complex:
    if gain_db == 0:
        return links
    return links * (10 ** (np.asarray(gain_db, float) / 20))[..., None, None]


def _finite(name: str, value: Any) -> Any:
    if not np.isfinite(value).all():
        raise BadAnswerError(f"{name} holds NaN or infinity")
    return value
