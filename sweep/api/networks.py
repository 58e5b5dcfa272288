"""Pose and solve one built-in network."""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sweep.errors import InputError, SweepError
from sweep.grid.algorithms import find_method, method_options
from sweep.grid.dicts import plain
from sweep.keys import fields, limits
from sweep.keys.ranges import snr_key
from sweep.keys.table import at
from sweep.models import DEFAULT
from sweep.models.interface import Model
from sweep.models.network import NetworkModel, Result, networks
from sweep.usercode.calling import Code, describe_failure, kept_globals
from sweep.usercode.clock import CLOCK
from sweep.usercode.finding import Finder
from sweep.usercode.notebook import NOTEBOOK, NotebookFunction
from sweep.wording import quoted, suggest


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
    with _input_of("pose"):
        if (network := networks().get(str(model).casefold())) is None:
            raise ValueError(
                f"model: {quoted(model)} is no network; {suggest(str(model), networks())}"
            )
        checked = checked_keys(network, keys)
        if (snr_db is None) == (power_dbm is None):
            raise ValueError("give either snr_db or power_dbm")
        with at("snr_db" if power_dbm is None else "power_dbm"):
            level = plain(snr_db if power_dbm is None else power_dbm)
            level = snr_key(fields.number(level, -limits.DECIBELS, limits.DECIBELS))
        with at("seed"):
            seed = fields.whole(plain(seed), 0, 2**53)
        given = {
            name: links for name, links in zip("DGH", (D, G, H), strict=True) if links is not None
        }
        roles = network.layout(checked).axes
        for name in given.keys() - roles.keys():
            raise ValueError(f"{name}: this network has no such channel; leave it out")
        wanted = {role: given.get(role) for role in roles}
        channels = network.checked_channels(network.network(checked), wanted) if given else None
        with kept_globals() if checked.channels else nullcontext():  # a generator seeds them
            return network.pose(checked, level, seed, channels)


def solve(problem: Any, algorithm: str, **options: float) -> Result:
    """Run a built-in method on a problem, which stays as it is. The first call may compile."""
    with _input_of("solve"):
        model = _model_of(problem)
        if not isinstance(algorithm, str) or ":" in algorithm:
            raise ValueError("takes a built-in method's name; call your own function directly")
        method = find_method(algorithm, model)
        options = method_options(method, plain(options))
        if refusal := method.refusal(problem.network):
            raise ValueError(f"{method.name} does not apply: {refusal}")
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
    """Each user's rate in bit/s/Hz, as the runner scores it. Power limits are not checked."""
    with _input_of("user_rates"):
        model = _model_of(problem)
        answer = model.matrices(problem, U if W is None else (U, W))
        if not (np.isfinite(answer.U).all() and np.isfinite(answer.W).all()):
            raise ValueError("U or W holds NaN or infinity")
    return model.rates.user_rates(model.truth(problem), answer.U, answer.W)


def checked_keys(model: Model, keys: dict[str, Any]) -> Any:
    """A caller's scenario keys. A generator is a function, or is named from the current folder."""
    given: dict[str, Code] = {}
    if callable(keys.get("channels")):
        with at("channels"):
            given[f"{NOTEBOOK}draw"] = NotebookFunction.of(keys["channels"])
        keys = keys | {"channels": f"{NOTEBOOK}draw"}
    checked = model.check_keys(plain(keys), has_snr=True)
    if model.channel_file(checked):
        raise ValueError("channels: a file is for grids; give the arrays themselves, such as G=")
    return model.keys_with_code(checked, Finder(Path(), given))


def _model_of(problem: Any) -> NetworkModel:
    for model in networks().values():
        if isinstance(problem, model.problem_type):
            return model
    raise ValueError("give a problem first, such as one from sweep.pose(...)")


@contextmanager
def _input_of(function: str) -> Iterator[None]:
    try:
        with at(function):
            yield
    except ValueError as error:
        raise InputError(str(error)) from None
