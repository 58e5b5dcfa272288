"""A model in a module of the user's, once that module is loaded."""

import contextlib
import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from algorithms.method import Method
from sweep.errors import BadAnswerError, Infeasible
from sweep.keys.table import at
from sweep.metrics import Metric, Value, check_metric_names, read_metrics
from sweep.models.interface import NONE, Batch, Options, Rehearsal, Simulation
from sweep.models.networks.model import networks
from sweep.models.networks.rules import Result, with_counters
from sweep.models.networks.simulation import NetworkSimulation
from sweep.models.none import meaning_of
from sweep.models.parts import arrays_in, stacked
from sweep.models.posing import Signature
from sweep.models.underlay import BareDraw, Iterate, NetworkDraw, draw_of, rival
from sweep.rows import Arrays, Column, Outcome, Rows, columns
from sweep.usercode.calling import check_arguments, describe_failure
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Module
from sweep.wording import quoted


class Posed(NamedTuple):
    """One tuple's problem."""

    problem: Any  # as algorithms see it
    truth: Any  # as `score` sees it: the same object, unless the network has a `csi_error`
    draw: BareDraw | NetworkDraw
    snr_db: float | None


class Reached(NamedTuple):
    """An answer, with how it got there."""

    answer: Any
    iterations: int = 0
    stop_reason: str = "returned"
    counters: Mapping[str, Value] = NONE


class UserSimulation(Simulation):
    """A module with `pose` and `score`, and perhaps METRICS, NETWORK and `adopt`."""

    settings: tuple[str, ...] = ()  # the scenario's keys that sweep reads itself

    def __init__(
        self, module: Module, keys: Mapping[str, Any], axis: str | None, finder: Finder
    ) -> None:
        self.module, self.name = module, module.name
        with at(f"model {quoted(self.name)}"):
            self.check_module()
            signature = Signature(module.function("pose"))
            named, model = getattr(module.load(), "NETWORK", None), None
            if isinstance(named, str) and "network" in signature.names:
                model = networks().get(named.casefold())
            self._hides_network = bool(model) and "network" in keys
            model = None if self._hides_network else model
            known = list(model.table.model_fields) if model else []
            theirs = {key: value for key, value in keys.items() if key.casefold() in known}
            taken = {*theirs, *self.settings}
            own = {k: v for k, v in keys.items() if k in signature.names or k not in taken}
            self._arguments = signature.arguments(own, axis, bool(model), [*known, *self.settings])
        self.underlay: NetworkSimulation | None = None
        if model:
            base = model.simulation(model.check_keys(theirs, axis is not None), axis, finder)
            self.underlay, self.network, self.channel_file = base, base.network, base.channel_file

    def check_module(self) -> None:
        """Raise ValueError with the fix. It also reads METRICS."""
        with at("score"):
            check_arguments(self.module.function("score"), ("problem", "answer"), {})
        declared = getattr(self.module.load(), "METRICS", {})
        with at("METRICS"):
            if not isinstance(declared, Mapping) or {*map(type, declared.values())} - {Metric}:
                raise ValueError('needs a dict such as {"ber": sweep.Metric(better="lower")}')
            check_metric_names(declared)
        self.metrics = dict(declared)

    def meaning(self) -> dict[str, Any]:
        meaning = meaning_of(self.name, self._arguments.keys)
        # Older folders called `pose` with other arguments in these two cases. The extra entries
        # make such a run refuse to grow, so old and new rows never mix.
        if "power_dbm" in self._arguments.given:
            meaning["axis"] = "power_dbm"
        if not Signature(self.module.function("pose")).binds_as_in_format_3(self._arguments):
            meaning["arguments of pose"] = "by name"
        return self.underlay.meaning() | meaning if self.underlay else meaning

    def rehearse(self, rehearsal: Rehearsal) -> None:
        if self.underlay:
            self.underlay.rehearse(rehearsal)

    def method(self, name: str) -> Method:
        return rival(self.name, self.underlay, name, self._hides_network)

    def admit(self, method: str, options: Options, rehearsal: Rehearsal) -> Options:
        assert self.underlay is not None
        if not callable(getattr(self.module.load(), "adopt", None)):
            raise ValueError(
                f"give {self.name} a function adopt(p, result) that turns a built-in method's "
                "result.U and result.W into an answer"
            )
        with at("adopt"):
            check_arguments(self.module.function("adopt"), ("problem", "result"), {})
        if why := self.method(method).refusal_with(self.underlay.keys.network, options):
            raise ValueError(f"it does not apply: {why}")
        return options

    def load(self, method: str | None = None) -> None:
        self.module.load()
        if self.underlay:
            self.underlay.load(method)

    def pose(
        self, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays] = NONE
    ) -> "UserBatch":
        return UserBatch(self, [self.posed(snr_db, seed, channels.get(seed)) for seed in seeds])

    def posed(self, snr_db: float | None, seed: int, channels: Arrays | None) -> Posed:
        """What the module's `pose` makes of one draw."""
        draw = draw_of(self.underlay, snr_db, seed, channels)
        problem, true = self._pose(draw, snr_db), draw.truth()
        return Posed(problem, problem if true is draw else self._pose(true, snr_db), draw, snr_db)

    def copy(self, posed: Posed, *, true: bool = False) -> Any:
        """The problem or its truth, for code that may change it."""
        try:
            return copy.deepcopy(posed.truth if true else posed.problem)
        except Exception:  # it holds something like a generator or an open file
            return self._pose(posed.draw.truth() if true else posed.draw, posed.snr_db)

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

    def _pose(self, draw: BareDraw | NetworkDraw, snr_db: float | None) -> Any:
        supplied = draw.given() | {"seed": draw.seed, "snr_db": snr_db, "power_dbm": snr_db}
        named = {name: supplied[name] for name in self._arguments.given}
        return self.call("pose", draw.seed, **named, **copy.deepcopy(self._arguments.keys))


class UserBatch(Batch):
    """It has more than one draw only for a batched function. Its answers are `Reached`."""

    def __init__(self, simulation: UserSimulation, posed: Sequence[Posed]) -> None:
        self.simulation, self.posed = simulation, posed
        self.seeds = [one.draw.seed for one in posed]

    def lend(self, index: int) -> Any:
        return self.simulation.copy(self.posed[index])

    def lend_all(self, indices: Sequence[int]) -> Any:
        # With two more draws to compare, a number that varies is an array even for a single draw.
        return stacked([self.lend(index) for index in (*indices, 0, -1)], len(indices))

    def on_truth(self) -> Batch:
        true = [one._replace(problem=one.truth, draw=one.draw.truth()) for one in self.posed]
        return type(self)(self.simulation, true)

    def solver(self, index: int, method: str) -> Callable[..., Any]:
        solve = self._network(index).solver(method)

        def adopted(**options: Any) -> Reached:
            result = solve(**options)
            return Reached(self._adopted(index, result), result.iterations, result.stop_reason)

        return adopted

    def start(self, index: int, method: str, options: Options) -> Any:
        return self._network(index).start(options)

    def read(self, index: int, returned: Any) -> Reached:
        if isinstance(returned, Iterate):
            return Reached(self._adopted(index, self._network(index).result(returned)))
        return self.reached(index, returned)

    def reached(self, index: int, returned: Any) -> Reached:
        """The answer in what the user's own code returned."""
        return Reached(returned)

    def score(self, indices: Sequence[int], answers: Column, *, final: bool = True) -> Rows:
        each, violations = [], []
        for index, reached in zip(indices, answers, strict=True):
            metrics, violation = self.scored(index, reached.answer, final)
            first = {name: metrics[name] for name in self.simulation.metrics if name in metrics}
            each.append(with_counters(first | metrics, reached.counters))
            violations.append(violation)
        found, iterations, reasons, _ = columns(answers)
        details = {"iterations": iterations, "stop_reason": reasons, "violation": violations}
        return Rows.scored(self.seeds_at(indices), each, **details, answer=found)

    def scored(self, index: int, answer: Any, final: bool) -> tuple[dict[str, Value], float | None]:
        """The metrics of one answer, and its violation if that is known."""
        posed = self.posed[index]
        truth = posed.truth if final else self.simulation.copy(posed, true=True)
        answer = answer if final else copy.deepcopy(answer)
        returned = self.simulation.call("score", self.seeds[index], truth, answer)
        return read_metrics(returned, "score"), None

    def measured(self, index: int, row: Outcome) -> tuple[Any, Any]:
        return self.simulation.copy(self.posed[index], true=True), copy.deepcopy(row.answer)

    def solution(self, answer: Any) -> Arrays:
        return arrays_in(answer)

    def _network(self, index: int) -> NetworkDraw:
        draw = self.posed[index].draw
        assert isinstance(draw, NetworkDraw)
        return draw

    def _adopted(self, index: int, result: Result) -> Any:
        returned = self.simulation.call("adopt", self.seeds[index], self.lend(index), result)
        return self.reached(index, returned).answer
