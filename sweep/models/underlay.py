"""What a user's model builds on: nothing, or its NETWORK, whose methods are then its rivals."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from algorithms.batches import changed
from algorithms.fading.randomness import Purpose, stream
from algorithms.method import Method
from sweep.models.interface import NONE, Options
from sweep.models.networks.rules import Problem, Result, Rules
from sweep.models.networks.simulation import NetworkSimulation
from sweep.rows import Arrays
from sweep.usercode.clock import CLOCK
from sweep.wording import suggest

_OWN_DRAWS = 1000  # a part of the channels' stream that no network uses


class Iterate(NamedTuple):
    """A built-in method's matrices after one of its iterations."""

    U: np.ndarray
    W: np.ndarray


class BareDraw(NamedTuple):
    """One draw of a model without a NETWORK."""

    seed: int

    def given(self) -> dict[str, Any]:
        """The arguments of `pose` that are random."""
        return {"rng": np.random.Generator(stream(self.seed, Purpose.CHANNELS))}

    def truth(self) -> "BareDraw":
        """Itself."""
        return self


class NetworkDraw(NamedTuple):
    """One draw of a model's NETWORK."""

    seed: int
    rules: Rules[Any]
    problem: Problem

    def given(self) -> dict[str, Any]:
        """The arguments of `pose` that are random. What it draws must not repeat the channels."""
        rng = np.random.Generator(stream(self.seed, Purpose.CHANNELS, _OWN_DRAWS))
        return {"network": dataclasses.replace(self._copy()), "rng": rng}

    def truth(self) -> "NetworkDraw":
        """The true channels, on which `sweep.user_rates` scores as a plain scenario would."""
        if self.problem.truth is None:
            return self
        true = dataclasses.replace(self.rules.truth(self.problem), gain_control=True)
        return self._replace(problem=true)

    def solver(self, method: str) -> Callable[..., Result]:
        """What `sweep.solve` is for the channels that algorithms see, with a `watch`."""
        function, own = self.rules.load(method), self._copy()

        def solve(watch: Callable[[Iterate], None] | None = None, **options: Any) -> Result:
            watching = {"watch": lambda U, W: watch(Iterate(U, W))} if watch else {}
            started = CLOCK.now()
            answer = function(own, **options, **watching)
            seconds = CLOCK.now() - started
            with CLOCK.paused():
                vars(self.problem)["rng"] = own.rng  # the next start of `optimize` goes on with it
                return self.rules.scored(self.rules.lend(self.problem), answer, seconds)

        return solve

    def start(self, options: Options) -> Iterate | None:
        """Where a built-in method begins."""
        matrices = self.rules.start(self._copy(), options)
        return None if matrices is None else Iterate(*matrices)

    def result(self, iterate: Iterate) -> Result:
        """An iterate as `adopt` gets it."""
        return self.rules.so_far(changed(self.problem, truth=None), *iterate)

    def _copy(self) -> Problem:
        own = self.rules.lend(self.problem)
        if "rng" in vars(own):  # else it makes its own on first use
            vars(own)["rng"] = copy.deepcopy(own.rng)
        return own


def draw_of(
    network: NetworkSimulation | None, snr_db: float | None, seed: int, channels: Arrays | None
) -> BareDraw | NetworkDraw:
    """What one tuple's `pose` builds on."""
    if network is None:
        return BareDraw(seed)
    batch = network.pose(snr_db, [seed], {seed: channels} if channels else NONE)
    return NetworkDraw(seed, network.rules, batch.problem(0))


def rival(model: str, network: NetworkSimulation | None, name: str, is_hidden: bool) -> Method:
    """A network's method under the user's model. Raises ValueError with the fix."""
    if name == "optimize":
        raise ValueError(
            f"it needs a stated problem: give {model} a function variables(p) that returns "
            'a dict such as {"U": sweep.Complex((4, 2), power=1)}'
        )
    if is_hidden:
        raise ValueError("it needs the model's NETWORK, which the key `network` hides")
    if network is None:
        raise ValueError(
            f'it is a method of a built-in network, so {model} needs NETWORK = "one-hop" or '
            '"relay", a pose(network) and an adopt(p, result). Your own algorithm is written '
            '"function.m" or "module:function"'
        )
    methods = network.rules.methods
    if name not in methods:
        raise ValueError(
            f"the {network.network} network has no such method; {suggest(name, methods)}"
        )
    if methods[name].is_bound:
        raise ValueError(
            f"it bounds the sum rate of the plain {network.network} network, and need not "
            f"bound what {model} scores; remove it, or write your own with bound = true"
        )
    return dataclasses.replace(methods[name], batched=False)  # `adopt` takes one draw
