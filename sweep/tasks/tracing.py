"""Count one tuple's iterations, and score them if the grid keeps traces."""

import contextlib
import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sweep.metrics import Formula, Value
from sweep.models.interface import Batch
from sweep.models.parts import parts_of
from sweep.rows import Outcome, Trace
from sweep.tasks.measures import with_measures
from sweep.tasks.mfunctions import MatlabAnswer
from sweep.tasks.values import Work
from sweep.usercode.clock import CLOCK, Clock, Times

LONGEST_TRACE = 10_000  # points; a longer one keeps every second iteration, then every fourth
_MOST_HELD_BYTES = 256_000_000  # of iterates that wait for their score; more are thinned likewise
_NO_TIME = Times()


class _Point(NamedTuple):
    iteration: int
    times: Times
    value: float = math.nan
    iterate: Callable[[], Any] | None = None  # until it is scored, what gives it
    is_read: bool = False  # whether that gives an answer already


class Tracer:
    """Keeping a trace changes no row.

    So an iterate that cannot be scored is left out. And where scoring runs the user's code, which
    may share any state with the algorithm, iterates are copied, and are scored only once the row
    is complete, on a problem of their own.
    """

    def __init__(self, work: Work, batch: Batch, index: int, started: Times = _NO_TIME) -> None:
        self.iterations = 0
        self.with_info: Callable[[Outcome], Outcome] = lambda row: row
        self._work, self._batch, self._index = work, batch, index
        self._scores_early = batch.copies_answers and not work.measures
        self._scored: list[_Point] = []
        self._waiting: list[_Point] = []
        self._held_bytes = 0
        self._stride = 1 if "trace" in work.keep and not work.algorithm.is_bound else 0
        self._clock, self._started = CLOCK, started

    def times(self) -> Times:
        """The solver's time so far."""
        return self._clock.since(self._started)

    def replay(self, solve: Callable[[], object], first: Times) -> None:
        """Trace a second solve, off the clock, and scale its times to those of the `first`.

        To stop a compiled loop after each iteration can cost ten times as much as the iteration.
        """
        self._clock = Clock()
        with CLOCK.paused():
            self._started = self._clock.start()
            solve()
            wall, cpu = (a / b if b else 0.0 for a, b in zip(first, self.times(), strict=True))
        self._retime(lambda times: Times(wall * times.wall, cpu * times.cpu))

    def adopt(self, solved: MatlabAnswer) -> None:
        """Take over what a .m function counted and kept."""
        self.iterations, self.with_info = solved.iterations, solved.with_info
        self._waiting += [_Point(n, times, iterate=given) for n, times, given in solved.iterates]

    def watch(self, *iterate: Any) -> None:
        """Note a built-in method's iterate."""
        self.note(iterate if len(iterate) > 1 else iterate[0])

    def began_at(self, start: Callable[[], Any], spent: Times) -> None:
        """Note what gives a built-in method's start, or None, and the time `spent` to find it."""
        self._retime(spent.plus)
        self._waiting.insert(0, _Point(0, spent, iterate=start))

    def note_start(self, returned: Any) -> None:
        """Note the answer that the iterations begin with."""
        if self._stride:
            self._hold(returned)

    def note(self, returned: Any) -> None:
        """Count an iteration, which has reached this answer."""
        self.iterations += 1
        if not self._stride or (self.iterations - 1) % self._stride:
            return
        self._hold(returned)
        is_full = self._held_bytes > _MOST_HELD_BYTES
        if is_full or len(self._scored) + len(self._waiting) >= LONGEST_TRACE:
            self._stride *= 2
            self._held_bytes //= 2
            for points in (self._scored, self._waiting):
                points[:] = [p for p in points if max(0, p.iteration - 1) % self._stride == 0]

    def finish(self, row: Outcome) -> Trace:
        """The last point is the row's. A bound that lacks the headline has no point at all."""
        last = max(1, self.iterations)
        self._waiting = [point for point in self._waiting if point.iteration < last]
        with CLOCK.paused():
            self._score_waiting()
        points = sorted(
            (p.iteration, *p.times, p.value) for p in self._scored if p.iteration < last
        )
        value = self._headline(row.metrics).of(row.metrics)
        points.append((last, row.seconds or 0.0, row.cpu_seconds or 0.0, value))
        known = [point for point in points if not math.isnan(point[-1])]
        iterations, wall, cpu, values = np.array(known).reshape(-1, 4).T.copy()
        return Trace(iterations.astype(np.int64), wall, values, cpu)

    def _retime(self, changed: Callable[[Times], Times]) -> None:
        for points in (self._scored, self._waiting):
            points[:] = [_Point(p.iteration, changed(p.times), *p[2:]) for p in points]

    def _hold(self, returned: Any) -> None:
        with self._clock.paused(), contextlib.suppress(Exception):
            times = self.times()
            if self._scores_early:
                held = self._batch.read(self._index, returned)
            else:
                held = copy.deepcopy(returned)
                self._held_bytes += _bytes_in(held)
            point = _Point(self.iterations, times, math.nan, lambda: held, self._scores_early)
            self._waiting.append(point)
            if self._scores_early and len(self._waiting) >= self._work.simulation.largest_batch:
                self._score_waiting()

    def _score_waiting(self) -> None:
        work, batch, index = self._work, self._batch, self._index
        waiting, self._waiting = self._waiting, []
        if waiting and not batch.copies_answers:
            try:
                batch = work.simulation.pose(work.snr_db, [batch.seeds[index]], work.channels)
            except Exception:
                return
            index = 0
        most = 1 if work.measures else work.simulation.largest_batch
        for start in range(0, len(waiting), most):
            self._score(batch, index, waiting[start : start + most])

    def _score(self, batch: Batch, index: int, waiting: Sequence[_Point]) -> None:
        """Score iterates together, and if that fails, each alone."""
        try:
            given = [(point, point.iterate and point.iterate()) for point in waiting]
            given = [(point, iterate) for point, iterate in given if iterate is not None]
            answers = [x if point.is_read else batch.read(index, x) for point, x in given]
            rows = batch.score([index] * len(answers), answers, final=False)
            for n, (point, _) in enumerate(given):
                row = rows.outcome(n)._replace(seconds=point.times.wall)
                metrics, headline = row.metrics, self._headline(row.metrics)
                if self._work.measures and headline.absent(metrics):
                    metrics = with_measures(self._work, batch, index, row)
                self._scored.append(_Point(point.iteration, point.times, headline.of(metrics)))
        except Exception:
            for point in waiting if len(waiting) > 1 else ():
                self._score(batch, index, [point])

    def _headline(self, metrics: Mapping[str, Value]) -> Formula:
        scenario = self._work.scenario
        return Formula(scenario.headline or next(iter(metrics)), scenario.ratio)


def _bytes_in(value: Any, depth: int = 3) -> int:
    """Of the arrays near the top of an answer."""
    if hasattr(value, "nbytes") or not depth:
        return getattr(value, "nbytes", 0)
    return sum(_bytes_in(part, depth - 1) for part in parts_of(value).values())
