"""Progress: a bar on a terminal or in a notebook, and plain lines in a log."""

import contextlib
import html
import random
import sys
import time
from collections import deque
from typing import Any, NamedTuple, Protocol

from sweep.plan.batching import Batching
from sweep.plan.ledger import Counts
from sweep.plan.schedule import Schedule
from sweep.terminal import is_asking, say
from sweep.wording import duration

_REFRESH_S = 0.25
_RATE_SAMPLES = 120  # the rate is that of the last so many refreshes that saw progress
_PATIENCE_S = 60  # after this the time left is shown, even if it rests on few tuples
_MOST_DOUBTFUL = 0.25  # until then, the share of it that may


class _Reading(NamedTuple):
    time: float
    finished: int
    worked_s: float  # by all workers


class Progress:
    """Call `update` as often as is convenient, and `close` at the end."""

    def __init__(self, schedule: Schedule, batching: Batching) -> None:
        self._schedule, self._batching = schedule, batching
        self._begun, self._due = time.monotonic(), 0.0
        self._history: deque[_Reading] = deque(maxlen=_RATE_SAMPLES)
        self._display = _display()

    def update(self, workers: int, compiling: str = "") -> None:
        """`compiling` names the methods whose tuples have to wait."""
        self._batching.costs.workers = max(1, workers)
        now = time.monotonic()
        if now < self._due:
            return
        counts = self._schedule.counts
        finished = counts.done + counts.failed
        remark = f"compiling {compiling}" if compiling else "waiting for workers" * (not workers)
        if remark:
            self._history.clear()
        elif self._batching.observed or counts.failed:  # until then, workers are starting
            if not self._history or self._history[-1].finished != finished:
                self._history.append(_Reading(now, finished, self._batching.worked_s))
            if len(self._history) > 1:
                remark = f"{self._rate(now)}  {self._time_left(now, workers)}".rstrip()
        # With very many curves the estimate takes a while, and is made less often.
        self._due = now + max(_REFRESH_S, 50 * (time.monotonic() - now))
        if isinstance(self._display, _Bar) and is_asking.is_set():  # it would erase the prompt
            self.close(counts)
            self._display = _Log()
        with contextlib.suppress(OSError):
            self._display.show(counts, "  ".join([_share(counts), remark]))

    def close(self, counts: Counts) -> None:
        """Take the bar off a terminal. In a notebook it stays, at these counts."""
        with contextlib.suppress(OSError):
            self._display.close(counts)

    def _rate(self, now: float) -> str:
        first, last = self._history[0], self._history[-1]
        rate = (last.finished - first.finished) / (now - first.time)
        return f"{rate:,.0f}/s" if rate >= 10 else f"{rate:.2g}/s"

    def _time_left(self, now: float, workers: int) -> str:
        """The work that is left, at the pace at which the workers have lately done theirs."""
        first, last = self._history[0], self._history[-1]
        pace = min(workers, (last.worked_s - first.worked_s) / (last.time - first.time))
        left, may_grow = self._schedule.outlook()
        work = self._batching.costs.work_left(self._schedule.grid, left)
        is_doubtful = work.has_untimed or work.doubtful_s > _MOST_DOUBTFUL * work.seconds
        if not pace or not left.any() or (is_doubtful and now - self._begun < _PATIENCE_S):
            return ""
        return "at least " * may_grow + f"{duration(work.seconds / min(pace, left.sum()))} left"


def _share(counts: Counts) -> str:
    finished = counts.done + counts.failed
    text = f"{finished:,}/{counts.total:,} ({100 * finished // max(1, counts.total)}%)"
    return text + f"  {counts.failed:,} failed" * bool(counts.failed)


class _Display(Protocol):
    def show(self, counts: Counts, text: str) -> None: ...

    def close(self, counts: Counts) -> None: ...


def _display() -> _Display:
    ipython: Any = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Cell(ipython.display)
    if sys.stderr and sys.stderr.isatty():
        state = random.getstate()  # importing rich draws a number
        from rich.console import Console

        # A plugin's prints pass through this console while the bar is shown.
        console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        display = _Bar(console) if console.is_interactive else _Log()
        random.setstate(state)
        return display
    return _Log()


class _Log:
    """A line every 5 s at first, and every minute in a long run."""

    def __init__(self) -> None:
        self._begun = self._logged = time.monotonic()

    def show(self, counts: Counts, text: str) -> None:
        now = time.monotonic()
        if now - self._logged >= min(max(5.0, (now - self._begun) / 10), 60.0):
            self._logged = now
            say(f"{time.strftime('%T')}  {text}".rstrip())

    def close(self, counts: Counts) -> None:
        pass


class _Bar:
    def __init__(self, console: Any) -> None:
        from rich.progress import BarColumn, Progress, TextColumn

        self._bar = Progress(
            BarColumn(bar_width=24),
            TextColumn("{task.description}", markup=False),
            console=console,
            auto_refresh=False,
            transient=True,
        )
        self._task = self._bar.add_task("", total=None)

    def show(self, counts: Counts, text: str) -> None:
        finished = counts.done + counts.failed
        self._bar.update(self._task, total=counts.total, completed=finished, description=text)
        self._bar.start()
        self._bar.refresh()

    def close(self, counts: Counts) -> None:
        self._bar.stop()


class _Cell:
    """One output that is redrawn in place. Plain HTML needs no widgets, and is saved as it is."""

    def __init__(self, display: Any) -> None:
        self._handle = display.DisplayHandle()
        self._draw = self._handle.display

    def show(self, counts: Counts, text: str) -> None:
        bar = f'<progress value="{counts.done + counts.failed}" max="{counts.total}"></progress>'
        self._draw({"text/html": f"{bar} {html.escape(text)}", "text/plain": text}, raw=True)
        self._draw = self._handle.update

    def close(self, counts: Counts) -> None:
        self.show(counts, _share(counts))
