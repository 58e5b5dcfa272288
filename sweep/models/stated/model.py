"""A stated problem as a model: every algorithm is judged by the statement."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from algorithms.fading.randomness import Purpose, stream
from algorithms.method import Method, Solution
from algorithms.stated import FEASIBILITY_TOLERANCE, Optimizer, Optimum, Variable, double_precision
from sweep.errors import BadAnswerError, Infeasible
from sweep.keys.fields import number
from sweep.keys.table import at
from sweep.metrics import direction, how_to_state_direction, read_metrics, split_entry
from sweep.models.interface import Arrays, Rehearsal, Score
from sweep.models.rivals import Iterate
from sweep.models.stated.judging import Margin, judge, read_answer
from sweep.models.stated.method import OPTIMIZE
from sweep.models.stated.rehearsal import Rehearser
from sweep.models.stated.statement import Statement
from sweep.models.user import Keys, Posed, Reached, UserModel, unwrapped
from sweep.usercode.calling import check_arguments
from sweep.usercode.clock import CLOCK
from sweep.usercode.modules import Module
from sweep.wording import quoted, suggest

TOLERANCE = "feasibility_tolerance"

_statements: WeakKeyDictionary[ModuleType, Statement] = WeakKeyDictionary()


@dataclasses.dataclass(frozen=True, eq=False)
class StatedModel(UserModel):
    """A module with `variables`, and perhaps `constraints`."""

    is_stated: ClassVar[bool] = True
    settings: ClassVar[tuple[str, ...]] = (TOLERANCE,)

    @classmethod
    def of(cls, name: str, module: Module) -> UserModel:
        for function, takes in (("variables", ("p",)), ("constraints", ("p", "x"))):
            if hasattr(module.load(), function):
                with at(function):
                    check_arguments(module.function(function), takes, {})
        for misspelled in ("constraint", "Constraints", "CONSTRAINTS"):
            if hasattr(module.load(), misspelled) and not hasattr(module.load(), "constraints"):
                raise ValueError(f"{misspelled}: would be ignored; write def constraints(p, x)")
        return super().of(name, module)

    @cached_property
    def _statement(self) -> Statement:
        if (loaded := self.module.load()) not in _statements:
            _statements[loaded] = Statement(self.module)
        return _statements[loaded]

    @cached_property
    def _rehearser(self) -> Rehearser:
        return Rehearser(self, self._statement)

    # Before a run.

    def keys_for_code(self, keys: Any, axis: str | None) -> Keys:
        with at(TOLERANCE):
            number(keys.get(TOLERANCE, FEASIBILITY_TOLERANCE), 1e-12, 0.1)
        return super().keys_for_code(keys, axis)

    def meaning(self, keys: Keys) -> dict[str, Any]:
        changed = _tolerance(keys) != FEASIBILITY_TOLERANCE
        return super().meaning(keys) | ({TOLERANCE: _tolerance(keys)} if changed else {})

    def rehearse(self, keys: Keys, rehearsal: Rehearsal) -> None:
        super().rehearse(keys, rehearsal)
        self._rehearser.check(keys, rehearsal)

    # Built-in methods.

    @cached_property
    def methods(self) -> Mapping[str, Method]:  # type: ignore[override]
        return {OPTIMIZE.name: OPTIMIZE, **self._rivals()}

    def admit(
        self, method: str, options: dict[str, Any], keys: Keys, rehearsal: Rehearsal
    ) -> dict[str, Any]:
        """`optimize` gets its metric and direction, since its rows depend on them."""
        if method != OPTIMIZE.name:
            return super().admit(method, options, keys, rehearsal)
        if (traced := self._rehearser.check(keys, rehearsal)) is None:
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
        options = options | {"metric": metric, "better": self._direction(metric, rehearsal)}
        self._rehearser.check_search(traced, self._optimizer(keys, options), metric)
        return options

    def _direction(self, metric: str, rehearsal: Rehearsal) -> str:
        column = split_entry(metric)[0]
        declared = direction(column, self.declared.get(column))
        if not (better := rehearsal.metrics.get(column, {}).get("better", declared)):
            raise ValueError(
                f"nothing says whether a higher or a lower {column} is better; "
                + how_to_state_direction(column)
            )
        return better

    def is_ready(self, method: str) -> bool:
        return method == OPTIMIZE.name or super().is_ready(method)

    def load(self, method: str) -> Callable[..., Any]:
        return self._optimize if method == OPTIMIZE.name else super().load(method)

    def _optimizer(self, keys: Keys, options: Mapping[str, Any]) -> Optimizer:
        own = {name: value for name, value in options.items() if name != "start"}
        return self._statement.optimizer(**own, feasibility_tolerance=_tolerance(keys))

    def _optimize(
        self,
        posed: Posed,
        start: Sequence[Any],
        watch: Callable[[Any], None] | None = None,
        **options: Any,
    ) -> Reached:
        """`start` has the answers of the algorithms that the option names."""
        self._statement.refuse_hidden_inputs()
        optimizer = self._optimizer(posed.keys, options)
        rng = np.random.Generator(stream(posed.seed, Purpose.ALGORITHM))

        def after_step(best_so_far: Callable[[], Arrays | None]) -> None:
            assert watch is not None
            with CLOCK.paused():
                watch(best_so_far())

        with self.running("score", posed.seed):
            with CLOCK.paused():
                optimizer.prepare(posed.problem)
            starts = [unwrapped(answer) for answer in start]
            found = optimizer.solve(posed.problem, rng, starts, after_step if watch else None)
        if not found.feasible:
            raise Infeasible(
                f"none found; the nearest answer breaks {found.broken} by "
                f"{100 * found.violation:.3g}%"
            )
        return self._reached(posed, found)

    # One tuple.

    def prepare(self, keys: Keys) -> None:
        super().prepare(keys)
        with double_precision():  # imports JAX
            pass

    def pose(self, keys: Keys, snr_db: float | None, seed: int, channels: Arrays | None) -> Posed:
        posed = super().pose(keys, snr_db, seed, channels)
        with self.running("score", seed), CLOCK.paused():
            self._statement.check_hidden_inputs(posed.problem)
        return posed

    def read(self, problem: Posed, returned: Any) -> Arrays | Reached:
        if isinstance(returned, Iterate):
            return super().read(problem, returned)
        if isinstance(returned, Optimum | Solution):
            return self._reached(problem, returned)
        return read_answer(returned, self._variables(problem))

    def _reached(self, posed: Posed, found: Optimum | Solution) -> Reached:
        variables = self._variables(posed)
        if isinstance(found, Optimum):
            return Reached(read_answer(found.x, variables), found.iterations, found.stop_reason)
        whole = len(variables) == 1 or isinstance(found.U, Mapping)
        x = read_answer(found.U if whole else {"U": found.U, "W": found.W}, variables)
        iterations = int(found.iterations) or np.size(found.objective)
        if not 0 <= iterations < 2**63:
            raise BadAnswerError(f"iterations is {iterations}; return a count")
        counters = read_metrics(found.metrics, "Solution.metrics") if found.metrics else {}
        return Reached(x, iterations, str(found.stop_reason), counters)

    def _variables(self, posed: Posed) -> dict[str, Variable]:
        with self.running("variables", posed.seed):
            return self._statement.variables(posed.problem)

    def _score(self, posed: Posed, answer: Arrays, final: bool) -> Score:
        x, violation = answer, None
        if final:
            x, found = self._judged(posed, answer)
            worst = max(found, key=lambda margin: margin.breach)
            if not (violation := worst.breach) <= (allowed := _tolerance(posed.keys)):
                raise BadAnswerError(f"the {worst.name} {worst.text}; {TOLERANCE} is {allowed:g}")
        scored = self._evaluated("score", posed.truth, x, posed.seed)
        return Score(read_metrics(scored, "score"), violation=violation)

    def _judged(self, posed: Posed, answer: Arrays) -> tuple[Arrays, list[Margin]]:
        def constraints(x: Arrays) -> Any:
            if not self._statement.has_constraints:
                return {}
            return self._evaluated("constraints", posed.problem, x, posed.seed)

        return judge(answer, self._variables(posed), constraints, _tolerance(posed.keys))

    def _evaluated(self, name: str, p: Any, x: Arrays, seed: int) -> Any:
        self._statement.refuse_hidden_inputs()
        compiled = getattr(self._statement, f"compiled_{name}")
        with self.running(name, seed):
            with CLOCK.paused():
                compiled.prepare(p, x)
            return compiled(p, x)

    def remarks(self, problem: Posed, answer: Any) -> list[tuple[str, str]]:
        if answer is None:  # a bound has none
            return []
        return [(m.name, m.text) for m in self._judged(problem, unwrapped(answer))[1]]

    def arrays(self, problem: Posed, answer: Any) -> Arrays:
        return super().solution(problem.problem) | self.solution(answer)

    @contextlib.contextmanager
    def running(self, name: str, seed: int) -> Iterator[None]:
        with super().running(name, seed), double_precision():
            if name in ("pose", "adopt"):  # these are not traced
                yield
            else:
                with self._statement.explaining(name):
                    yield


def _tolerance(keys: Keys) -> float:
    return float(keys.settings.get(TOLERANCE, FEASIBILITY_TOLERANCE))
