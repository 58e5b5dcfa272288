"""Progress: a bar on a terminal or in a notebook, and plain lines in a log."""

import contextlib
import html
import random
import sys
import time
from collections import deque
from typing import Any, Protocol

from sweep.plan.ledger import Counts
from sweep.terminal import say
from sweep.wording import duration

_REFRESH_S = 0.25
_RATE_SAMPLES = 120  # the rate is that of the last so many refreshes that saw progress


class Progress:
    """Call `update` as often as is convenient, and `close` at the end."""

    def __init__(self) -> None:
        self._refreshed = 0.0
        self._history: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._display = _display()

    def update(self, counts: Counts, *, compiling: str = "", has_workers: bool = True) -> None:
        """`compiling` names the methods whose tuples have to wait."""
        now = time.monotonic()
        if now - self._refreshed < _REFRESH_S:
            return
        self._refreshed = now
        finished = counts.done + counts.failed
        remark = (
            f"compiling {compiling}" if compiling else "waiting for workers" * (not has_workers)
        )
        if remark:
            self._history.clear()
        elif not self._history or self._history[-1][1] != finished:
            self._history.append((now, finished))
        if isinstance(self._display, _Bar) and "pdb" in sys.modules:  # it would erase the prompt
            self.close(counts)
            self._display = _Log()
        with contextlib.suppress(OSError):
            self._display.show(counts, "  ".join([_share(counts), remark or self._rate(counts)]))

    def close(self, counts: Counts) -> None:
        """Take the bar off a terminal. In a notebook it stays, at these counts."""
        with contextlib.suppress(OSError):
            self._display.close(counts)

    def _rate(self, counts: Counts) -> str:
        if len(self._history) < 2:
            return ""
        then, finished_then = self._history[0]
        rate = (counts.done + counts.failed - finished_then) / (self._refreshed - then)
        speed = f"{rate:,.0f}/s" if rate >= 10 else f"{rate:.2g}/s"
        return f"{speed}  {duration(counts.pending / rate)} left"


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
