"""Load and call an algorithm of each kind, and time it."""

import copy
import sys
from collections.abc import Callable, Generator, Sequence
from functools import partial
from types import GeneratorType
from typing import Any

from sweep.errors import BadAnswerError, Infeasible
from sweep.matlab.function import MatlabFunction
from sweep.models.interface import Batch
from sweep.models.parts import split
from sweep.rows import Column
from sweep.tasks.bounds import read_bound
from sweep.tasks.mfunctions import call_algorithm
from sweep.tasks.tracing import LONGEST_TRACE, Tracer
from sweep.tasks.values import Work
from sweep.usercode.calling import Code, Running, describe_failure
from sweep.usercode.clock import CLOCK, Times

# An answer, its times, and its tracer if it has iterates to count.
Attempt = tuple[Any, Times, Tracer | None]
CallOne = Callable[[Batch, int], Attempt]
# The answers for several draws, and the times of the whole call.
CallMany = Callable[[Batch, Sequence[int]], tuple[Column, Times]]


class Start:
    """Yield `Start(answer)` first, to make a starting point iteration 0 of the trace.

    `Start(U, W)` is short for `Start((U, W))`.

    >>> def solve(problem):
    ...     yield sweep.Start(problem.U0 / 2)  # iteration 0
    ...     yield problem.U0  # iteration 1
    >>> problem = sweep.pose(model="one-hop", users=2, tx_antennas=4, rx_antennas=1, snr_db=10)
    >>> next(solve(problem)).answer.shape
    (2, 4, 1)
    """

    def __init__(self, answer: Any, *more: Any) -> None:
        self.answer = (answer, *more) if more else answer


def load_one(work: Work) -> CallOne:
    """Import and compile all that a tuple runs. Returns what calls its algorithm for one draw."""
    function = _load(work)
    if work.code is None or function is None:
        return partial(_method, work, [(start, load_one(start)) for start in work.of_starts()])
    if isinstance(function, MatlabFunction):
        return partial(_matlab, work, function)
    return _python(work, work.code, function)


def load_many(work: Work) -> CallMany:
    """The same for work that `takes_many`. The answers of a user's function are yet to be read."""
    function = _load(work)
    if work.code and function is not None:
        return partial(_batched, work, work.code, function)
    return partial(_batched_method, work)


def _load(work: Work) -> Callable[..., Any] | None:
    work.simulation.load(None if work.code else work.algorithm.name)
    for measure in work.measures:
        measure.load()
    return work.code.load() if work.code else None


def read(work: Work, batch: Batch, index: int, returned: Any) -> Any:
    """The answer, or a bound's metrics, in what a user's function returned for one draw."""
    if work.algorithm.is_bound:
        return read_bound(work.scenario, returned)
    return batch.read(index, returned)


def _python(work: Work, code: Code, function: Callable[..., Any]) -> CallOne:
    """All that is the same for each draw is looked up once: a tuple may take a microsecond."""
    running, has_options = code.running(0), bool(work.algorithm.options)
    assert isinstance(running, Running)
    start, since = CLOCK.start, CLOCK.since

    def call(batch: Batch, index: int) -> Attempt:
        tracer = None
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
        return read(work, batch, index, returned), times, tracer

    return call


def _matlab(work: Work, function: MatlabFunction, batch: Batch, index: int) -> Attempt:
    longest = LONGEST_TRACE * ("trace" in work.keep and not work.algorithm.is_bound)
    solved = call_algorithm(function, work, batch, index, longest)
    tracer = Tracer(work, batch, index)
    tracer.adopt(solved)
    return read(work, batch, index, solved.returned), solved.times, tracer


def _method(
    work: Work, starts: Sequence[tuple[Work, CallOne]], batch: Batch, index: int
) -> Attempt:
    name, options = work.algorithm.name, dict(work.algorithm.options)
    solve, spent = batch.solver(index, name), Times()
    if starts:
        options["start"], spent = _starts(starts, batch, index)
    if "trace" not in work.keep or not work.simulation.method(name).objective:
        begun = CLOCK.start()
        return solve(**options), CLOCK.since(begun).plus(spent), None
    again = batch.solver(index, name) if work.simulation.method(name).compiled else None
    tracer = Tracer(work, batch, index, CLOCK.start())
    answer = solve(**options) if again else solve(**options, watch=tracer.watch)
    times = tracer.times()
    if again:
        tracer.replay(partial(again, **options, watch=tracer.watch), times)
    tracer.began_at(partial(batch.start, index, name, options), spent)
    return answer, times.plus(spent), tracer


def _starts(
    starts: Sequence[tuple[Work, CallOne]], batch: Batch, index: int
) -> tuple[list[Any], Times]:
    """The answers of the algorithms that give a start, and their times. One may find none."""
    answers, times = [], Times()
    for start, call in starts:
        begun = CLOCK.start()
        try:
            answer, spent, _ = call(batch, index)
            answers.append(answer)
        except Infeasible:
            spent = CLOCK.since(begun)
        except Exception as error:
            cause = describe_failure(error, start.code)
            raise BadAnswerError(f"its start {start.algorithm.name} failed: {cause}") from error
        times = times.plus(spent)
    return answers, times


def _batched(
    work: Work, code: Code, function: Callable[..., Any], batch: Batch, indices: Sequence[int]
) -> tuple[Column, Times]:
    own, options = batch.lend_all(indices), _options(work)
    with code.running(batch.seeds[indices[0]]):
        begun = CLOCK.start()
        returned = function(own, **options)
        if type(returned) is GeneratorType:
            raise BadAnswerError("it yields, which a function with `batch` cannot; return instead")
        _wait_for(returned)
        times = CLOCK.since(begun)
        parts = split(returned, len(indices))
    is_whole = len(indices) == len(batch.seeds)  # or else the next call may use its arrays again
    return parts if is_whole else copy.deepcopy(parts), times


def _batched_method(work: Work, batch: Batch, indices: Sequence[int]) -> tuple[Column, Times]:
    begun = CLOCK.start()
    return batch.solve_all(indices, work.algorithm.name, work.algorithm.options), CLOCK.since(begun)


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
