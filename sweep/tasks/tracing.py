"""Time one tuple's solver, count its iterations, and score them if the grid keeps traces."""

import contextlib
import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sweep.metrics import Formula, Value
from sweep.models.interface import Batch, Score
from sweep.tasks.measures import with_measures
from sweep.tasks.mfunctions import MatlabAnswer, WithInfo
from sweep.tasks.values import Trace, Work
from sweep.usercode.clock import CLOCK, Clock, Times

LONGEST_TRACE = 10_000  # points; a longer one keeps every second iteration, then every fourth
_MOST_HELD_BYTES = 256_000_000  # of iterates that wait for their score; more are thinned likewise
_NO_TIME = Times()


class Tracer:
    """Keeping a trace changes no row.

    So an iterate that cannot be scored is left out. And where scoring runs the user's code, which
    may share any state with the algorithm, iterates are copied, and are scored only once the row
    is complete, on a problem of their own.
    """

    def __init__(self, work: Work, batch: Batch, index: int) -> None:
        self.iterations = 0
        self.with_info: Callable[[Score], WithInfo] = lambda score: (score, None)
        self._work, self._batch, self._index = work, batch, index
        self._problem: Any = None
        # An iteration, its times, and its value or else a function that gives the iterate.
        self._points: list[tuple[int, Times, float | Callable[[], Any]]] = []
        self._held_bytes = 0
        self._stride = 1 if "trace" in work.keep and not work.algorithm.is_bound else 0
        self._clock, self._started = CLOCK, _NO_TIME

    def start(self) -> None:
        """Start the solver's time."""
        self._started = self._clock.start()

    def times(self) -> Times:
        """The solver's time so far."""
        return self._clock.since(self._started)

    def delay(self, spent: Times) -> None:
        """Add to the points so far the time that was `spent` before the solver started."""
        self._points = [(count, times.plus(spent), value) for count, times, value in self._points]

    def replay(self, solve: Callable[[], object], first: Times) -> None:
        """Trace a second solve, off the clock, and scale its times to those of the `first`.

        To stop a compiled loop after each iteration can cost ten times as much as the iteration.
        """
        self._clock = Clock()
        with CLOCK.paused():
            self.start()
            solve()
            wall, cpu = (a / b if b else 0.0 for a, b in zip(first, self.times(), strict=True))
        self._points = [(n, Times(wall * t.wall, cpu * t.cpu), v) for n, t, v in self._points]

    def adopt(self, solved: MatlabAnswer) -> None:
        """Take over what a .m function counted and kept."""
        self.iterations, self.with_info = solved.iterations, solved.with_info
        self._points += solved.iterates

    def watch(self, *iterate: Any) -> None:
        """Note a built-in method's iterate."""
        self.note(iterate if len(iterate) > 1 else iterate[0])

    def began_at(self, start: Callable[[], Any], times: Times) -> None:
        """Note what gives a built-in method's start, or None. It is called if that is scored."""
        self._points.insert(0, (0, times, start))

    def note_start(self, returned: Any) -> None:
        """Note the answer that the iterations begin with."""
        if self._stride:
            self._add_point(returned)

    def note(self, returned: Any) -> None:
        """Count an iteration, which has reached this answer."""
        self.iterations += 1
        if not self._stride or (self.iterations - 1) % self._stride:
            return
        self._add_point(returned)
        if len(self._points) >= LONGEST_TRACE or self._held_bytes > _MOST_HELD_BYTES:
            self._stride *= 2
            self._held_bytes //= 2
            self._points = [p for p in self._points if max(0, p[0] - 1) % self._stride == 0]

    def finish(self, metrics: dict[str, Value], times: Times) -> Trace:
        """The last point is the row's. A bound that lacks the headline has no point at all."""
        last = max(1, self.iterations)
        with CLOCK.paused():
            points = [(n, *t, self._scored(v, t.wall)) for n, t, v in self._points if n < last]
        points.append((last, *times, self._headline(metrics).of(metrics)))
        known = [point for point in points if not math.isnan(point[-1])]
        iterations, wall, cpu, values = np.array(known).reshape(-1, 4).T.copy()
        return Trace(iterations.astype(np.int64), wall, values, cpu)

    def _add_point(self, returned: Any) -> None:
        with self._clock.paused(), contextlib.suppress(Exception):
            times = self.times()
            if self._work.scenario.model.is_open or self._work.measures:
                held = copy.deepcopy(returned)
                self._held_bytes += _bytes_in(held)
                self._points.append((self.iterations, times, lambda: held))
            else:
                self._problem = self._problem or self._batch.problem(self._index)
                self._points.append((self.iterations, times, self._value(returned, times.wall)))

    def _scored(self, value: float | Callable[[], Any], seconds: float) -> float:
        if not callable(value):
            return value
        work = self._work
        try:
            if self._problem is None:
                keys = work.scenario.keys
                self._problem = work.scenario.model.pose(
                    keys, work.snr_db, work.seed, work.channels
                )
            iterate = value()
            return math.nan if iterate is None else self._value(iterate, seconds)
        except Exception:
            return math.nan

    def _value(self, returned: Any, seconds: float) -> float:
        model = self._work.scenario.model
        answer = model.read(self._problem, returned)
        score = model.score(self._problem, answer, final=False)
        metrics = score.metrics
        if (headline := self._headline(metrics)).absent(metrics):
            metrics = with_measures(self._work, self._problem, answer, score, seconds)
        return headline.of(metrics)

    def _headline(self, metrics: dict[str, Value]) -> Formula:
        scenario = self._work.scenario
        return Formula(scenario.headline or next(iter(metrics)), scenario.ratio)


def _bytes_in(value: Any, depth: int = 3) -> int:
    """Of the arrays near the top of an answer."""
    if hasattr(value, "nbytes") or not depth:
        return getattr(value, "nbytes", 0)
    parts = getattr(value, "__dict__", value)
    parts = list(parts.values()) if isinstance(parts, Mapping) else parts
    return sum(_bytes_in(p, depth - 1) for p in parts) if isinstance(parts, list | tuple) else 0
