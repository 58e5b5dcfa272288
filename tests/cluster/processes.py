"""Waiting for conditions, and watching processes that a test started."""

import contextlib
import time

import psutil


def wait_for(condition, what, timeout=120):
    """The first true value of `condition()`. `what` names it, or is a function that does."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"no sign of {what() if callable(what) else what}"
        time.sleep(0.1)
    return value


def family(pid):
    """A process and its descendants."""
    root = psutil.Process(pid)
    return [root, *root.children(recursive=True)]


def living(processes):
    alive = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def kill(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def is_running(pid):
    try:
        return bool(living([psutil.Process(int(pid))]))
    except psutil.NoSuchProcess:
        return False
