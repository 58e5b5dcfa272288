"""The CPU time of this process and of the processes that it starts."""

import contextlib
import os
import sys
import threading
import time

import psutil

_FRESH_S = 2e-4  # so soon after a reading, the process is taken to have run ever since
_BUSY_S = 2e-3  # this long without a wait, and children are read all the same
_SEARCH_AFTER_S = 3e-4  # of waiting
_SEARCH_ALLOWANCE_S, _SEARCH_SHARE = 0.05, 0.005  # at the start, and of the time waited since
_CPUS = os.cpu_count() or 1


def spent_by_children_of(pid: int) -> float:
    """The CPU seconds of the children that another process has waited for."""
    try:
        times = psutil.Process(pid).cpu_times()
    except psutil.Error:
        return 0.0
    return times.children_user + times.children_system


class CpuMeter(threading.local):
    """Adds up CPU time between readings, for the thread that reads it.

    Any thread but the main one is the worker of --serial. It has one CPU, and shares its process
    with the driver, whose thread and children are left out.
    """

    def __init__(self) -> None:
        main = threading.main_thread()
        self._is_guest = threading.current_thread() is not main
        self._main_clock = None
        if self._is_guest and main.ident and hasattr(time, "pthread_getcpuclockid"):
            self._main_clock = time.pthread_getcpuclockid(main.ident)
        self._children = _Children(spares_sessions=self._is_guest)
        if self._is_guest:  # its first reading may follow a `setup` that has started some
            self._children.spent(waited=_BUSY_S)
        self._total = self._shown = 0.0
        self._own, self._read_at = self._own_time(), time.perf_counter()

    def at(self, now: float) -> float:
        """CPU seconds from an arbitrary start. `now` is `time.perf_counter()`."""
        elapsed = now - self._read_at
        if elapsed < _FRESH_S:
            total = self._total + elapsed
        else:
            total = self._total = self._total + self._spent_in(elapsed)
            self._read_at = time.perf_counter()
        if total > self._shown:
            self._shown = total
        return self._shown

    def _spent_in(self, elapsed: float) -> float:
        before, self._own = self._own, self._own_time()
        spent = max(0.0, self._own - before)
        if elapsed > _BUSY_S or spent < elapsed / 2:
            spent += min(self._children.spent(waited=elapsed - spent), elapsed * _CPUS)
            self._own = self._own_time()  # reading them is no part of anything
        return min(spent, elapsed) if self._is_guest else spent

    def _own_time(self) -> float:
        if not self._is_guest:
            return time.process_time()
        if self._main_clock is None:
            return time.thread_time()
        driver = time.clock_gettime(self._main_clock)  # first, which brings the sum up to date
        return time.process_time() - driver


class _Children:
    """Those that have ended, and those that live on, such as a pool's.

    A search for the living reads every process of the machine. So it follows only a wait, and
    gets a small share of the time waited.
    """

    def __init__(self, *, spares_sessions: bool) -> None:
        self._spares_sessions = spares_sessions and hasattr(os, "getsid")
        self._living: set[psutil.Process] = set()
        self._allowance = _SEARCH_ALLOWANCE_S
        self._total = self._sum()

    def spent(self, waited: float) -> float:
        """Their CPU seconds since the last call, in which this process has `waited` so long."""
        before, self._total = self._total, self._sum()
        spent = max(0.0, self._total - before)
        if waited > _SEARCH_AFTER_S:
            self._allowance = min(self._allowance + _SEARCH_SHARE * waited, _SEARCH_ALLOWANCE_S)
            if self._allowance > 0 and self._search():
                before, self._total = self._total, self._sum()
                # A new one may have done most of its work earlier, in `setup`.
                spent += max(0.0, min(self._total - before, waited - spent))
        return spent

    def _sum(self) -> float:
        """When a child ends, its time moves to the process that waits for it."""
        total = _spent_by_ended()
        for child in list(self._living):
            try:
                total += sum(child.cpu_times()[:4])
            except psutil.Error:
                self._living.discard(child)
        return total

    def _search(self) -> bool:
        """Whether there are new ones."""
        begun, known = time.thread_time(), len(self._living)
        with contextlib.suppress(psutil.Error, OSError):
            family = psutil.Process().children(recursive=True) if _may_have_children() else []
            for child in family:  # each that sweep starts has a session of its own
                if not self._spares_sessions or os.getsid(child.pid) == os.getsid(0):
                    self._living.add(child)
        self._allowance -= time.thread_time() - begun
        return len(self._living) > known


def _spent_by_ended() -> float:
    if sys.platform == "win32":  # it keeps no such account
        return 0.0
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _may_have_children() -> bool:
    if sys.platform == "linux":
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # it collects none
        except ChildProcessError:
            return False
    return True
