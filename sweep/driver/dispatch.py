"""Keep an executor fed, and account for every tuple that goes out."""

import itertools
import pickle
from collections import Counter

from sweep.driver.checkpoints import Checkpoints
from sweep.driver.inputs import Inputs
from sweep.execution.interface import Event, Executor, Finished, Lost
from sweep.plan.batching import Batch, Batching
from sweep.plan.schedule import Schedule
from sweep.tasks.values import Outcome, Report, Task, Work
from sweep.terminal import say
from sweep.wording import quoted

_TASKS_PER_WORKER = 8  # enough for results to come back in bursts, which costs less
_MOST_LOSSES = 5  # of one tuple that takes its worker down even from a child process
_MOST_CHANNEL_BYTES = 8_000_000  # per task
_SHORT_TUPLE_S = 0.02
_FAILURES_SHOWN = 3  # per algorithm


class Dispatch:
    """A tuple is pending, in exactly one task, or finished."""

    def __init__(
        self,
        inputs: Inputs,
        schedule: Schedule,
        executor: Executor,
        checkpoints: Checkpoints,
        batch: Batch,
    ) -> None:
        self._inputs, self._grid = inputs, inputs.grid
        self._schedule = schedule
        self._executor = executor
        self._checkpoints = checkpoints
        self._batching = Batching(batch)
        self._tickets = itertools.count()
        self._in_flight: dict[int, list[int]] = {}
        self._sent = 0  # tuples in flight
        self._losses: Counter[int] = Counter()
        self._failures: Counter[str] = Counter()
        self._finished = 0
        self._may_suggest_batch = batch == 1

    def feed(self) -> bool:
        """Top up the tasks in flight. False once there is nothing left to wait for."""
        workers = max(1, self._executor.workers)
        while len(self._in_flight) < _TASKS_PER_WORKER * workers:
            tuples = self._next_batch(workers)
            if not tuples:
                break
            timeout_s = self._grid.timeout_s
            isolated = timeout_s is not None or any(place in self._losses for place in tuples)
            ticket = next(self._tickets)
            self._in_flight[ticket] = list(tuples)
            self._sent += len(tuples)
            task = Task(list(tuples.values()), isolated, timeout_s)
            self._executor.submit(ticket, pickle.dumps(task))
        return bool(self._in_flight)

    def handle(self, event: Event) -> None:
        """Record what the executor reports."""
        if isinstance(event, Finished):
            places = self._land(event.ticket)
            report: Report = pickle.loads(event.result)
            for place, (outcome, seconds) in zip(places, report, strict=False):
                if outcome.status == "ok":  # a curve that only fails must not earn large batches
                    self._batching.observe(self._schedule.curve(place), seconds)
                self._finish(place, outcome)
            self._schedule.give_back(places[len(report) :])
            self._suggest_batch()
        elif isinstance(event, Lost):
            self._retry(self._land(event.ticket), event)
        else:
            say(event.text)

    def _land(self, ticket: int) -> list[int]:
        places = self._in_flight.pop(ticket)
        self._sent -= len(places)
        return places

    def _next_batch(self, workers: int) -> dict[int, Work]:
        most = self._batching.most_tuples(self._schedule.counts.pending - self._sent, workers)
        tuples: dict[int, Work] = {}
        filled = 0.0
        while len(tuples) < most and filled < 1 and (place := self._schedule.take()) is not None:
            seed, point = divmod(place, self._grid.points)
            tuples[place] = work = self._inputs.work(point, seed)
            filled += self._batching.share(self._schedule.curve(place), workers)
            if work.channels:
                filled += (
                    sum(links.nbytes for links in work.channels.values()) / _MOST_CHANNEL_BYTES
                )
            if self._losses.get(place, 0) > 1:
                break
        return tuples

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
        self._finished += 1
        stopped = self._schedule.finish(place, outcome.metrics or None)
        if outcome.status == "ok":
            return
        seed, point = divmod(place, self._grid.points)
        scenario, snr_db, algorithm = self._grid.point(point)
        curve = f"{quoted(algorithm.label)} in {quoted(scenario.name)}"
        self._failures[algorithm.label] += 1
        if stopped:
            say(f"Stopped {curve}, as its first tuples all failed: {outcome.error}")
        elif self._failures[algorithm.label] <= _FAILURES_SHOWN:
            say(f"Failed: {curve} at {snr_db:g} dB, seed {seed}: {outcome.error}")

    def _suggest_batch(self) -> None:
        if not self._may_suggest_batch or self._finished < 100:
            return
        self._may_suggest_batch = False
        seconds = self._batching.mean_seconds
        short = _SHORT_TUPLE_S * max(1, self._executor.workers / 16)
        if 0 < seconds < short and self._schedule.counts.pending >= 100:
            say(
                f"Tuples take {1000 * seconds:.3g} ms, too short for one task each: "
                "--batch auto would be faster, with the same rows."
            )
