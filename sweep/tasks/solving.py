"""The one path from seeds to rows: pose a batch, call the algorithm, and score its answers.

A single tuple is a batch of one. A step that fails for several draws at once is tried again on
fewer, so a bad tuple fails alone.
"""

import contextlib
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from sweep.errors import BadAnswerError, Infeasible
from sweep.models.interface import Batch
from sweep.rows import Arrays, Column, Outcome, Rows, columns
from sweep.tasks.calls import Attempt, CallMany, CallOne, load_many, load_one, read
from sweep.tasks.measures import with_measures
from sweep.tasks.tracing import Tracer
from sweep.tasks.values import Stop, Work, call_of
from sweep.usercode.calling import describe_failure, storable
from sweep.usercode.clock import Times


def run_batch(
    work: Work,
    seeds: list[int],
    channels: Mapping[int, Arrays],
    started: Callable[[], None] = lambda: None,
    must_end: Callable[[], bool] = bool,
) -> list[Rows]:
    """The rows of these seeds, or of the first of them if it `must_end` after some call.

    The seeds are at most the simulation's `largest_batch`, or share a call of a batched function.
    `started` is called once imports and compilation are over. SystemExit is not a failure here:
    it is also how a worker is told to end.
    """
    return _Run(work._replace(channels=channels), seeds).rows(started, must_end)


def run_tuple(work: Work) -> Outcome:
    """The row of one tuple."""
    return run_batch(work, [work.seed], work.channels)[0].outcome(0)


def solve_tuple(work: Work) -> tuple[Outcome, Batch | None, int]:
    """The row with its `answer`; and, if it is ok, the batch that has its draw at that index."""
    run = _Run(work._replace(keep=(*work.keep, "answer")), [work.seed])
    row = run.rows(lambda: None, bool)[0].outcome(0)
    if row.status != "ok":
        return row, None, 0
    return row, run.batch, run.batch.seeds.index(work.seed)


class _Found(NamedTuple):
    """An algorithm's answers for some draws of a batch, as columns."""

    indices: Sequence[int]
    answers: Column
    times: Sequence[Times]
    tracers: Sequence[Tracer | None]

    def part(self, start: int, end: int) -> "_Found":
        is_whole = end - start >= len(self.indices)
        return self if is_whole else _Found._make(column[start:end] for column in self)


class _SizeError(BadAnswerError):
    """A batched function fails for some draws together, and for neither half of them."""


class _Run:
    """One batch on its way to rows."""

    batch: Batch  # once it is posed

    def __init__(self, work: Work, seeds: list[int]) -> None:
        self._work, self._seeds, self._open = work, seeds, set(seeds)
        self._rows: list[Rows] = []
        self._stops = Stop.count()

    def rows(self, started: Callable[[], None], must_end: Callable[[], bool]) -> list[Rows]:
        try:
            try:
                self._solve(started, must_end)
            except Exception as error:
                self._fail(self._seeds, error)
        except Stop as stop:
            stop.finished = self._rows
            raise
        return self._rows

    def _solve(self, started: Callable[[], None], must_end: Callable[[], bool]) -> None:
        work, seeds = self._work, self._seeds
        call: Any = (load_many if work.takes_many else load_one)(work)
        started()
        if work.algorithm.batch:
            block = call_of(seeds[0], work.algorithm.batch)
            seeds = [seed for seed in block if seed in work.channels or not work.channels]
        if (batch := self._pose(seeds)) is None:
            return
        self.batch = batch.on_truth() if work.is_own_bound else batch
        if not work.takes_many:
            self._call_each(call, must_end)
            return
        for indices, result in self._call_halving(call, range(len(batch.seeds))):
            if isinstance(result, Exception):
                self._fail(batch.seeds_at(indices), result)
            else:
                (answers, times), draws = result, len(indices)
                each = [times.shared_by(draws)] * draws
                self._score_open(_Found(indices, answers, each, [None] * draws))

    def _pose(self, seeds: list[int]) -> Batch | None:
        """The batch of those seeds that can be posed."""
        pose = partial(self._work.simulation.pose, self._work.snr_db, channels=self._work.channels)
        try:
            return pose(seeds)
        except Exception as error:
            if len(seeds) == 1:
                self._fail(seeds, error)
                return None
        good = [seed for seed in seeds if self._pose([seed])]
        return pose(good) if good else None

    def _call_each(self, call: CallOne, must_end: Callable[[], bool]) -> None:
        """Solve draw by draw, and score together. A stop loses only the draw that it cuts short."""
        work, batch = self._work, self.batch
        # The next call may change an answer that is kept, or the state that a measure reads.
        in_turn = work.is_detailed or bool(work.keep and not batch.copies_answers)
        attempts: dict[int, Attempt] = {}

        def score() -> None:
            if attempts:
                self._score_open(_Found(list(attempts), *columns([*attempts.values()])))
                attempts.clear()

        try:
            for index in range(len(batch.seeds)):
                try:
                    attempt = call(batch, index)
                except Exception as error:
                    self._fail([batch.seeds[index]], error)
                else:
                    self._heed_stop()
                    attempts[index] = attempt
                    if in_turn:
                        score()
                if must_end():
                    break
            score()
        except Stop:
            self._stops = Stop.count()
            if not in_turn and len(batch.seeds) > 1:  # or else its score may run the user's code
                score()
            raise

    def _call_halving(
        self, call: CallMany, indices: range
    ) -> list[tuple[range, tuple[Column, Times] | Exception]]:
        """Call for all these draws, and if that raises, for each half. Each call with its result.

        Halving must not go on until a mistake in broadcasting happens to fit, as it does for one
        draw or for as many draws as antennas. So an error that no draw explains fails them all.
        """
        try:
            return [(indices, call(self.batch, indices))]
        except Exception as error:
            self._heed_stop()
            is_users, middle = bool(self._work.code), len(indices) // 2
            if not middle or (is_users and isinstance(error, BadAnswerError)):
                return [(indices, error)]
            with contextlib.suppress(_SizeError):
                calls = self._call_halving(call, indices[:middle])
                calls += self._call_halving(call, indices[middle:])
                if not is_users or any(isinstance(result, Exception) for _, result in calls):
                    return calls
            raise _SizeError(
                f"{describe_failure(error, self._work.code)}. No single draw causes this: see that "
                "it keeps the draws in front of each array, or give it a smaller `batch`"
            ) from error

    def _score_open(self, found: _Found) -> None:
        """Score the draws that are wanted and have no row yet."""
        seeds, most = self.batch.seeds_at(found.indices), self._work.simulation.largest_batch
        if not self._open.issuperset(seeds):
            wanted = [seed in self._open for seed in seeds]
            found = _Found._make(list(itertools.compress(column, wanted)) for column in found)
        for start in range(0, len(found.indices), most):
            self._score(found.part(start, start + most))

    def _score(self, found: _Found) -> None:
        work, batch, count = self._work, self.batch, len(found.indices)
        try:
            answers = found.answers
            if work.algorithm.batch:  # read only now, so that a bad answer fails alone
                answers = list(map(partial(read, work, batch), found.indices, answers))
            if work.is_own_bound:
                rows = Rows.of_bounds(batch.seeds_at(found.indices), answers)
            else:
                rows = batch.score(found.indices, answers)
        except Exception as error:
            if count == 1:
                self._fail(batch.seeds_at(found.indices), error)
            else:
                self._score(found.part(0, count // 2))
                self._score(found.part(count // 2, count))
            return
        self._complete(rows, found)
        if not work.is_detailed:
            rows.details.pop("answer", None)
            self._add(rows)
            return
        for n, (index, tracer) in enumerate(zip(found.indices, found.tracers, strict=True)):
            try:
                row = self._detailed(rows.outcome(n), index, tracer or Tracer(work, batch, index))
                self._add(Rows.alike([rows.seeds[n]], row))
            except Exception as error:
                self._fail([rows.seeds[n]], error)

    def _complete(self, rows: Rows, found: _Found) -> None:
        """Add the columns that the simulation does not know."""
        details = rows.details
        details["seconds"], details["cpu_seconds"] = columns(found.times)
        if any(found.tracers):
            counts = zip(details["iterations"], found.tracers, strict=True)
            details["iterations"] = [n or (t.iterations if t else 0) for n, t in counts]
        if any(storable(reason) != reason for reason in set(details["stop_reason"])):
            details["stop_reason"] = list(map(storable, details["stop_reason"]))
        if "solution" in self._work.keep:
            answers, solution = details.get("answer"), self.batch.solution
            draws = range(len(rows.seeds))
            details["solution"] = [solution(answers[n]) if answers else {} for n in draws]

    def _detailed(self, row: Outcome, index: int, tracer: Tracer) -> Outcome:
        """The row with what a .m function says of it, with its measures, and with its trace."""
        work, row = self._work, tracer.with_info(row)
        if not work.algorithm.is_bound:
            row = row._replace(metrics=with_measures(work, self.batch, index, row))
        trace = tracer.finish(row) if "trace" in work.keep else None
        return row._replace(trace=trace, answer=row.answer if "answer" in work.keep else None)

    def _heed_stop(self) -> None:
        """Stop now if the user's code has caught a `Stop`, since what it then returns is wrong."""
        if Stop.count() != self._stops:
            raise Stop

    def _add(self, rows: Rows) -> None:
        self._heed_stop()
        self._rows.append(rows)
        self._open.difference_update(rows.seeds)

    def _fail(self, seeds: list[int], error: Exception) -> None:
        if isinstance(error, Infeasible):
            outcome = Outcome("infeasible", error=storable(str(error)) or None)
        else:
            outcome = Outcome("failed", error=describe_failure(error, self._work.code))
        if seeds := [seed for seed in seeds if seed in self._open]:
            self._add(Rows.alike(seeds, outcome))
