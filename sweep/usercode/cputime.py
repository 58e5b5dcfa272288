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

    Any thread but the main one is the worker of --serial. It runs only built-in methods, and shares
    its process with the driver, so only its own time counts.
    """

    def __init__(self) -> None:
        is_main = threading.current_thread() is threading.main_thread()
        self._own_time = time.process_time if is_main else time.thread_time
        self._children = _Children() if is_main else None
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
        if self._children and (elapsed > _BUSY_S or spent < elapsed / 2):
            spent += min(self._children.spent(waited=elapsed - spent), elapsed * _CPUS)
            self._own = self._own_time()  # reading them is no part of anything
        return spent


class _Children:
    """Measures the CPU time of child processes: those that have ended, and a pool's.

    A search for the living reads every process of the machine. So it follows only a wait, and
    gets a small share of the time waited.
    """

    def __init__(self) -> None:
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
            if _may_have_children():
                self._living.update(psutil.Process().children(recursive=True))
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
