"""Keep an executor fed, and account for every tuple that goes out."""

import itertools
import pickle
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from sweep.driver.checkpoints import Checkpoints
from sweep.driver.inputs import Inputs
from sweep.execution.interface import Event, Executor, Finished, Lost, Needs
from sweep.plan.batching import LARGEST_BATCH, Batching
from sweep.plan.schedule import Schedule
from sweep.tasks.packing import Packed, Packer, Task
from sweep.tasks.values import Outcome, Report
from sweep.terminal import say
from sweep.wording import quoted

_MOST_LOSSES = 5  # of one tuple that takes its worker down even from a child process
_MOST_CHANNEL_BYTES = 8_000_000  # per task
_UNKNOWN_S = 1e9  # a tuple of unknown cost fills an automatic batch
_FAILURES_SHOWN = 3  # per algorithm


class _Point(NamedTuple):
    packed: Packed
    curve: int
    needs: Needs
    has_channels: bool


class Dispatch:
    """A tuple is pending, in exactly one task, or finished."""

    def __init__(
        self,
        inputs: Inputs,
        schedule: Schedule,
        executor: Executor,
        checkpoints: Checkpoints,
        batching: Batching,
    ) -> None:
        self._inputs, self._grid = inputs, inputs.grid
        self._schedule = schedule
        self._executor = executor
        self._checkpoints = checkpoints
        self._batching = batching
        self._packer = Packer()
        self._points: dict[int, _Point] = {}
        self._uses_gpus = any(algorithm.gpus for _, algorithm in self._grid.curves)
        self._tickets = itertools.count()
        self._in_flight: dict[int, list[int]] = {}
        self._sent = 0  # tuples in flight
        self._said: set[str] = set()  # the topics of workers' remarks
        self._losses: Counter[int] = Counter()
        self._failures: Counter[str] = Counter()

    @property
    def waiting(self) -> int:
        """The pending tuples that are in no task."""
        return self._schedule.counts.pending - self._sent

    def feed(self) -> bool:
        """Top up the tasks in flight. False if there are none."""
        workers = max(1, self._executor.workers)
        # Enough for results to come back in bursts, which costs less. But until the first is back,
        # batches cannot be sized.
        window = max(3 * workers, min(8 * workers, 512)) if self._batching.observed else workers + 8
        while len(self._in_flight) < window:
            if (first := self._schedule.take()) is None:
                break
            self._send(first, workers)
        return bool(self._in_flight)

    def handle(self, event: Event) -> None:
        """Record what the executor reports."""
        if isinstance(event, Finished):
            places = self._land(event.ticket)
            report: Report = pickle.loads(event.result)
            for topic in report.remarks.keys() - self._said:
                self._said.add(topic)
                say(f"warning: {report.remarks[topic]}")
            self._record(places[: len(report.rows)], report)
            self._schedule.give_back(places[len(report.rows) :])
        elif isinstance(event, Lost):
            self._retry(self._land(event.ticket), event)
        else:
            say(event.text)

    def salvage(self, events: Iterable[Event]) -> None:
        """Like `handle`, once the run is being stopped. A failure may be the stop's own doing."""
        for event in events:
            if isinstance(event, Finished):
                report: Report = pickle.loads(event.result)
                for place, row in zip(self._land(event.ticket), report.rows, strict=False):
                    if (outcome := Outcome._make(row)).is_result:
                        self._finish(place, outcome)

    def _record(self, places: list[int], report: Report) -> None:
        curves = self._schedule.curves(places)
        if not self._losses and self._checkpoints.add_routine(places, curves, report.rows):
            self._batching.observe(curves, report.seconds)
            self._schedule.finish_routine(places, [row[1] for row in report.rows])
            return
        for place, curve, row, seconds in zip(places, curves, *report[:2], strict=False):
            outcome = Outcome._make(row)
            if outcome.is_result:  # a curve that only fails must not earn large batches
                self._batching.observe([curve], [seconds])
            self._finish(place, outcome)

    def _send(self, first: int, workers: int) -> None:
        """A task that begins with this tuple, and goes on with others of the same needs."""
        count, timeout_s = self._grid.points, self._grid.timeout_s
        needs = self._point(first % count).needs
        most = self._batching.most_tuples(self.waiting, workers)
        places: list[int] = []
        others, points, seeds, channels = [], [], [], {}
        filled, cost_s, limit_s = 0.0, self._batching.cost_s, self._batching.task_s(workers)
        known, losses = self._points, self._losses
        for place in itertools.chain([first], self._schedule.takings()):
            seed, index = divmod(place, count)
            packed, curve, its_needs, has_channels = known.get(index) or self._point(index)
            if its_needs != needs:
                others.append(place)
                filled += 1 / LARGEST_BATCH
            else:
                if has_channels and (draw := self._inputs.work(index, seed).channels):
                    channels[len(places)] = draw
                    filled += sum(links.nbytes for links in draw.values()) / _MOST_CHANNEL_BYTES
                places.append(place)
                points.append(packed)
                seeds.append(seed)
                filled += cost_s.get(curve, _UNKNOWN_S) / limit_s
            if len(places) >= most or filled >= 1 or (losses and losses[place] > 1):
                break
        self._schedule.give_back(others)

        special = timeout_s is not None or needs.cpus > 1 or self._uses_gpus
        isolated = special or not self._losses.keys().isdisjoint(places)
        task = Task(points, seeds, channels, isolated, timeout_s, needs.cpus, self._uses_gpus)
        ticket = next(self._tickets)
        self._in_flight[ticket] = places
        self._sent += len(places)
        self._executor.submit(ticket, pickle.dumps(task), needs)

    def _point(self, index: int) -> _Point:
        if index not in self._points:
            work = self._inputs.work(index, 0)
            self._points[index] = _Point(
                self._packer.pack(work),
                self._schedule.curve(index),
                Needs(work.algorithm.cpus, work.algorithm.gpus),
                work.channels is not None,
            )
        return self._points[index]

    def _land(self, ticket: int) -> list[int]:
        places = self._in_flight.pop(ticket)
        self._sent -= len(places)
        return places

    def _retry(self, places: list[int], loss: Lost) -> None:
        if loss.suspect:
            self._losses.update(places)
        # Only a tuple that was alone in its task is known to be the cause.
        if len(places) == 1 and self._losses.get(places[0], 0) >= _MOST_LOSSES:
            error = f"lost its worker {_MOST_LOSSES} times: {loss.cause}"
            self._finish(places[0], Outcome("failed", error=error))
        else:
            self._schedule.give_back(places)

    def _finish(self, place: int, outcome: Outcome) -> None:
        self._losses.pop(place, None)
        outcome = self._checkpoints.add(place, outcome)
        stopped = self._schedule.finish(place, outcome.metrics if outcome.is_result else None)
        if outcome.is_result:
            return
        seed, point = divmod(place, self._grid.points)
        scenario, snr_db, algorithm = self._grid.point(point)
        curve = f"{quoted(algorithm.label)} in {quoted(scenario.name)}"
        self._failures[algorithm.label] += 1
        if stopped:
            say(f"Stopped {curve}, as its first tuples all failed: {outcome.error}")
        elif self._failures[algorithm.label] <= _FAILURES_SHOWN:
            level = f" at {snr_db:g} {self._grid.snr_unit}" if self._grid.has_snr else ""
            say(f"Failed: {curve}{level}, seed {seed}: {outcome.error}")
