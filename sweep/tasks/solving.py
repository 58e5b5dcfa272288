"""One tuple: pose it, solve it, score it, and trace its way there."""

import contextlib
import copy
import inspect
import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.metrics import Formula, Value, check_metric_names, read_metrics
from sweep.models.interface import Score
from sweep.tasks.mfunctions import MatlabAnswer, call_algorithm, call_measure
from sweep.tasks.values import Outcome, Trace, Work
from sweep.usercode.calling import describe_failure, kept_globals, seeded_globals, storable
from sweep.usercode.clock import CLOCK, Clock

LONGEST_TRACE = 10_000  # points; a longer one keeps every second iteration, then every fourth


class Solved(NamedTuple):
    """A tuple with what its row leaves out."""

    problem: Any
    answer: Any
    outcome: Outcome


def run_tuple(work: Work, started: Callable[[], None] = lambda: None) -> Outcome:
    """The tuple's row. `started` is called once imports and compilation are over.

    SystemExit is not a failure here: it is also how a worker is told to end.
    """
    try:
        return solve_tuple(work, started).outcome
    except Infeasible as reason:
        return Outcome("infeasible", error=storable(str(reason)) or None)
    except Exception as error:
        return Outcome("failed", error=describe_failure(error, work.code))


def solve_tuple(work: Work, started: Callable[[], None] = lambda: None) -> Solved:
    """As `run_tuple`, but a failure is raised."""
    model = work.scenario.model
    model.prepare()
    for measure in work.measures:
        measure.load()
    function = work.code.load() if work.code else model.load(work.algorithm.name)
    started()

    problem = model.pose(work.scenario.keys, work.snr_db, work.seed, work.channels)
    tracer = _Tracer(work, problem)
    call = _call_plugin if work.code else _call_method
    call = _call_matlab if work.algorithm.is_matlab else call
    answer, seconds = call(function, work, problem, tracer)
    score = tracer.with_info(model.score(problem, answer))
    metrics = _with_measures(work, problem, answer, score, seconds)
    outcome = Outcome(
        "ok",
        metrics=metrics,
        iterations=score.iterations or tracer.iterations,
        stop_reason=storable(score.stop_reason),
        seconds=seconds,
        violation=score.violation,
        trace=tracer.finish(metrics, seconds) if "trace" in work.keep else None,
        solution=model.solution(answer) if "solution" in work.keep else None,
    )
    return Solved(problem, answer, outcome)


def _call_method(
    method: Callable[..., Any], work: Work, problem: Any, tracer: "_Tracer"
) -> tuple[Any, float]:
    model, options = work.scenario.model, dict(work.algorithm.options)
    entry, own = model.methods[work.algorithm.name], model.lend_to(work.algorithm.name, problem)
    traced = "trace" in work.keep and entry.objective
    again = copy.deepcopy(own) if traced and entry.compiled else None
    if traced and again is None:
        options["watch"] = tracer.watch
    tracer.start()
    answer, seconds = method(own, **options), tracer.seconds()
    if again is not None:
        tracer.replay(lambda: method(again, **options, watch=tracer.watch), seconds)
        if not entry.timed_iterates:
            tracer.spread(seconds)
    return answer, seconds


def _call_plugin(
    function: Callable[..., Any], work: Work, problem: Any, tracer: "_Tracer"
) -> tuple[Any, float]:
    assert work.code is not None
    own, options = work.scenario.model.lend(problem), copy.deepcopy(dict(work.algorithm.options))
    with work.code.surroundings(), seeded_globals(work.seed):
        tracer.start()
        returned = function(own, **options)
        if inspect.isgenerator(returned):
            returned = _last_answer(returned, tracer)
        seconds = tracer.seconds()
    return work.scenario.model.read(problem, returned), seconds


def _call_matlab(
    function: Callable[..., Any], work: Work, problem: Any, tracer: "_Tracer"
) -> tuple[Any, float]:
    assert isinstance(function, MatlabFunction)
    solved = call_algorithm(function, work, problem, LONGEST_TRACE * ("trace" in work.keep))
    tracer.adopt(solved)
    return work.scenario.model.read(problem, solved.returned), solved.seconds


def _last_answer(answers: Generator[Any, Any, Any], tracer: "_Tracer") -> Any:
    """What the generator yields last, unless it goes on to return something."""
    last = None
    while True:
        try:
            last = next(answers)
        except StopIteration as end:
            if end.value is None and not tracer.iterations:
                raise BadAnswerError("it yielded nothing; yield an answer at least once") from None
            return last if end.value is None else end.value
        tracer.note(last)


def _with_measures(
    work: Work, problem: Any, answer: Any, score: Score, seconds: float
) -> dict[str, Value]:
    metrics = dict(score.metrics)
    for name, measure in zip(work.scenario.measure, work.measures, strict=True):
        if not (arguments := work.scenario.model.measured(problem, answer, score, seconds)):
            break
        try:
            with measure.surroundings(), seeded_globals(work.seed, purpose="measure"):
                if isinstance(measure, MatlabFunction):
                    returned = call_measure(measure, work, *arguments)
                else:
                    returned = measure.load()(*arguments)
        except Infeasible:
            raise
        except Exception as error:
            raise BadAnswerError(f"{name} raised {describe_failure(error, measure)}") from error
        more = read_metrics(returned, name)
        for taken in filter(metrics.__contains__, more):
            raise BadAnswerError(f"{name} returned {taken}, which the row has already; rename it")
        metrics |= more
    try:
        check_metric_names(metrics)
    except ValueError as error:
        raise BadAnswerError(str(error)) from None
    return metrics


class _Tracer:
    """Times the solver, counts its iterations, and scores them if the grid keeps traces."""

    def __init__(self, work: Work, problem: Any) -> None:
        self.iterations = 0
        self.with_info: Callable[[Score], Score] = lambda score: score
        self._work, self._problem = work, problem
        self._points: list[tuple[int, float, float]] = []
        self._stride = 1 if "trace" in work.keep else 0
        self._clock, self._started = CLOCK, 0.0

    def start(self) -> None:
        self._started = self._clock.now()

    def seconds(self) -> float:
        return self._clock.now() - self._started

    def replay(self, solve: Callable[[], object], seconds: float) -> None:
        """Trace a second solve, off the clock, and scale its times to the first one's `seconds`.

        To stop a compiled loop after each iteration can cost ten times as much as the iteration.
        """
        self._clock = Clock()
        with CLOCK.paused():
            self.start()
            solve()
            scale = seconds / self.seconds()
        self._points = [(count, scale * time, value) for count, time, value in self._points]

    def adopt(self, solved: MatlabAnswer) -> None:
        """Take over what a .m function counted and kept, and score its iterates off the clock."""
        self.iterations, self.with_info = solved.iterations, solved.with_info
        with CLOCK.paused():
            for count, seconds, returned in solved.iterates:
                with contextlib.suppress(Exception):
                    self._points.append((count, seconds, self._value(returned())))

    def spread(self, seconds: float) -> None:
        """Give every iteration an equal share of `seconds`."""
        self._points = [(n, seconds * n / self.iterations, value) for n, _, value in self._points]

    def watch(self, *iterate: Any) -> None:
        self.note(iterate if len(iterate) > 1 else iterate[0])

    def note(self, returned: Any) -> None:
        self.iterations += 1
        if not self._stride or (self.iterations - 1) % self._stride:
            return
        # An iterate that cannot be scored is left out: keeping a trace changes no row.
        # Nor may a user's score shift the random numbers of a user's algorithm.
        generators = kept_globals() if self._work.code else contextlib.nullcontext()
        with self._clock.paused(), generators, contextlib.suppress(Exception):
            self._points.append((self.iterations, self.seconds(), self._value(returned)))
        if len(self._points) >= LONGEST_TRACE:
            self._stride *= 2
            self._points = [p for p in self._points if (p[0] - 1) % self._stride == 0]

    def finish(self, metrics: dict[str, Value], seconds: float) -> Trace:
        """The last point is the row's. A bound that lacks the headline has no point at all."""
        last = max(1, self.iterations)
        points = [point for point in self._points if point[0] < last and not math.isnan(point[2])]
        if not math.isnan(value := self._headline(metrics).of(metrics)):
            points.append((last, seconds, value))
        iterations, times, values = np.array(points).reshape(-1, 3).T.copy()
        return Trace(iterations.astype(np.int64), times, values)

    def _value(self, returned: Any) -> float:
        model = self._work.scenario.model
        answer = model.read(self._problem, returned)
        score = model.score(self._problem, answer, final=False)
        metrics = score.metrics
        if (headline := self._headline(metrics)).absent(metrics):
            metrics = _with_measures(self._work, self._problem, answer, score, self.seconds())
        return headline.of(metrics)

    def _headline(self, metrics: dict[str, Value]) -> Formula:
        scenario = self._work.scenario
        return Formula(scenario.headline or next(iter(metrics)), scenario.ratio)
