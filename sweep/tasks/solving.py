"""Pose, solve and score tuples of one point together. A single tuple is a batch of one.

A step that fails for several draws at once is tried again on fewer, so a bad tuple fails alone.
"""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sweep.errors import BadAnswerError, Infeasible
from sweep.models.interface import Arrays, Batch, Score
from sweep.tasks.calls import Attempt, attempt, call_batched, load, read
from sweep.tasks.measures import with_measures
from sweep.tasks.rows import Rows
from sweep.tasks.tracing import Tracer
from sweep.tasks.values import Outcome, Stop, Work, call_of, channels_of
from sweep.usercode.calling import describe_failure, storable
from sweep.usercode.clock import CLOCK, Times


class Solved(NamedTuple):
    """A tuple with what its row leaves out."""

    problem: Any
    answer: Any
    outcome: Outcome


def run_batch(
    work: Work,
    seeds: list[int],
    channels: Mapping[int, Arrays],
    started: Callable[[], None] = lambda: None,
    patience_s: float = math.inf,
) -> list[Rows]:
    """The rows of these seeds, or of the first of them if solving outlasts `patience_s`.

    The seeds are at most the model's `largest_batch`, or share a call of a batched function.
    `started` is called once imports and compilation are over. SystemExit is not a failure here:
    it is also how a worker is told to end.
    """
    return _Run(work, seeds, channels).rows(started, patience_s)


def run_tuple(work: Work, started: Callable[[], None] = lambda: None) -> Outcome:
    """The row of one tuple."""
    return run_batch(work, [work.seed], channels_of(work), started)[0].outcome(0)


def solve_tuple(work: Work, started: Callable[[], None] = lambda: None) -> Solved:
    """As `run_tuple`, but a failure is raised."""
    run = _Inspected(work, [work.seed], channels_of(work))
    run.rows(started, math.inf)
    return run.solved


class _Found(NamedTuple):
    """Answers for some draws of a batch, as columns."""

    indices: Sequence[int]
    answers: Any
    times: Sequence[Times]
    tracers: Sequence[Tracer]  # none if they were found together

    def part(self, part: slice) -> "_Found":
        return _Found(self.indices[part], self.answers[part], self.times[part], self.tracers[part])


class _SizeError(BadAnswerError):
    """A batched function fails for some draws together, and for neither half of them."""


class _Run:
    """One batch on its way to rows."""

    def __init__(self, work: Work, seeds: list[int], channels: Mapping[int, Arrays]) -> None:
        self._work, self._model = work, work.scenario.model
        self._seeds, self._channels = seeds, channels
        self._rows: list[Rows] = []
        self._open = set(seeds)
        self._stops = Stop.count()
        # Measures and traces need all that a method says of each draw, and .m functions their own.
        self._is_detailed = bool(work.measures or "trace" in work.keep or work.algorithm.is_matlab)

    def rows(self, started: Callable[[], None], patience_s: float) -> list[Rows]:
        try:
            try:
                self._solve(started, patience_s)
            except Exception as error:
                self._fail(self._seeds, error)
        except Stop as stop:
            stop.finished = self._rows
            raise
        return self._rows

    def _solve(self, started: Callable[[], None], patience_s: float) -> None:
        function = load(self._work)
        started()
        if size := self._work.algorithm.batch:
            seeds = call_of(self._seeds[0], size)
            if batch := self._pose([s for s in seeds if s in self._channels or not self._channels]):
                self._solve_in_one_call(function, batch)
        elif (batch := self._pose(self._seeds)) and not self._solve_together(batch):
            self._solve_each(function, batch, time.perf_counter() + patience_s)

    def _pose(self, seeds: list[int]) -> Batch | None:
        """The batch of those seeds that can be posed."""
        keys, snr_db = self._work.scenario.keys, self._work.snr_db
        try:
            batch = self._model.pose_batch(keys, snr_db, seeds, self._channels)
        except Exception as error:
            if len(seeds) == 1:
                self._fail(seeds, error)
                return None
            good = [seed for seed in seeds if self._pose([seed])]
            if not good:
                return None
            batch = self._model.pose_batch(keys, snr_db, good, self._channels)
        # A bound for an estimate of the channels would bound nothing that is scored.
        return batch.on_truth() if self._work.is_own_bound else batch

    def _solve_together(self, batch: Batch) -> bool:
        """Run a method that takes whole batches. False if the draws must go one by one."""
        name = self._work.algorithm.name
        if self._work.code or self._is_detailed or not self._model.methods[name].batched:
            return False
        solve, draws = self._model.load_batched(name), len(batch.seeds)
        try:
            begun = CLOCK.start()
            answers = batch.solve_all(solve, self._work.algorithm.options)
            each = CLOCK.since(begun).shared_by(draws)
        except Exception:
            return False
        self._score(batch, _Found(range(draws), answers, [each] * draws, ()))
        return True

    def _solve_each(self, function: Callable[..., Any], batch: Batch, deadline: float) -> None:
        """Solve draw by draw, and score together. A stop loses only the draw that it cuts short."""
        attempts: dict[int, Attempt] = {}
        is_alone = len(batch.seeds) == 1 or self._is_detailed  # its score may run the user's code

        def score(found: dict[int, Attempt]) -> None:
            if found := {n: one for n, one in found.items() if batch.seeds[n] in self._open}:
                self._score(batch, _Found(list(found), *zip(*found.values(), strict=True)))

        try:
            for index, seed in enumerate(batch.seeds):
                try:
                    found = attempt(function, self._tuple(seed), batch, index)
                except Exception as error:
                    self._fail([seed], error)
                else:
                    self._heed_stop()
                    if is_alone:
                        score({index: found})
                    else:
                        attempts[index] = found
                if time.perf_counter() > deadline:
                    break
            score(attempts)
        except Stop:
            self._stops = Stop.count()
            score(attempts)
            raise

    def _solve_in_one_call(self, function: Callable[..., Any], batch: Batch) -> None:
        answers, times = {}, []
        for indices, result in self._calls(function, batch, range(len(batch.seeds))):
            if isinstance(result, Exception):
                self._fail([batch.seeds[index] for index in indices], result)
                continue
            parts, spent = result
            for index, part in zip(indices, parts, strict=True):
                try:
                    if batch.seeds[index] in self._open:
                        answers[index] = read(self._work, batch, index, part)
                        times.append(spent.shared_by(len(indices)))
                except Exception as error:
                    self._fail([batch.seeds[index]], error)
        found = _Found(list(answers), list(answers.values()), times, ())
        step = self._model.largest_batch(self._work.scenario.keys)
        for start in range(0, len(answers), step):
            self._score(batch, found.part(slice(start, start + step)))

    def _calls(
        self, function: Callable[..., Any], batch: Batch, indices: range
    ) -> list[tuple[range, tuple[list[Any], Times] | Exception]]:
        """Call a batched function, and if it raises, for each half. Each call with its result.

        Halving must not go on until a mistake in broadcasting happens to fit, as it does for one
        draw or for as many draws as antennas. So an error that no draw explains fails them all.
        """
        try:
            parts, spent = call_batched(function, self._work, batch, indices)
        except Exception as error:
            self._heed_stop()
            if len(indices) == 1 or isinstance(error, BadAnswerError):
                return [(indices, error)]
            middle = len(indices) // 2
            try:
                calls = self._calls(function, batch, indices[:middle])
                calls += self._calls(function, batch, indices[middle:])
                if any(isinstance(result, Exception) for _, result in calls):
                    return calls
            except _SizeError:
                pass
            raise _SizeError(
                f"{describe_failure(error, self._work.code)}. No single draw causes this: see that "
                "it keeps the draws in front of each array, or give it a smaller `batch`"
            ) from error
        is_whole = len(indices) == len(batch.seeds)  # or else the next call may reuse its arrays
        return [(indices, (parts if is_whole else copy.deepcopy(parts), spent))]

    def _score(self, batch: Batch, found: _Found) -> None:
        if self._work.is_own_bound:
            self._add_bounds(batch, found)
            return
        seeds = [batch.seeds[index] for index in found.indices]
        try:
            scores = batch.score(found.indices, found.answers)
        except Exception as error:
            if len(seeds) == 1:
                self._fail(seeds, error)
            else:
                self._score(batch, found.part(slice(len(seeds) // 2)))
                self._score(batch, found.part(slice(len(seeds) // 2, None)))
            return
        if found.tracers:
            counts = zip(scores.iterations, found.tracers, strict=True)
            scores = scores._replace(
                iterations=[count or tracer.iterations for count, tracer in counts],
                stop_reason=list(map(storable, scores.stop_reason)),
            )
        if not self._is_detailed:
            details = {
                name: getattr(scores, name) for name in ("iterations", "stop_reason", "violation")
            }
            details["seconds"], details["cpu_seconds"] = map(list, zip(*found.times, strict=True))
            if "solution" in self._work.keep:
                details["solution"] = [
                    self._model.solution(scores.answers[n]) for n in range(len(seeds))
                ]
            self._add(Rows(seeds, "ok", scores.metrics, details))
            return
        for n, (index, seed) in enumerate(zip(found.indices, seeds, strict=True)):
            tracer = found.tracers[n] if found.tracers else Tracer(self._tuple(seed), batch, index)
            try:
                self._finish(seed, batch.problem(index), scores.of(n), found.times[n], tracer)
            except Exception as error:
                self._fail([seed], error)

    def _add_bounds(self, batch: Batch, found: _Found) -> None:
        """Their answers are metrics already."""
        for n, index in enumerate(found.indices):
            seed = batch.seeds[index]
            tracer = found.tracers[n] if found.tracers else Tracer(self._tuple(seed), batch, index)
            score = Score(found.answers[n], tracer.iterations, "bound")
            self._finish(seed, batch.problem(index), score, found.times[n], tracer)

    def _finish(
        self, seed: int, problem: Any, score: Score, times: Times, tracer: Tracer
    ) -> Outcome:
        """Add a row with its measures and its trace."""
        work, (score, info) = self._tuple(seed), tracer.with_info(score)
        metrics, solution = score.metrics, {}
        if not work.is_own_bound:
            metrics = with_measures(work, problem, score.answer, score, times.wall)
            solution = self._model.solution(score.answer) if "solution" in work.keep else {}
        outcome = Outcome(
            "ok",
            metrics=metrics,
            iterations=score.iterations,
            stop_reason=storable(score.stop_reason),
            seconds=times.wall,
            cpu_seconds=times.cpu,
            violation=score.violation,
            solution=solution if "solution" in work.keep else None,
            trace=tracer.finish(metrics, times) if "trace" in work.keep else None,
            info=info,
        )
        self._add(Rows.alike([seed], outcome))
        return outcome

    def _tuple(self, seed: int) -> Work:
        return self._work._replace(seed=seed, channels=self._channels.get(seed))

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


class _Inspected(_Run):
    """One tuple, whose problem and answer are wanted too."""

    solved: Solved

    def __init__(self, work: Work, seeds: list[int], channels: Mapping[int, Arrays]) -> None:
        super().__init__(work, seeds, channels)
        self._is_detailed = True

    def _finish(
        self, seed: int, problem: Any, score: Score, times: Times, tracer: Tracer
    ) -> Outcome:
        outcome = super()._finish(seed, problem, score, times, tracer)
        self.solved = Solved(problem, score.answer, outcome)
        return outcome

    def _fail(self, seeds: list[int], error: Exception) -> None:
        if not self._open.isdisjoint(seeds):
            raise error
