"""Pose, solve and score problems without a grid."""

import copy
import itertools
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.errors import BadAnswerError, InputError, SweepError
from sweep.grid.algorithms import find_method, method_options
from sweep.grid.dicts import model_name, plain
from sweep.keys import fields, limits
from sweep.keys.ranges import snr_key
from sweep.keys.table import at
from sweep.matlab.function import MatlabFinder
from sweep.matlab.settings import Settings
from sweep.models import DEFAULT, NETWORKS, find_model
from sweep.models.interface import Simulation
from sweep.models.networks.answers import ready_precoders
from sweep.models.networks.model import networks
from sweep.models.networks.rules import Result, Rules
from sweep.models.networks.simulation import NetworkSimulation
from sweep.models.parts import split
from sweep.models.user import UserSimulation
from sweep.rows import Arrays
from sweep.usercode.calling import Code, describe_failure
from sweep.usercode.clock import CLOCK
from sweep.usercode.finding import Finder, in_this_process
from sweep.usercode.notebook import NOTEBOOK, NotebookFunction
from sweep.usercode.session import Pickled
from sweep.wording import quoted

_LAST_SEED = 2**53


def pose(
    *,
    model: str | ModuleType = DEFAULT,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    seed: int = 0,
    D: ArrayLike | None = None,
    G: ArrayLike | None = None,
    H: ArrayLike | None = None,
    **keys: Any,
) -> Any:
    """The problem that a grid with these scenario keys poses at this SNR and seed.

    `keys` are a scenario's, such as `users` and `rician_factor`. D, G and H, if given, take the
    place of the seed's draw. A model of your own is a module, or its name in the current folder.

    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> problem.D.shape, problem.tx_power
    ((2, 2, 1, 4), 10.0)
    """
    channels = {name: X for name, X in zip("DGH", (D, G, H), strict=True) if X is not None}
    with _input_of("pose"), at("model"):
        name = str(model_name(model))
    with _loading(name, keys):
        with _input_of("pose"):
            with at("seed"):
                seed = fields.whole(plain(seed), 0, _LAST_SEED)
            simulation, level = _scenario(name, keys, snr_db, power_dbm)
            given = {seed: _given_channels(simulation, name, channels)} if channels else {}
            if isinstance(simulation, NetworkSimulation):
                return simulation.pose(level, [seed], given).problem(0)
        try:
            simulation.load()
            if isinstance(simulation, UserSimulation):
                # Not a stated model's `pose`, which refuses a `score` that is yet to be debugged.
                problem = simulation.copy(simulation.posed(level, seed, given.get(seed)))
            else:
                problem = simulation.pose(level, [seed]).lend(0)
        except BadAnswerError as error:
            raise SweepError(f"pose: {error}") from error
        try:
            parcel = Pickled.of(problem)
        except ValueError:  # it keeps the classes that were loaded for this call
            return problem
    return parcel.open(Path())


def _given_channels(simulation: Simulation, model: str, given: dict[str, ArrayLike]) -> Arrays:
    network = simulation.underlay if isinstance(simulation, UserSimulation) else simulation
    if not isinstance(network, NetworkSimulation):
        raise ValueError(f"{min(given)}: is a channel, and {quoted(model)} has no NETWORK")
    roles = network.keys.layout().axes
    for name in given.keys() - roles.keys():
        raise ValueError(f"{name}: this network has no such channel; leave it out")
    wanted = {role: given.get(role) for role in roles}
    return network.rules.checked_channels(network.keys.network, wanted)


def sample(
    *,
    model: str | ModuleType = DEFAULT,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    seeds: Iterable[int],
    **keys: Any,
) -> Any:
    """The problem that a batched function gets for these seeds: its arrays have them in front.

    They are the very draws of a grid, whose seeds count from `first_seed`. So train on seeds that
    no grid reaches, such as `range(10**6, 10**6 + 50_000)`. `model` is as in `pose`.

    >>> sizes = {"users": 2, "tx_antennas": 4, "rx_antennas": 1}
    >>> sweep.sample(model="one-hop", **sizes, snr_db=10, seeds=range(1000, 1100)).D.shape
    (100, 2, 2, 1, 4)
    """
    with _input_of("sample"), at("model"):
        name = str(model_name(model))
    with _loading(name, keys):
        return _sample(name, snr_db, power_dbm, seeds, keys)


def _sample(
    model: str, snr_db: float | None, power_dbm: float | None, seeds: Any, keys: dict[str, Any]
) -> Any:
    with _input_of("sample"):
        simulation, level = _scenario(model, keys, snr_db, power_dbm)
        with at("seeds"):
            each = _seeds(seeds, simulation.draw_bytes)
    try:
        if isinstance(simulation, NetworkSimulation):
            assert level is not None
            return simulation.sample(level, each)
        simulation.load()
        return simulation.pose(level, each).lend_all(range(len(each)))
    except BadAnswerError as error:
        raise SweepError(f"sample: {error}") from error


def solve(problem: Any, algorithm: str, **options: float | str) -> Result:
    """Run a built-in method on a problem, which stays as it is. The first call may compile.

    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> sweep.solve(problem, "mrt").U.shape
    (2, 4, 1)
    """
    with _input_of("solve"):
        rules = _rules_of(problem)
        if not isinstance(algorithm, str) or ":" in algorithm:
            raise ValueError("takes a built-in method's name; call your own function directly")
        method = find_method(algorithm, find_model(rules.name))
        options = method_options(method, plain(options))
        if refusal := method.refusal_with(problem.network, options):
            raise ValueError(f"{method.name} does not apply: {refusal}")
        if np.ndim(problem.seed):
            raise ValueError("takes one draw; pose each seed with sweep.pose, or run a grid")
        # The caller may have replaced these arrays.
        channels = rules.checked_channels(problem.network, vars(problem))
        start = rules.matrices(problem, (problem.U0, problem.W0))
    problem = replace(problem, U0=start.U, W0=start.W, rng=copy.deepcopy(problem.rng), **channels)
    try:
        with CLOCK.paused():  # the caller may be a plugin that is being timed
            function = rules.load(method.name)
        own, begun = rules.lend_to(method.name, problem), time.perf_counter()
        answer = function(own, **options)
        seconds = time.perf_counter() - begun
        return rules.scored(problem, answer, seconds)
    except Exception as error:
        raise SweepError(f"{method.name} failed: {describe_failure(error)}") from error


def user_rates(problem: Any, U: ArrayLike, W: ArrayLike | None = None) -> NDArray[np.float64]:
    """Each user's rate in bit/s/Hz, as the runner scores it. Power limits are not checked.

    If the problem has draws in front, so do U, W and the rates.

    >>> link = {"users": 1, "tx_antennas": 1, "rx_antennas": 1, "D": np.ones((1, 1, 1, 1))}
    >>> problem = sweep.pose(model="one-hop", **link, snr_db=0)
    >>> sweep.user_rates(problem, problem.U0 * 3**0.5).round(6)  # log2(1 + 3)
    array([2.])
    """
    # This runs in the inner loops of users' methods, so matrices that need no reading get none.
    rules = _rules_by_problem().get(type(problem))
    if rules is None or (precoders := ready_precoders(problem, U, W)) is None:
        try:
            rules = _rules_of(problem)
            precoders, W = _matrices(rules, problem, U if W is None else (U, W))
        except ValueError as error:
            raise InputError(f"user_rates: {error}") from None
    W = None if W is None else rules.applied(problem, precoders, np.asarray(W))
    return rules.rates.user_rates(rules.truth(problem), precoders, W)


def _matrices(rules: Rules[Any], problem: Any, given: Any) -> tuple[Any, Any]:
    if isinstance(problem.seed, np.ndarray):
        try:
            parts = split(given, len(problem.seed))
        except BadAnswerError:
            wanted = f"U of shape {problem.U0.shape}" + " and W likewise" * bool(problem.W0.size)
            raise ValueError(f"the problem has {len(problem.seed)} draws; give {wanted}") from None
        answers = [rules.matrices(problem, part) for part in parts]
        U, W = np.array([one.U for one in answers]), np.array([one.W for one in answers])
    else:
        answer = rules.matrices(problem, given)
        U, W = answer.U, answer.W
    if not (np.isfinite(U).all() and (not W.size or np.isfinite(W).all())):
        raise ValueError("U or W holds NaN or infinity")
    return U, W


def _level(snr_db: float | None, power_dbm: float | None) -> tuple[str, float]:
    """The name of the axis, and the point on it."""
    if (snr_db is None) == (power_dbm is None):
        raise ValueError("give either snr_db or power_dbm")
    axis, level = ("snr_db", snr_db) if power_dbm is None else ("power_dbm", power_dbm)
    with at(axis):
        return axis, snr_key(fields.number(plain(level), -limits.DECIBELS, limits.DECIBELS))


def _seeds(given: Any, draw_bytes: int) -> tuple[int, ...]:
    most = min(limits.TUPLES, limits.CALL_BYTES // max(1, draw_bytes))
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise ValueError(f"needs the seeds themselves, such as range(1000), not {quoted(given)}")
    given = given if isinstance(given, Sized) else list(itertools.islice(given, most + 1))
    if not 0 < len(given) <= most:
        raise ValueError(f"give 1 to {most:,} at these sizes, and sample more in several calls")
    if isinstance(given, range) and 0 <= min(given) <= max(given) <= _LAST_SEED:
        return tuple(given)
    return tuple(fields.whole(plain(seed), 0, _LAST_SEED) for seed in given)


def _loading(model: str, keys: dict[str, Any]) -> AbstractContextManager[None]:
    """The context in which to load the user's model or generator, if there may be one."""
    has_code = keys.get("channels") or str(model).casefold() not in NETWORKS
    return in_this_process(Path()) if has_code else nullcontext()


def _scenario(
    name: str, keys: dict[str, Any], snr_db: float | None, power_dbm: float | None
) -> tuple[Simulation, float | None]:
    """The simulation and the level. Its code is in the current folder, or a function."""
    with at("model"):
        model = find_model(name)
    has_level = snr_db is not None or power_dbm is not None or model.name in NETWORKS
    axis, level = _level(snr_db, power_dbm) if has_level else (None, None)
    given: dict[str, Code] = {}
    if callable(keys.get("channels")):
        with at("channels"):
            given[f"{NOTEBOOK}draw"] = NotebookFunction.of(keys["channels"])
        keys = keys | {"channels": f"{NOTEBOOK}draw"}
    checked = model.check_keys(plain(keys), axis is not None)
    finder = Finder(Path(), given, MatlabFinder(Settings(), Path()))
    simulation = model.simulation(checked, axis, finder)
    if simulation.channel_file:
        raise ValueError("channels: a file is for grids; give sweep.pose the arrays, such as G=")
    return simulation, level


@cache
def _rules_by_problem() -> dict[type, Rules[Any]]:
    return {model.rules.problem_type: model.rules for model in networks().values()}


def _rules_of(problem: Any) -> Rules[Any]:
    for kind, rules in _rules_by_problem().items():
        if isinstance(problem, kind):
            return rules
    raise ValueError(
        "give a problem first, such as one from sweep.pose(...). It must be a built-in network's; "
        "for a model of your own, sweep.inspect solves one tuple of a grid"
    )


@contextmanager
def _input_of(function: str) -> Iterator[None]:
    try:
        with at(function):
            yield
    except ValueError as error:
        raise InputError(str(error)) from None
