"""Cut the parcels of a task into batches, and solve them in turn until the time is up."""

import contextlib
import itertools
import math
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator

from sweep.rows import Rows, merged
from sweep.system.memory import Growth
from sweep.tasks.packing import Packed, Parcel, Report, unpack
from sweep.tasks.solving import run_batch
from sweep.tasks.values import Stop, call_of
from sweep.usercode.calling import has_new_generators
from sweep.usercode.generators import KeptGenerators

Started = Callable[[], None]  # called once a batch's code is loaded

_ROUND_S = 0.5  # for some seeds at all the points of a scenario
_PATIENCE_S = 1.0  # with a batch whose tuples turn out slower than those before
_GLANCE_S = 0.02  # into a batch, before its memory is looked at
_MOST_SEARCH_S = 2.0  # of a process, for generators that its code has made in a call


class Batches:
    """Of one process. It remembers what each curve's tuples cost."""

    def __init__(self) -> None:
        self.is_interrupted = False
        self._is_solving = False
        self._cost_s: dict[tuple[bytes, bytes], float] = {}

    def solve(
        self,
        parcels: list[Parcel],
        seconds: float,
        solve_batch: Callable[[Parcel, Started], list[Rows]],
        must_end: Callable[[], bool] = bool,
    ) -> Report:
        """The rows of at least one batch, unless it is interrupted."""
        report = Report.empty(len(parcels))
        begun = start = time.perf_counter()

        def started() -> None:
            nonlocal start
            start = time.perf_counter()

        for index, batch in self._cut(parcels):
            started()  # and again after loading, which is no part of a tuple's cost
            try:
                with self.interruptible():
                    blocks = solve_batch(batch, started)
            except Stop as stop:
                report.rows[index] += stop.finished
                break
            now, count = time.perf_counter(), sum(len(rows.seeds) for rows in blocks)
            report.rows[index] += blocks
            report.seconds[index] += now - start
            self._cost_s[batch.curve] = (now - start) / max(1, count)
            if self.is_interrupted or now - begun > seconds or must_end():
                break
        report.rows[:] = [blocks if len(blocks) < 2 else merged(blocks) for blocks in report.rows]
        return report

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        """Within it, `interrupt` raises Stop."""
        self._is_solving = True
        try:
            yield
        finally:
            self._is_solving = False

    def interrupt(self, number: int, frame: object) -> None:
        """Handle Ctrl-C: end the task, which then reports the tuples that it has finished."""
        self.is_interrupted = True
        if self._is_solving:
            self._is_solving = False
            raise Stop

    def _cut(self, parcels: list[Parcel]) -> Iterator[tuple[int, Parcel]]:
        """The batches, each with the index of its parcel.

        A round takes the same seeds through every point of a scenario, so they are drawn once.
        It has one seed until the costs are known.
        """
        for _, group in itertools.groupby(range(len(parcels)), lambda i: parcels[i].scenario):
            starts = dict.fromkeys(group, 0)
            while starts:
                cost_s = sum(self._cost_s.get(parcels[i].curve, math.inf) for i in starts)
                most = min(parcels[i].most for i in starts)
                width = max(1, int(min(most, _ROUND_S / max(cost_s, 1e-9))))
                beyond = (parcels[i].seeds[n + width : n + width + 1] for i, n in starts.items())
                limit = min(itertools.chain.from_iterable(beyond), default=math.inf)
                for index, start in list(starts.items()):
                    parcel = parcels[index]
                    if (seed := parcel.seeds[start]) >= limit:
                        continue
                    stop = call_of(seed, parcel.call).stop if parcel.call else limit
                    starts[index] = end = bisect_left(parcel.seeds, stop, start)
                    if end == len(parcel.seeds):
                        del starts[index]
                    yield index, parcel.part(start, end)


def solve_plainly(batch: Parcel, started: Started, leaks: Callable[[], bool] = bool) -> list[Rows]:
    """A batch's rows, computed in this process. It ends early if it is slow, or if it `leaks`."""
    deadline = glance = math.inf

    def start() -> None:
        nonlocal deadline, glance
        started()
        deadline, glance = time.perf_counter() + _PATIENCE_S, time.perf_counter() + _GLANCE_S

    def must_end() -> bool:
        now = time.perf_counter()
        return now > glance and (now > deadline or leaks())

    return run_batch(unpack(batch.point), batch.seeds, batch.channels, start, must_end)


class _Hosted:
    """Watches the user's code in a host for leaks, and for generators that it makes and keeps."""

    def __init__(self) -> None:
        KeptGenerators.begin_free = True
        self.is_leaking = False
        self._growth = Growth()
        self._curves: set[tuple[bytes, bytes]] = set()
        self._points: set[Packed] = set()
        self._search_s = 0.0

    def solve(self, batch: Parcel, started: Started) -> list[Rows]:
        if batch.point in self._points:
            rows = solve_plainly(batch, started, self._leaks)
        else:
            self._points.add(batch.point)
            rows = self._solve_first(batch, started)
        self._leaks()
        return rows

    def _leaks(self) -> bool:
        self.is_leaking = self.is_leaking or self._growth.is_excessive()
        return self.is_leaking

    def _solve_first(self, batch: Parcel, started: Started) -> list[Rows]:
        """A curve's first batch may take all the memory that it likes, such as for a network."""
        before = None if batch.curve in self._curves else self._growth.size()
        self._curves.add(batch.curve)
        rows = solve_plainly(batch, started, self._leaks if before is None else bool)
        if self._has_new_generators():  # which had the same seed in every process
            rows = solve_plainly(batch, started)
        if before is not None:
            self._growth.allow(before)
        return rows

    def _has_new_generators(self) -> bool:
        if self._search_s > _MOST_SEARCH_S:
            return False
        begun = time.perf_counter()
        found = has_new_generators()
        self._search_s += time.perf_counter() - begun
        return found


HERE = Batches()
_hosted: _Hosted | None = None


def solve_in_host(
    parcels: list[Parcel], seconds: float, start_clock: Started | None = None
) -> tuple[Report, bool]:
    """The report, and whether the host leaks and should be replaced."""
    global _hosted
    hosted = _hosted = _hosted or _Hosted()

    def solve_batch(batch: Parcel, started: Started) -> list[Rows]:
        def start() -> None:
            started()
            if start_clock:
                start_clock()

        return hosted.solve(batch, start)

    HERE.is_interrupted = False
    report = HERE.solve(parcels, seconds, solve_batch, lambda: hosted.is_leaking)
    if not any(report.rows):
        raise KeyboardInterrupt  # a tuple that interrupts itself must not be retried for ever
    return report, hosted.is_leaking
