"""Load and call an algorithm of each kind, and time it."""

import copy
import sys
from collections.abc import Callable, Generator, Sequence
from functools import partial
from types import GeneratorType
from typing import Any, NamedTuple

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.models.interface import Batch
from sweep.models.parts import split
from sweep.rows import Column
from sweep.tasks.bounds import read_bound
from sweep.tasks.mfunctions import call_algorithm
from sweep.tasks.starts import Start
from sweep.tasks.tracing import LONGEST_TRACE, Tracer
from sweep.tasks.values import Work
from sweep.usercode.calling import Code, Running, describe_failure
from sweep.usercode.clock import CLOCK, Times


class Found(NamedTuple):
    """An algorithm's answers for some draws of a batch, as columns."""

    indices: Sequence[int]
    answers: Column
    times: Sequence[Times]
    tracers: Sequence[Tracer | None]  # where it has iterates to count

    def part(self, start: int, end: int) -> "Found":
        """Some of the draws."""
        is_whole = end - start >= len(self.indices)
        return self if is_whole else Found._make(column[start:end] for column in self)


Call = Callable[[Batch, Sequence[int]], Found]  # for one draw, unless the work `takes_many`


def load(work: Work) -> Call:
    """Import and compile all that a tuple runs. Returns what calls its algorithm."""
    work.simulation.load(None if work.code else work.algorithm.name)
    for measure in work.measures:
        measure.load()
    if not work.code:
        starts = [(start, load(start)) for start in work.of_starts()]
        return partial(_batched_method, work) if work.takes_many else partial(_method, work, starts)
    function = work.code.load()
    if isinstance(function, MatlabFunction):
        return partial(_matlab, work, function)
    if work.takes_many:
        return partial(_batched, work, work.code, function)
    return _python(work, work.code, function)


def read(work: Work, batch: Batch, index: int, returned: Any) -> Any:
    """The answer, or a bound's metrics, in what a user's function returned for one draw."""
    if work.algorithm.is_bound:
        return read_bound(work.scenario, returned)
    return batch.read(index, returned)


def _python(work: Work, code: Code, function: Callable[..., Any]) -> Call:
    """All that is the same for each draw is looked up once: a tuple may take a microsecond."""
    running, has_options = code.running(0), bool(work.algorithm.options)
    assert isinstance(running, Running)
    start, since = CLOCK.start, CLOCK.since

    def call(batch: Batch, indices: Sequence[int]) -> Found:
        (index,), tracer = indices, None
        bound = partial(function, **_options(work)) if has_options else function
        own, running.seed = batch.lend(index), batch.seeds[index]
        with running:
            begun = start()
            returned = bound(own)
            if type(returned) is GeneratorType:
                tracer = Tracer(work, batch, index, begun)
                returned = _last_answer(returned, tracer)
            if "jax" in sys.modules:
                _wait_for(returned)
            times = since(begun)
        answer = read(work, batch, index, returned)
        return tuple.__new__(Found, (indices, (answer,), (times,), (tracer,)))

    return call


def _batched(
    work: Work, code: Code, function: Callable[..., Any], batch: Batch, indices: Sequence[int]
) -> Found:
    """Its answers are yet to be read."""
    own, options, draws = batch.lend_all(indices), _options(work), len(indices)
    with code.running(batch.seeds[indices[0]]):
        begun = CLOCK.start()
        returned = function(own, **options)
        if type(returned) is GeneratorType:
            raise BadAnswerError("it yields, which a function with `batch` cannot; return instead")
        _wait_for(returned)
        each = CLOCK.since(begun).shared_by(draws)
        parts = split(returned, draws)
    if draws < len(batch.seeds):  # the next call may use its arrays again
        parts = copy.deepcopy(parts)
    return Found(indices, parts, [each] * draws, [None] * draws)


def _matlab(work: Work, function: MatlabFunction, batch: Batch, indices: Sequence[int]) -> Found:
    (index,), tracer = indices, Tracer(work, batch, indices[0])
    longest = LONGEST_TRACE * ("trace" in work.keep and not work.algorithm.is_bound)
    solved = call_algorithm(function, work, batch, index, longest)
    tracer.adopt(solved)
    return Found(indices, (read(work, batch, index, solved.returned),), (solved.times,), (tracer,))


def _batched_method(work: Work, batch: Batch, indices: Sequence[int]) -> Found:
    begun, draws = CLOCK.start(), len(indices)
    answers = batch.solve_all(indices, work.algorithm.name, work.algorithm.options)
    return Found(indices, answers, [CLOCK.since(begun).shared_by(draws)] * draws, [None] * draws)


def _method(
    work: Work, starts: Sequence[tuple[Work, Call]], batch: Batch, indices: Sequence[int]
) -> Found:
    (index,), name, options = indices, work.algorithm.name, dict(work.algorithm.options)
    solve, spent = batch.solver(index, name), Times()
    if starts:
        options["start"], spent = _starts(starts, batch, indices)
    if "trace" not in work.keep or not work.simulation.method(name).objective:
        begun = CLOCK.start()
        answer = solve(**options)
        return Found(indices, (answer,), (CLOCK.since(begun).plus(spent),), (None,))
    again = batch.solver(index, name) if work.simulation.method(name).compiled else None
    tracer = Tracer(work, batch, index, CLOCK.start())
    answer = solve(**options) if again else solve(**options, watch=tracer.watch)
    times = tracer.times()
    if again:
        tracer.replay(partial(again, **options, watch=tracer.watch), times)
    tracer.began_at(partial(batch.start, index, name, options), spent)
    return Found(indices, (answer,), (times.plus(spent),), (tracer,))


def _starts(
    starts: Sequence[tuple[Work, Call]], batch: Batch, indices: Sequence[int]
) -> tuple[list[Any], Times]:
    """The answers of the algorithms that give a start, and their times. One may find none."""
    answers, times = [], Times()
    for start, call in starts:
        begun = CLOCK.start()
        try:
            _, (answer,), (spent,), _ = call(batch, indices)
            answers.append(answer)
        except Infeasible:
            spent = CLOCK.since(begun)
        except Exception as error:
            cause = describe_failure(error, start.code)
            raise BadAnswerError(f"its start {start.algorithm.name} failed: {cause}") from error
        times = times.plus(spent)
    return answers, times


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
