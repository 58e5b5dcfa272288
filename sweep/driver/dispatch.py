"""Keep an executor fed, and account for every tuple that goes out."""

import itertools
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sweep.driver.checkpoints import Checkpoints
from sweep.driver.inputs import Inputs
from sweep.driver.repeated_draws import Repeats
from sweep.execution.interface import Event, Executor, Finished, Lost, Needs
from sweep.models.interface import Arrays
from sweep.plan.batching import Batching
from sweep.plan.schedule import Schedule
from sweep.tasks.packing import Packed, Packer, Parcel, Report, Task
from sweep.tasks.rows import Rows
from sweep.tasks.values import Outcome, call_of
from sweep.terminal import say
from sweep.usercode.calling import with_frames
from sweep.wording import quoted

_MOST_LOSSES = 5  # of one tuple that takes its worker down even from a host
_MOST_CHANNEL_BYTES = 8_000_000  # per task
_UNKNOWN_S = 1e9  # a tuple of unknown cost fills an automatic batch
_FAILURES_SHOWN = 3  # per algorithm


class _Point(NamedTuple):
    packed: Packed
    curve: int
    needs: Needs
    call: int  # the draws in each call of a batched function, or else 0
    draw_bytes: int  # from a channel file
    order: tuple[str, int]  # its scenario and SNR: points that share them share their problems
    most: int  # tuples that a worker may solve together
    process: str


class _Flight(NamedTuple):
    places: list[int]
    points: list[int]  # of its parcels


class Dispatch:
    """A tuple is pending, in exactly one task, or finished."""

    def __init__(
        self,
        inputs: Inputs,
        schedule: Schedule,
        executor: Executor,
        checkpoints: Checkpoints,
        batching: Batching,
        shows_frames: bool = False,
    ) -> None:
        self._inputs, self._grid = inputs, inputs.grid
        self._schedule = schedule
        self._executor = executor
        self._checkpoints = checkpoints
        self._batching = batching
        self._shown = with_frames if shows_frames else str
        self._packer, self._repeats = Packer(), Repeats()
        self._points: dict[int, _Point] = {}
        self._uses_gpus = any(algorithm.gpus for _, algorithm in self._grid.curves)
        self._tickets = itertools.count()
        self._in_flight: dict[int, _Flight] = {}
        self._sent = 0  # tuples in flight
        self._said: set[str] = set()  # the workers' remarks so far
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
        self._schedule.stripe = self._batching.stripe(self._grid.points, workers)
        while len(self._in_flight) < window:
            if not (
                places := self._schedule.take(self._batching.most_tuples(self.waiting, workers))
            ):
                break
            self._send(self._fitting(places, self._batching.task_s(workers)))
        return bool(self._in_flight)

    def handle(self, event: Event) -> None:
        """Record what the executor reports."""
        if isinstance(event, Finished):
            flight = self._land(event.ticket)
            report = self._report(event)
            for remark in sorted(report.remarks - self._said):
                self._said.add(remark)
                say(f"warning: {remark}")
            self._record(flight, report)
        elif isinstance(event, Lost):
            self._retry(self._land(event.ticket).places, event)
        else:
            say(event.text)

    def salvage(self, events: Iterable[Event]) -> None:
        """Like `handle`, once the run is being stopped. A failure may be the stop's own doing."""
        for event in events:
            if isinstance(event, Finished):
                report = self._report(event)
                for point, blocks in zip(self._land(event.ticket).points, report.rows, strict=True):
                    for rows in blocks:
                        if rows.is_result:
                            self._finish(point, rows)

    def _report(self, event: Finished) -> Report:
        report: Report = pickle.loads(event.result)
        self._inputs.recorder.note(report.seen)
        self._checkpoints.add_files(report.seen.saved if report.seen else {})
        return report

    def _record(self, flight: _Flight, report: Report) -> None:
        finished = 0
        for point, blocks, seconds in zip(flight.points, report.rows, report.seconds, strict=True):
            finished += (count := sum(len(rows.seeds) for rows in blocks))
            if any(rows.is_result for rows in blocks):  # only failing must not earn large batches
                self._batching.observe(self._points[point].curve, count, seconds)
            for rows in blocks:
                self._finish(point, rows)
        if finished < len(flight.places):
            done = {
                seed * self._grid.points + point
                for point, blocks in zip(flight.points, report.rows, strict=True)
                for rows in blocks
                for seed in rows.seeds
            }
            self._schedule.give_back([place for place in flight.places if place not in done])

    def _fitting(self, offered: list[int], limit_s: float) -> list[int]:
        """Those tuples that have the needs of the first and fill one task. The rest go back."""
        count, losses = self._grid.points, self._losses
        needs, shares = self._point(offered[0] % count).needs, dict[int, float | None]()
        places, others, filled = [], [], 0.0
        rest = iter(offered)
        for place in rest:
            if (index := place % count) not in shares:
                point = self._point(index)
                share = self._batching.cost_s.get(point.curve, _UNKNOWN_S) / limit_s
                share += point.draw_bytes / _MOST_CHANNEL_BYTES
                shares[index] = share if point.needs == needs else None
            if (added := shares[index]) is None:
                others.append(place)
                continue
            places.append(place)
            filled += added
            if filled >= 1 or (losses and losses[place] > 1):
                break
        self._schedule.give_back(list(rest))
        places += self._rest_of_call(places[-1])
        self._schedule.give_back(others)
        return places

    def _rest_of_call(self, place: int) -> list[int]:
        """Take the tuples that share a call of a batched function with this one, and follow it."""
        count = self._grid.points
        if not (call := self._points[place % count].call):
            return []
        same = range(place, call_of(place // count, call).stop * count, count)
        offered = self._schedule.take(call)
        places = list(itertools.takewhile(same.__contains__, offered))
        self._schedule.give_back(offered[len(places) :])
        return places

    def _send(self, places: list[int]) -> None:
        count, timeout_s = self._grid.points, self._grid.timeout_s
        seeds: defaultdict[int, list[int]] = defaultdict(list)
        for place in places:
            seeds[place % count].append(place // count)
        needs = self._points[places[0] % count].needs
        is_suspect = bool(self._losses) and not self._losses.keys().isdisjoint(places)
        is_guarded = is_suspect or timeout_s is not None

        indices = sorted(seeds, key=lambda index: self._points[index].order)
        channels: defaultdict[str, dict[int, Arrays]] = defaultdict(dict)  # by scenario
        parcels = []
        for index in indices:
            point, own = self._points[index], sorted(seeds[index])
            shared = channels[point.order[0]]
            if point.draw_bytes:
                self._inputs.add_channels(index, own, shared)
            # A host that times out loses all of its batch.
            most = 1 if is_suspect or (is_guarded and point.process) else point.most
            parcels.append(Parcel(point.packed, own, shared, point.call, most, point.process))
        task = Task(parcels, is_guarded, timeout_s, needs.cpus, self._uses_gpus)
        ticket = next(self._tickets)
        self._in_flight[ticket] = _Flight(places, indices)
        self._sent += len(places)
        self._executor.submit(ticket, pickle.dumps(task), needs)

    def _point(self, index: int) -> _Point:
        if index not in self._points:
            work = self._inputs.work(index, 0)
            scenario, algorithm = work.scenario, work.algorithm
            self._points[index] = _Point(
                packed=self._packer.pack(work),
                curve=self._schedule.curve(index),
                needs=Needs(algorithm.cpus, algorithm.gpus),
                call=algorithm.batch,
                draw_bytes=sum(links.nbytes for links in (work.channels or {}).values()),
                order=(scenario.name, index % len(self._grid.snr_db)),
                most=scenario.model.largest_batch(scenario.keys),
                process=self._inputs.process(index),
            )
        return self._points[index]

    def _land(self, ticket: int) -> _Flight:
        flight = self._in_flight.pop(ticket)
        self._sent -= len(flight.places)
        return flight

    def _retry(self, places: list[int], loss: Lost) -> None:
        if loss.suspect:
            self._losses.update(places)
        # Only a tuple that was alone in its task, or a lone call, is known to be the cause.
        count = self._grid.points
        point, seeds = places[0] % count, [place // count for place in places]
        call = call_of(seeds[0], self._points[point].call or 1)
        is_alone = all(place % count == point and place // count in call for place in places)
        if is_alone and self._losses.get(places[0], 0) >= _MOST_LOSSES:
            error = f"lost its worker {_MOST_LOSSES} times: {loss.cause}"
            self._finish(point, Rows.alike(seeds, Outcome("failed", error=error)))
        else:
            self._schedule.give_back(places)

    def _finish(self, point: int, reported: Rows) -> None:
        if self._points[point].call > 1:
            reported = self._repeats.checked(point, reported, self._points[point].call)
        for rows in self._checkpoints.add(point, reported):
            places = np.array(rows.seeds) * self._grid.points + point
            for place in places.tolist() if self._losses else ():
                self._losses.pop(place, None)
            stopped = self._schedule.finish(places, rows.metrics if rows.is_result else None)
            if not rows.is_result:
                self._tell(point, rows, stopped)

    def _tell(self, point: int, failures: Rows, stopped: bool) -> None:
        scenario, snr_db, algorithm = self._grid.point(point)
        curve = f"{quoted(algorithm.label)} in {quoted(scenario.name)}"
        level = f" at {snr_db:g} {self._grid.snr_unit}" if self._grid.has_snr else ""
        errors = failures.details["error"]
        for seed, error in zip(failures.seeds[: len(errors) - stopped], errors, strict=False):
            self._failures[algorithm.label] += 1
            if self._failures[algorithm.label] <= _FAILURES_SHOWN:
                say(f"Failed: {curve}{level}, seed {seed}: {self._shown(error)}")
        if stopped:
            say(f"Stopped {curve}, as its first tuples all failed: {self._shown(errors[-1])}")
