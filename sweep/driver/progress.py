"""Progress on stderr: a bar on a terminal, plain lines in a log."""

import contextlib
import sys
import time
from collections import deque

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar

from sweep.plan.ledger import Counts
from sweep.terminal import say
from sweep.wording import duration

_REFRESH_S = 0.25
_RATE_SAMPLES = 120  # the rate is that of the last so many refreshes that saw progress


class Progress:
    """Call `update` as often as is convenient, and `close` at the end."""

    def __init__(self) -> None:
        self._begun = self._logged = time.monotonic()
        self._refreshed = 0.0
        self._history: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._bar: Bar | None = None
        # A plugin's prints pass through this console while the bar is shown.
        console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        if sys.stderr.isatty() and console.is_interactive:
            self._bar = Bar(
                BarColumn(bar_width=24),
                TextColumn("{task.description}", markup=False),
                console=console,
                auto_refresh=False,
                transient=True,
            )
            self._task = self._bar.add_task("", total=None)

    def update(self, counts: Counts, waiting_for: str | None = None) -> None:
        """`waiting_for` says why no tuple is running."""
        now = time.monotonic()
        if now - self._refreshed < _REFRESH_S:
            return
        self._refreshed = now
        finished = counts.done + counts.failed
        if waiting_for:
            self._history.clear()
        elif not self._history or self._history[-1][1] != finished:
            self._history.append((now, finished))
        if self._bar is not None and "pdb" in sys.modules:  # the bar would erase its prompt
            self.close()
            self._bar = None
        if self._bar is not None:
            text = self._describe(counts, now, waiting_for)
            with contextlib.suppress(OSError):
                self._bar.update(
                    self._task, total=counts.total, completed=finished, description=text
                )
                self._bar.start()
                self._bar.refresh()
        elif now - self._logged >= min(max(5.0, (now - self._begun) / 10), 60.0):
            self._logged = now
            say(f"{time.strftime('%T')}  {self._describe(counts, now, waiting_for)}")

    def close(self) -> None:
        """Take the bar off the terminal."""
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def _describe(self, counts: Counts, now: float, waiting_for: str | None) -> str:
        finished = counts.done + counts.failed
        parts = [f"{finished:,}/{counts.total:,} ({100 * finished // max(1, counts.total)}%)"]
        if counts.failed:
            parts.append(f"{counts.failed:,} failed")
        if waiting_for:
            parts.append(f"waiting for {waiting_for}")
        elif len(self._history) > 1:
            then, finished_then = self._history[0]
            rate = (finished - finished_then) / (now - then)
            parts.append(f"{rate:,.0f}/s" if rate >= 10 else f"{rate:.2g}/s")
            parts.append(f"{duration(counts.pending / rate)} left")
        return "  ".join(parts)
