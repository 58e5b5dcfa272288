"""A model in a module of the user's, once that module is loaded."""

import contextlib
import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from algorithms.fading.randomness import Purpose, stream
from algorithms.method import Method
from sweep.channels.layout import Layout
from sweep.channels.source import ChannelSource
from sweep.errors import BadAnswerError, Infeasible
from sweep.keys.table import at
from sweep.metrics import Metric, Value, check_metric_names, read_metrics
from sweep.models.custom import OpenModel
from sweep.models.interface import Arrays, Rehearsal, Score
from sweep.models.network import NetworkModel, Result, networks
from sweep.models.posing import Arguments, Signature
from sweep.models.rivals import Iterate, result_so_far, solve_network
from sweep.models.scoring import with_counters
from sweep.usercode.calling import check_arguments, describe_failure
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Module
from sweep.wording import quoted, suggest


class Keys(NamedTuple):
    """A scenario's keys, sorted by who takes them."""

    pose: Arguments
    network: Any  # the checked keys of NETWORK, or None
    settings: Mapping[str, Any]  # those that sweep reads itself


class Posed(NamedTuple):
    """One tuple's problem."""

    problem: Any  # as algorithms see it
    truth: Any  # as `score` sees it: the same object, unless the network has a `csi_error`
    network: Any  # the problem of NETWORK, or None
    keys: Keys
    snr_db: float | None
    seed: int


class Reached(NamedTuple):
    """An answer, with how it got there."""

    answer: Any
    iterations: int
    stop_reason: str
    counters: Mapping[str, Value] = {}


@dataclasses.dataclass(frozen=True, eq=False)
class UserModel(OpenModel):
    """A module with `pose` and `score`, and perhaps METRICS, NETWORK and `adopt`."""

    name: str
    module: Module
    declared: Mapping[str, Metric] = dataclasses.field(default_factory=dict)
    network: NetworkModel | None = None

    is_stated: ClassVar[bool] = False
    settings: ClassVar[tuple[str, ...]] = ()  # the scenario's keys that sweep reads itself

    @classmethod
    def of(cls, name: str, module: Module) -> "UserModel":
        """Raises ValueError with the fix."""
        with at("score"):
            check_arguments(module.function("score"), ("problem", "answer"), {})
        declared = getattr(module.load(), "METRICS", {})
        with at("METRICS"):
            if not isinstance(declared, Mapping) or {*map(type, declared.values())} - {Metric}:
                raise ValueError('needs a dict such as {"ber": sweep.Metric(better="lower")}')
            check_metric_names(declared)
        named, network = getattr(module.load(), "NETWORK", None), None
        signature = Signature(module.function("pose"))
        if isinstance(named, str) and "network" in signature.names:
            network = networks().get(named.casefold())
        return cls(name, module, dict(declared), network)

    def __reduce__(self) -> str | tuple[Any, ...]:
        return type(self), (self.name, self.module, self.declared, self.network)

    # A scenario's keys.

    def keys_for_code(self, keys: Any, axis: str | None) -> Keys:
        signature = Signature(self.module.function("pose"))
        network = None if "network" in keys else self.network
        known = list(network.table.model_fields) if network else []
        theirs = {key: value for key, value in keys.items() if key.casefold() in known}
        settings = {key: keys[key] for key in self.settings if key in keys}
        taken = theirs.keys() | settings.keys()
        own = {k: v for k, v in keys.items() if k in signature.names or k not in taken}
        with at(f"model {quoted(self.name)}"):
            arguments = signature.arguments(own, axis, bool(network), [*known, *self.settings])
        checked = None
        if network:
            checked = network.keys_for_code(network.check_keys(theirs, axis is not None), axis)
        return Keys(arguments, checked, settings)

    def keys_with_code(self, keys: Keys, finder: Finder) -> Keys:
        if not (self.network and keys.network):
            return keys
        return keys._replace(network=self.network.keys_with_code(keys.network, finder))

    def rehearse(self, keys: Keys, rehearsal: Rehearsal) -> None:
        if self.network and keys.network:
            self.network.rehearse(keys.network, rehearsal)

    def metrics(self, keys: Any) -> Mapping[str, Metric]:
        return self.declared

    def channel_file(self, keys: Keys) -> tuple[ChannelSource, Layout] | None:
        return self.network.channel_file(keys.network) if self.network and keys.network else None

    def meaning(self, keys: Keys) -> dict[str, Any]:
        meaning = super().meaning(keys.pose.keys)
        # Older folders called `pose` with other arguments in these two cases. The extra entries
        # make such a run refuse to grow, so old and new rows never mix.
        if "power_dbm" in keys.pose.given:
            meaning["axis"] = "power_dbm"
        signature = Signature(self.module.function("pose"))
        if not (self.is_stated or signature.binds_as_in_format_3(keys.pose)):
            meaning["arguments of pose"] = "by name"
        if self.network and keys.network:
            return self.network.meaning(keys.network) | meaning
        return meaning

    # Built-in methods.

    @cached_property
    def methods(self) -> Mapping[str, Method]:  # type: ignore[override]
        return self._rivals()

    def _rivals(self) -> dict[str, Method]:
        """`adopt` takes one draw at a time."""
        methods = self.network.methods if self.network else {}
        return {name: dataclasses.replace(m, batched=False) for name, m in methods.items()}

    def method(self, name: str) -> Method:
        if name in self.methods:
            return self.methods[name]
        if name == "optimize":
            raise ValueError(
                f"it needs a stated problem: give {self.name} a function variables(p) that returns "
                'a dict such as {"U": sweep.Complex((4, 2), power=1)}'
            )
        if self.network:
            raise ValueError(
                f"the {self.network.name} network has no such method; {suggest(name, self.methods)}"
            )
        raise ValueError(
            f'it is a method of a built-in network, so {self.name} needs NETWORK = "one-hop" or '
            '"relay", a pose(network) and an adopt(p, result). Your own algorithm is written '
            '"function.m" or "module:function"'
        )

    def admit(
        self, method: str, options: dict[str, Any], keys: Keys, rehearsal: Rehearsal
    ) -> dict[str, Any]:
        assert self.network is not None
        entry = self.network.methods[method]
        if not keys.network:
            raise ValueError("it needs the model's NETWORK, which the key `network` hides")
        if entry.is_bound:
            raise ValueError(
                f"it bounds the sum rate of the plain {self.network.name} network, and need not "
                f"bound what {self.name} scores; remove it, or write your own with bound = true"
            )
        if not callable(getattr(self.module.load(), "adopt", None)):
            raise ValueError(
                f"give {self.name} a function adopt(p, result) that turns a built-in method's "
                "result.U and result.W into an answer"
            )
        with at("adopt"):
            check_arguments(self.module.function("adopt"), ("problem", "result"), {})
        if why := entry.refusal_with(self.network.network(keys.network), options):
            raise ValueError(f"it does not apply: {why}")
        return options

    def is_ready(self, method: str) -> bool:
        return self.network is None or self.network.is_ready(method)

    def load(self, method: str) -> Callable[..., Any]:
        assert self.network is not None
        return partial(self._rival, self.network.load(method))

    def _rival(
        self, solve: Callable[..., Any], posed: Posed, watch: Any = None, **options: Any
    ) -> Reached:
        assert self.network is not None
        result = solve_network(self.network, solve, posed.network, options, watch)
        return Reached(self._adopted(posed, result), result.iterations, result.stop_reason)

    def _adopted(self, posed: Posed, result: Result) -> Any:
        return unwrapped(self.read(posed, self.call("adopt", posed.seed, self.lend(posed), result)))

    # One tuple.

    def prepare(self, keys: Keys) -> None:
        self.module.load()
        if self.network and keys.network:
            self.network.prepare(keys.network)

    def pose(self, keys: Keys, snr_db: float | None, seed: int, channels: Arrays | None) -> Posed:
        network = None
        if self.network and keys.network:
            network = self.network.pose(keys.network, snr_db, seed, channels)
        truth = problem = self._pose(keys.pose, network, snr_db, seed)
        if self.network and network is not None and network.truth is not None:
            truth = self._pose(keys.pose, self._true_network(network), snr_db, seed)
        return Posed(problem, truth, network, keys, snr_db, seed)

    def _true_network(self, network: Any) -> Any:
        """The true channels, on which `sweep.user_rates` scores as a plain scenario would."""
        if self.network is None or network is None or network.truth is None:
            return network
        return dataclasses.replace(self.network.truth(network), gain_control=True)

    def _pose(self, arguments: Arguments, network: Any, snr_db: float | None, seed: int) -> Any:
        if self.network and network is not None:
            # Its channels have used the seed's stream, and what `pose` draws must not repeat them.
            source = stream(seed, Purpose.CHANNELS, _OWN_DRAWS)
            network = dataclasses.replace(
                self.network.lend(network), rng=copy.deepcopy(network.rng)
            )
        else:
            source = stream(seed, Purpose.CHANNELS)
        rng = np.random.Generator(source)
        supplied = {"network": network, "rng": rng, "seed": seed}
        supplied |= {"snr_db": snr_db, "power_dbm": snr_db}
        named = {name: supplied[name] for name in arguments.given}
        return self.call("pose", seed, **named, **copy.deepcopy(arguments.keys))

    def lend(self, problem: Posed) -> Any:
        return self._copy(problem, true=False)

    def _copy(self, posed: Posed, *, true: bool) -> Any:
        try:
            return copy.deepcopy(posed.truth if true else posed.problem)
        except Exception:  # it holds something like a generator or an open file
            network = self._true_network(posed.network) if true else posed.network
            return self._pose(posed.keys.pose, network, posed.snr_db, posed.seed)

    def truth(self, problem: Posed) -> Posed:
        return problem._replace(problem=problem.truth, network=self._true_network(problem.network))

    def lend_to(self, method: str, problem: Posed) -> Posed:
        return _Shared(*problem)

    def read(self, problem: Posed, returned: Any) -> Any:
        if isinstance(returned, Iterate):
            assert self.network is not None
            return self._adopted(problem, result_so_far(self.network, problem.network, returned))
        return returned

    def score(self, problem: Posed, answer: Any, *, final: bool = True) -> Score:
        score = self._score(problem, unwrapped(answer), final)
        declared = getattr(self.module.load(), "METRICS", {})
        first: dict[str, Value] = {n: score.metrics[n] for n in declared if n in score.metrics}
        score = score._replace(metrics=first | score.metrics)
        if isinstance(answer, Reached):
            return score._replace(
                metrics=with_counters(score.metrics, answer.counters),
                iterations=answer.iterations,
                stop_reason=answer.stop_reason,
            )
        return score

    def _score(self, posed: Posed, answer: Any, final: bool) -> Score:
        truth = posed.truth if final else self._copy(posed, true=True)
        answer = answer if final else copy.deepcopy(answer)
        return Score(read_metrics(self.call("score", posed.seed, truth, answer), "score"))

    def measured(self, problem: Any, answer: Any, score: Score, seconds: float) -> tuple[Any, Any]:
        return self._copy(problem, true=True), copy.deepcopy(unwrapped(answer))

    def solution(self, answer: Any) -> Arrays:
        return super().solution(unwrapped(answer))

    # The user's functions.

    def call(self, name: str, seed: int, /, *arguments: Any, **keywords: Any) -> Any:
        """Call a function of the module for one seed."""
        with self.running(name, seed):
            return self.module.function(name)(*arguments, **keywords)

    @contextlib.contextmanager
    def running(self, name: str, seed: int) -> Iterator[None]:
        """The context for the module's function `name`. Its failure becomes a BadAnswerError."""
        try:
            # Not the algorithm's stream, or its guesses could repeat the problem's noise.
            with self.module.running(seed, name):
                yield
        except (Infeasible, BadAnswerError):
            raise
        except Exception as error:
            cause = describe_failure(error, self.module)
            raise BadAnswerError(f"the model's {name} raised {cause}") from error


_OWN_DRAWS = 1000  # a part of the channels' stream that no network uses


class _Shared(Posed):
    """What a built-in method gets. It changes nothing but the network's generator."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Posed:
        return self._replace(network=copy.deepcopy(self.network, memo))


def unwrapped(answer: Any) -> Any:
    """The answer as the model's `score` takes it."""
    return answer.answer if isinstance(answer, Reached) else answer
