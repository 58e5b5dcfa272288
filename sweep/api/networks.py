"""Pose, solve and score problems without a grid."""

import copy
import itertools
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.errors import BadAnswerError, InputError, SweepError
from sweep.grid.algorithms import find_method, method_options
from sweep.grid.dicts import plain
from sweep.keys import fields, limits
from sweep.keys.ranges import snr_key
from sweep.keys.table import at
from sweep.matlab.function import MatlabFinder
from sweep.matlab.settings import Settings
from sweep.models import DEFAULT, find_model
from sweep.models.answers import ready_precoders
from sweep.models.interface import Model
from sweep.models.network import NetworkModel, Result, networks
from sweep.models.stacking import split
from sweep.usercode.calling import Code, describe_failure
from sweep.usercode.clock import CLOCK
from sweep.usercode.finding import Finder, in_this_process
from sweep.usercode.notebook import NOTEBOOK, NotebookFunction
from sweep.wording import quoted, suggest

_LAST_SEED = 2**53


def pose(
    *,
    model: str = DEFAULT,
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
    place of the seed's draw.
    """
    with _input_of("pose"), _loading(model, keys):
        if (network := networks().get(str(model).casefold())) is None:
            raise ValueError(
                f"model: {quoted(model)} is no network; {suggest(str(model), networks())}"
            )
        axis, level = _level(snr_db, power_dbm)
        _, checked = _scenario(network, keys, axis)
        with at("seed"):
            seed = fields.whole(plain(seed), 0, _LAST_SEED)
        given = {
            name: links for name, links in zip("DGH", (D, G, H), strict=True) if links is not None
        }
        roles = network.layout(checked).axes
        for name in given.keys() - roles.keys():
            raise ValueError(f"{name}: this network has no such channel; leave it out")
        wanted = {role: given.get(role) for role in roles}
        channels = network.checked_channels(network.network(checked), wanted) if given else None
        return network.pose(checked, level, seed, channels)


def sample(
    *,
    model: str = DEFAULT,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    seeds: Iterable[int],
    **keys: Any,
) -> Any:
    """The problem that a batched function gets for these seeds: its arrays have them in front.

    They are the very draws of a grid, whose seeds count from 0. So train on seeds that no grid
    reaches, such as `range(10**6, 10**6 + 50_000)`. A model of your own is found in the current
    folder.
    """
    with _loading(model, keys):
        return _sample(model, snr_db, power_dbm, seeds, keys)


def _sample(
    model: str, snr_db: float | None, power_dbm: float | None, seeds: Any, keys: dict[str, Any]
) -> Any:
    with _input_of("sample"):
        with at("model"):
            named = find_model(str(model))
        has_level = snr_db is not None or power_dbm is not None or not named.is_open
        axis, level = _level(snr_db, power_dbm) if has_level else (None, None)
        found, checked = _scenario(named, keys, axis)
        with at("seeds"):
            each = _seeds(
                seeds, found.problem_bytes(checked) if isinstance(found, NetworkModel) else 0
            )
    try:
        if isinstance(found, NetworkModel):
            assert level is not None
            return found.sample(checked, level, each)
        found.prepare(checked)
        return found.pose_batch(checked, level, each, {}).lend_all(range(len(each)))
    except BadAnswerError as error:
        raise SweepError(f"sample: {error}") from error


def solve(problem: Any, algorithm: str, **options: float | str) -> Result:
    """Run a built-in method on a problem, which stays as it is. The first call may compile."""
    with _input_of("solve"):
        model = _model_of(problem)
        if not isinstance(algorithm, str) or ":" in algorithm:
            raise ValueError("takes a built-in method's name; call your own function directly")
        method = find_method(algorithm, model)
        options = method_options(method, plain(options))
        if refusal := method.refusal_with(problem.network, options):
            raise ValueError(f"{method.name} does not apply: {refusal}")
        if np.ndim(problem.seed):
            raise ValueError("takes one draw; pose each seed with sweep.pose, or run a grid")
        # The caller may have replaced these arrays.
        channels = model.checked_channels(problem.network, vars(problem))
        start = model.matrices(problem, (problem.U0, problem.W0))
    problem = replace(problem, U0=start.U, W0=start.W, rng=copy.deepcopy(problem.rng), **channels)
    try:
        with CLOCK.paused():  # the caller may be a plugin that is being timed
            function = model.load(method.name)
        own, begun = model.lend_to(method.name, problem), time.perf_counter()
        answer = function(own, **options)
        seconds = time.perf_counter() - begun
        return model.result(problem, answer, model.score(problem, answer), seconds)
    except Exception as error:
        raise SweepError(f"{method.name} failed: {describe_failure(error)}") from error


def user_rates(problem: Any, U: ArrayLike, W: ArrayLike | None = None) -> NDArray[np.float64]:
    """Each user's rate in bit/s/Hz, as the runner scores it. Power limits are not checked.

    If the problem has draws in front, so do U, W and the rates.
    """
    # This runs in the inner loops of users' methods, so matrices that need no reading get none.
    model = _networks_by_problem().get(type(problem))
    if model is None or (precoders := ready_precoders(problem, U, W)) is None:
        try:
            model = _model_of(problem)
            precoders, W = _matrices(model, problem, U if W is None else (U, W))
        except ValueError as error:
            raise InputError(f"user_rates: {error}") from None
    W = None if W is None else model.applied(problem, precoders, np.asarray(W))
    return model.rates.user_rates(model.truth(problem), precoders, W)


def _matrices(model: NetworkModel, problem: Any, given: Any) -> tuple[Any, Any]:
    if isinstance(problem.seed, np.ndarray):
        try:
            parts = split(given, len(problem.seed))
        except BadAnswerError:
            wanted = f"U of shape {problem.U0.shape}" + " and W likewise" * bool(problem.W0.size)
            raise ValueError(f"the problem has {len(problem.seed)} draws; give {wanted}") from None
        answers = [model.matrices(problem, part) for part in parts]
        U, W = np.array([one.U for one in answers]), np.array([one.W for one in answers])
    else:
        answer = model.matrices(problem, given)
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
    has_code = keys.get("channels") or str(model).casefold() not in networks()
    return in_this_process(Path()) if has_code else nullcontext()


def _scenario(model: Model, keys: dict[str, Any], axis: str | None) -> tuple[Model, Any]:
    """The model and a caller's keys, with their code from the current folder or as a function."""
    given: dict[str, Code] = {}
    if callable(keys.get("channels")):
        with at("channels"):
            given[f"{NOTEBOOK}draw"] = NotebookFunction.of(keys["channels"])
        keys = keys | {"channels": f"{NOTEBOOK}draw"}
    checked = model.check_keys(plain(keys), axis is not None)
    finder = Finder(Path(), given, MatlabFinder(Settings(), Path()))
    with at("model"):
        model = model.with_code(finder)
    checked = model.keys_for_code(checked, axis)
    if model.channel_file(checked):
        raise ValueError("channels: a file is for grids; give sweep.pose the arrays, such as G=")
    return model, model.keys_with_code(checked, finder)


@cache
def _networks_by_problem() -> dict[type, NetworkModel]:
    return {model.problem_type: model for model in networks().values()}


def _model_of(problem: Any) -> NetworkModel:
    for kind, model in _networks_by_problem().items():
        if isinstance(problem, kind):
            return model
    raise ValueError("give a problem first, such as one from sweep.pose(...)")


@contextmanager
def _input_of(function: str) -> Iterator[None]:
    try:
        with at(function):
            yield
    except ValueError as error:
        raise InputError(str(error)) from None
