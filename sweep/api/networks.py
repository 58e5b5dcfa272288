"""Pose and solve one network."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from algorithms.arrays import Complex, Real
from algorithms.method import Bound
from algorithms.relay import rates
from algorithms.relay.network import Network, masks
from algorithms.relay.problem import Problem
from algorithms.relay.registry import METHODS
from sweep.errors import InputError, SweepError
from sweep.grid.methods import build_method
from sweep.grid.scenarios import build_scenarios
from sweep.grid.schema import ModelTable, ScenarioTable
from sweep.keys import fields, limits
from sweep.keys.ranges import snr_key
from sweep.keys.table import at
from sweep.plugins.calling import read_answer
from sweep.plugins.clock import CLOCK
from sweep.plugins.failure import describe_failure
from sweep.tasks import solving
from sweep.tasks.values import Recipe, Setting, Work


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An answer with its score, as in a row. A bound has no matrices, user rates or violation."""

    sum_rate: float  # bit/s/Hz
    user_rates: Real | None = None
    violation: float | None = None
    U: Complex | None = None
    W: Complex | None = None
    V: Complex | None = None
    objective: Real  # the method's own, after each iteration
    iterations: int
    stop_reason: str
    seconds: float


def pose(
    *,
    users: int,
    relays: int,
    tx_antennas: int | Sequence[int],
    rx_antennas: int | Sequence[int],
    relay_antennas: int | Sequence[int],
    streams: int | Sequence[int] = 1,
    relay_power: Literal["total", "individual"] = "total",
    snr_db: float,
    seed: int = 0,
    G: ArrayLike | None = None,
    H: ArrayLike | None = None,
    **model: Any,
) -> Problem:
    """The problem that a grid with these scenario keys poses at this SNR and seed.

    `model` takes a scenario's other keys, such as `rician_factor`. G (R, K, L, M) and
    H (K, R, N, L), if given, take the place of the seed's draw.
    """
    keys = {
        "users": users,
        "relays": relays,
        "tx_antennas": tx_antennas,
        "rx_antennas": rx_antennas,
        "relay_antennas": relay_antennas,
        "streams": streams,
        "relay_power": relay_power,
        **model,
    }
    with _input_of("pose"):
        table = ModelTable.model_validate({key: _plain(value) for key, value in keys.items()})
        if table.channels is not None:
            raise ValueError("channels: is for grids; give the arrays as G and H")
        [scenario] = build_scenarios(ScenarioTable(name="posed", **dict(table)), {}, ())
        with at("snr_db"):
            snr_db = snr_key(fields.number(_plain(snr_db), -limits.DECIBELS, limits.DECIBELS))
        with at("seed"):
            seed = fields.whole(_plain(seed), 0, 2**53)
        channels = None if G is None and H is None else _channels(G, H, scenario.network)
    no_recipe = Recipe(name="", options={})
    return solving.pose_work(Work(Setting.of(scenario), snr_db, seed, no_recipe, channels))


def solve(problem: Problem, algorithm: str, **options: float) -> Result:
    """Run a built-in algorithm on a problem, which stays as it is. The first call may compile."""
    with _input_of("solve"):
        if not isinstance(problem, Problem) or not isinstance(algorithm, str):
            raise ValueError('give a problem and a name, as in solve(sweep.pose(...), "tstinr")')
        method = build_method(algorithm, {key: _plain(value) for key, value in options.items()})
        if method.is_plugin:
            raise ValueError("takes built-in algorithms; call your own function directly")
        if refusal := METHODS[method.name].refusal(problem.network):
            raise ValueError(f"{method.name} does not apply: {refusal}")
        # Compiled code checks no bounds, and the caller may have replaced these arrays.
        G, H = _channels(problem.G, problem.H, problem.network)
        start = read_answer((problem.U0, problem.W0), problem)
    own = replace(problem, G=G, H=H, U0=start.U, W0=start.W, rng=copy.deepcopy(problem.rng))
    recipe = Recipe(name=method.name, options=method.options)
    try:
        with CLOCK.paused():  # the caller may be a plugin that is being timed
            solving.prepare(recipe)
        answer, seconds = solving.solve(own, recipe, 0)
        row = solving.score(own, answer, seconds)
    except Exception as error:
        raise SweepError(f"{method.name} failed: {describe_failure(error)}") from error
    assert row.sum_rate is not None and row.iterations is not None and row.stop_reason is not None
    result = Result(
        sum_rate=row.sum_rate,
        objective=np.empty(0),
        iterations=row.iterations,
        stop_reason=row.stop_reason,
        seconds=seconds,
    )
    if isinstance(answer, Bound):
        return result
    return replace(
        result,
        user_rates=np.array(row.user_rates),
        violation=row.violation,
        U=answer.U,
        W=answer.W,
        V=rates.mmse_decoders(own, answer.U, answer.W) if answer.V is None else answer.V,
        objective=answer.objective,
    )


def user_rates(problem: Problem, U: ArrayLike, W: ArrayLike) -> Real:
    """Each user's rate in bit/s/Hz, as the runner scores it. Power limits are not checked."""
    with _input_of("user_rates"):
        answer = read_answer((U, W), problem)
        if not (np.isfinite(answer.U).all() and np.isfinite(answer.W).all()):
            raise ValueError("U or W holds NaN or infinity")
    return rates.user_rates(problem, answer.U, answer.W)


def _channels(G: Any, H: Any, network: Network) -> tuple[Complex, Complex]:
    real = masks(network)
    checked = []
    for name, given, mask in (("G", G, real.G), ("H", H, real.H)):
        links = np.array([] if given is None else given, np.complex128, order="C")
        if links.shape != mask.shape:
            raise ValueError(f"{name}: needs shape {mask.shape} for these sizes, not {links.shape}")
        if not np.isfinite(links).all() or links[~mask].any():
            raise ValueError(f"{name}: needs finite entries, and zeros where a node has no antenna")
        checked.append(links)
    return checked[0], checked[1]


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@contextmanager
def _input_of(function: str) -> Iterator[None]:
    try:
        with at(function):
            yield
    except ValueError as error:
        raise InputError(str(error)) from None
