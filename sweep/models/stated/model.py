"""A stated problem as a simulation: every algorithm is judged by the statement."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from algorithms.fading.randomness import Purpose, stream
from algorithms.method import Method, Solution
from algorithms.stated import FEASIBILITY_TOLERANCE, Optimizer, Optimum, Variable, double_precision
from sweep.errors import BadAnswerError, Infeasible
from sweep.keys.fields import number
from sweep.keys.table import at
from sweep.metrics import (
    Value,
    direction,
    how_to_state_direction,
    read_metrics,
    split_entry,
    term_of,
)
from sweep.models.interface import NONE, Options, Rehearsal
from sweep.models.networks.rules import counted_iterations
from sweep.models.stated.judging import Margin, judge, read_answer
from sweep.models.stated.method import OPTIMIZE
from sweep.models.stated.rehearsal import Rehearser
from sweep.models.stated.statement import Statement
from sweep.models.user import Posed, Reached, UserBatch, UserSimulation
from sweep.rows import Arrays
from sweep.usercode.calling import check_arguments
from sweep.usercode.clock import CLOCK
from sweep.usercode.finding import Finder
from sweep.usercode.modules import Module
from sweep.wording import quoted, suggest

TOLERANCE = "feasibility_tolerance"

# By module, so that its scenarios share what is traced and compiled.
_rehearsers: WeakKeyDictionary[ModuleType, Rehearser] = WeakKeyDictionary()


class StatedSimulation(UserSimulation):
    """A module with `variables`, and perhaps `constraints`."""

    settings = (TOLERANCE,)

    def __init__(
        self, module: Module, keys: Mapping[str, Any], axis: str | None, finder: Finder
    ) -> None:
        with at(TOLERANCE):
            self.tolerance = number(keys.get(TOLERANCE, FEASIBILITY_TOLERANCE), 1e-12, 0.1)
        super().__init__(module, keys, axis, finder)

    def check_module(self) -> None:
        loaded = self.module.load()
        for function, takes in (("variables", ("p",)), ("constraints", ("p", "x"))):
            if hasattr(loaded, function):
                with at(function):
                    check_arguments(self.module.function(function), takes, {})
        for misspelled in ("constraint", "Constraints", "CONSTRAINTS"):
            if hasattr(loaded, misspelled) and not hasattr(loaded, "constraints"):
                raise ValueError(f"{misspelled}: would be ignored; write def constraints(p, x)")
        super().check_module()

    @property
    def statement(self) -> Statement:
        """The module's functions, compiled."""
        return self._rehearser.statement

    @property
    def _rehearser(self) -> Rehearser:
        loaded = self.module.load()
        if loaded not in _rehearsers:
            _rehearsers[loaded] = Rehearser(Statement(self.module))
        return _rehearsers[loaded]

    def meaning(self) -> dict[str, Any]:
        meaning = super().meaning()
        meaning.pop("arguments of pose", None)  # a statement's have always been by name
        is_changed = self.tolerance != FEASIBILITY_TOLERANCE
        return meaning | {TOLERANCE: self.tolerance} if is_changed else meaning

    def rehearse(self, rehearsal: Rehearsal) -> None:
        super().rehearse(rehearsal)
        self._rehearser.check(self, rehearsal)

    def method(self, name: str) -> Method:
        return OPTIMIZE if name == OPTIMIZE.name else super().method(name)

    def admit(self, method: str, options: Options, rehearsal: Rehearsal) -> Options:
        """`optimize` gets its metric and direction, since its rows depend on them."""
        if method != OPTIMIZE.name:
            return super().admit(method, options, rehearsal)
        if (traced := self._rehearser.check(self, rehearsal)) is None:
            raise ValueError(
                "the model's pose raises Infeasible for every draw that was tried, so there is no "
                "problem to check the statement on"
            )
        metric = options["metric"] or rehearsal.headline or next(iter(traced.metrics))
        metric = {name.casefold(): name for name in traced.metrics}.get(metric.casefold(), metric)
        column, entry = split_entry(metric)
        if (entry or 0) >= traced.metrics.get(column, 0):
            raise ValueError(
                f"options.metric: the model's score has no {quoted(metric)} to optimize; "
                + suggest(metric, traced.metrics)
            )
        declared = direction(column, self.metrics.get(column))
        if not (better := rehearsal.metrics.get(column, {}).get("better", declared)):
            raise ValueError(
                f"nothing says whether a higher or a lower {column} is better; "
                + how_to_state_direction(column)
            )
        options = {**options, "metric": metric, "better": better}
        self._rehearser.check_search(self, traced, self.optimizer(options), metric)
        return options

    def optimizer(self, options: Options) -> Optimizer:
        """The search that the options of `optimize` ask for."""
        own = {name: value for name, value in options.items() if name != "start"}
        return self.statement.optimizer(**own, feasibility_tolerance=self.tolerance)

    def load(self, method: str | None = None) -> None:
        super().load(None if method == OPTIMIZE.name else method)
        with double_precision():  # imports JAX
            pass

    def pose(
        self, snr_db: float | None, seeds: Sequence[int], channels: Mapping[int, Arrays] = NONE
    ) -> UserBatch:
        each = []
        for seed in seeds:
            each.append(self.posed(snr_db, seed, channels.get(seed)))
            with self.running("score", seed), CLOCK.paused():
                self.statement.check_hidden_inputs(each[-1].problem)
        return StatedBatch(self, each)

    @contextlib.contextmanager
    def running(self, name: str, seed: int) -> Iterator[None]:
        with super().running(name, seed), double_precision():
            if name in ("pose", "adopt"):  # these are not traced
                yield
            else:
                with self.statement.explaining(name):
                    yield


class StatedBatch(UserBatch):
    """Its answers hold the variables by name."""

    simulation: StatedSimulation

    def __init__(self, simulation: StatedSimulation, posed: Sequence[Posed]) -> None:
        super().__init__(simulation, posed)
        self._declared: dict[int, dict[str, Variable]] = {}

    def solver(self, index: int, method: str) -> Callable[..., Any]:
        if method == OPTIMIZE.name:
            return partial(self._optimize, index)
        return super().solver(index, method)

    def start(self, index: int, method: str, options: Options) -> Any:
        """That of `optimize` is the best of its feasible starts, as its later iterates are."""
        if method != OPTIMIZE.name:
            return super().start(index, method, options)
        sign, scored = (1 if options["better"] == "higher" else -1), []
        for start in () if options["fixed"] else options["start"]:
            with contextlib.suppress(BadAnswerError, Infeasible):
                metrics = self.scored(index, start.answer, final=True)[0]
                scored.append((sign * term_of(metrics, options["metric"]), start.answer))
        return max(scored, key=lambda pair: pair[0])[1] if scored else None

    def reached(self, index: int, returned: Any) -> Reached:
        variables = self._variables(index)
        if isinstance(returned, Optimum):
            x = read_answer(returned.x, variables)
            return Reached(x, returned.iterations, returned.stop_reason)
        if not isinstance(returned, Solution):
            return Reached(read_answer(returned, variables))
        is_whole = len(variables) == 1 or isinstance(returned.U, Mapping)
        return Reached(
            read_answer(returned.U if is_whole else {"U": returned.U, "W": returned.W}, variables),
            counted_iterations(returned.iterations, returned.objective),
            str(returned.stop_reason),
            read_metrics(returned.metrics, "Solution.metrics") if returned.metrics else {},
        )

    def scored(self, index: int, answer: Any, final: bool) -> tuple[dict[str, Value], float | None]:
        x, violation, allowed = answer, None, self.simulation.tolerance
        if final:
            x, margins = self._judged(index, answer)
            worst = max(margins, key=lambda margin: margin.breach)
            if not (violation := worst.breach) <= allowed:
                raise BadAnswerError(f"the {worst.name} {worst.text}; {TOLERANCE} is {allowed:g}")
        returned = self._evaluated("score", index, self.posed[index].truth, x)
        return read_metrics(returned, "score"), violation

    def details(self, index: int, answer: Any) -> tuple[Arrays, list[tuple[str, str]]]:
        margins = [] if answer is None else self._judged(index, answer)[1]  # a bound has none
        arrays = self.solution(self.posed[index].problem) | self.solution(answer)
        return arrays, [(margin.name, margin.text) for margin in margins]

    def _optimize(
        self,
        index: int,
        start: Sequence[Reached],
        watch: Callable[[Any], None] | None = None,
        **options: Any,
    ) -> Reached:
        """`start` has the answers of the algorithms that the option names."""
        simulation, problem, seed = self.simulation, self.posed[index].problem, self.seeds[index]
        simulation.statement.refuse_hidden_inputs()
        optimizer = simulation.optimizer(options)
        rng = np.random.Generator(stream(seed, Purpose.ALGORITHM))

        def after_step(best_so_far: Callable[[], Arrays | None]) -> None:
            assert watch is not None
            with CLOCK.paused():
                watch(best_so_far())

        with simulation.running("score", seed):
            with CLOCK.paused():
                optimizer.prepare(problem)
            starts = [reached.answer for reached in start]
            found = optimizer.solve(problem, rng, starts, after_step if watch else None)
        if not found.feasible:
            raise Infeasible(
                f"none found; the nearest answer breaks {found.broken} by "
                f"{100 * found.violation:.3g}%"
            )
        return self.reached(index, found)

    def _variables(self, index: int) -> dict[str, Variable]:
        if index not in self._declared:
            with self.simulation.running("variables", self.seeds[index]):
                self._declared[index] = self.simulation.statement.variables(
                    self.posed[index].problem
                )
        return self._declared[index]

    def _judged(self, index: int, answer: Arrays) -> tuple[Arrays, list[Margin]]:
        def constraints(x: Arrays) -> Any:
            if not self.simulation.statement.has_constraints:
                return {}
            return self._evaluated("constraints", index, self.posed[index].problem, x)

        return judge(answer, self._variables(index), constraints, self.simulation.tolerance)

    def _evaluated(self, name: str, index: int, p: Any, x: Arrays) -> Any:
        statement = self.simulation.statement
        statement.refuse_hidden_inputs()
        compiled = getattr(statement, f"compiled_{name}")
        with self.simulation.running(name, self.seeds[index]):
            if CLOCK.runs:
                with CLOCK.paused():
                    compiled.prepare(p, x)
            return compiled(p, x)
