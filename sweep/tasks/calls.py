"""Load and call an algorithm of each kind, and time it."""

import copy
import inspect
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.models.interface import Batch
from sweep.models.stacking import split
from sweep.models.starts import Start, start_of
from sweep.tasks.bounds import read_bound
from sweep.tasks.mfunctions import call_algorithm
from sweep.tasks.tracing import LONGEST_TRACE, Tracer
from sweep.tasks.values import Work
from sweep.usercode.calling import describe_failure
from sweep.usercode.clock import CLOCK, Times


class Attempt(NamedTuple):
    """What an algorithm made of one draw."""

    answer: Any
    times: Times
    tracer: Tracer


def load(work: Work) -> Callable[..., Any]:
    """Import and compile all that a tuple runs. Returns its algorithm."""
    work.scenario.model.prepare(work.scenario.keys)
    for measure in work.measures:
        measure.load()
    for start in work.of_starts():
        load(start)
    return work.code.load() if work.code else work.scenario.model.load(work.algorithm.name)


def attempt(function: Callable[..., Any], work: Work, batch: Batch, index: int) -> Attempt:
    """Solve one draw of a batch."""
    call = _call_plugin if work.code else _call_method
    call = _call_matlab if work.algorithm.is_matlab else call
    tracer = Tracer(work, batch, index)
    return Attempt(*call(function, work, batch, index, tracer), tracer)


def call_batched(
    function: Callable[..., Any], work: Work, batch: Batch, indices: Sequence[int]
) -> tuple[list[Any], Times]:
    """Call a batched function once. Returns each draw's part of its answer, and the times."""
    assert work.code is not None
    own, options = batch.lend_all(indices), _options(work)
    with work.code.running(batch.seeds[indices[0]]):
        begun = CLOCK.start()
        returned = function(own, **options)
        if inspect.isgenerator(returned):
            raise BadAnswerError("it yields, which a function with `batch` cannot; return instead")
        _wait_for(returned)
        times = CLOCK.since(begun)
        return split(returned, len(indices)), times


def read(work: Work, batch: Batch, index: int, returned: Any) -> Any:
    """The answer in what a user's function returned for one draw, or a bound's metrics."""
    if work.algorithm.is_bound:
        return read_bound(work.scenario, returned)
    return batch.read(index, returned)


def _call_method(
    method: Callable[..., Any], work: Work, batch: Batch, index: int, tracer: Tracer
) -> tuple[Any, Times]:
    model, options = work.scenario.model, dict(work.algorithm.options)
    entry = model.methods[work.algorithm.name]
    own = model.lend_to(work.algorithm.name, batch.problem(index))
    traced = "trace" in work.keep and entry.objective
    again = copy.deepcopy(own) if traced and entry.compiled else None
    if traced and again is None:
        options["watch"] = tracer.watch
    spent = Times()
    if work.starts:
        options["start"], spent = _starts(work, batch, index)
    tracer.start()
    answer, times = method(own, **options), tracer.times()
    if again is not None:
        tracer.replay(lambda: method(again, **options, watch=tracer.watch), times)
    if traced:
        name, problem = work.algorithm.name, batch.problem(index)
        tracer.delay(spent)
        tracer.began_at(lambda: start_of(model, name, problem, options), spent)
    return answer, times.plus(spent)


def _starts(work: Work, batch: Batch, index: int) -> tuple[list[Any], Times]:
    """The answers of the algorithms that give a start, and their times. One may find none."""
    answers, times = [], Times()
    for start in work.of_starts():
        function, begun = load(start), CLOCK.start()
        try:
            answer, spent, _ = attempt(function, start, batch, index)
            answers.append(answer)
        except Infeasible:
            spent = CLOCK.since(begun)
        except Exception as error:
            cause = describe_failure(error, start.code)
            raise BadAnswerError(f"its start {start.algorithm.name} failed: {cause}") from error
        times = times.plus(spent)
    return answers, times


def _call_plugin(
    function: Callable[..., Any], work: Work, batch: Batch, index: int, tracer: Tracer
) -> tuple[Any, Times]:
    assert work.code is not None
    own, options = batch.lend(index), _options(work)
    with work.code.running(work.seed):
        tracer.start()
        returned = function(own, **options)
        if inspect.isgenerator(returned):
            returned = _last_answer(returned, tracer)
        _wait_for(returned)
        times = tracer.times()
    return read(work, batch, index, returned), times


def _call_matlab(
    function: Callable[..., Any], work: Work, batch: Batch, index: int, tracer: Tracer
) -> tuple[Any, Times]:
    assert isinstance(function, MatlabFunction)
    longest = LONGEST_TRACE * ("trace" in work.keep and not work.algorithm.is_bound)
    solved = call_algorithm(function, work, batch.problem(index), batch.lend(index), longest)
    tracer.adopt(solved)
    return read(work, batch, index, solved.returned), solved.times


def _options(work: Work) -> dict[str, Any]:
    """A copy, since a function may change a list in them."""
    return copy.deepcopy(dict(work.algorithm.options)) if work.algorithm.options else {}


def _wait_for(returned: Any) -> None:
    """JAX returns its arrays before it has computed them, and that time is the algorithm's."""
    parts = returned.values() if type(returned) is dict else returned
    for part in parts if type(returned) in (dict, tuple) else [getattr(returned, "U", returned)]:
        if hasattr(type(part), "block_until_ready"):
            part.block_until_ready()


def _last_answer(answers: Generator[Any, Any, Any], tracer: Tracer) -> Any:
    """What the generator yields last, unless it goes on to return something."""
    last, has_yielded = None, False
    while True:
        try:
            last = next(answers)
        except StopIteration as end:
            if end.value is None and not has_yielded:
                raise BadAnswerError("it yielded nothing; yield an answer at least once") from None
            return last if end.value is None else end.value
        if not isinstance(last, Start):
            tracer.note(last)
        elif has_yielded:
            raise BadAnswerError("it yielded a sweep.Start late; yield one, before any iterate")
        else:
            last = last.answer
            tracer.note_start(last)
        has_yielded = True
