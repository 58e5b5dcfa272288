"""Tasks for the executor's tests, and a way to run them."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

from sweep.execution.interface import ONE_CPU, Finished, Notice

ENTRY = f"{__name__}:perform"
ROOT = str(Path(__file__).parents[3])  # for PYTHONPATH, so that workers find this module


GPUS = []  # of the running task


def perform(task, gpus=()):
    GPUS[:] = gpus
    function, arguments = pickle.loads(task)
    return pickle.dumps(function(*arguments))


def task(function, *arguments):
    return pickle.dumps((function, arguments))


def hold(folder):
    """Leave a file named after this node, then wait for one named "go"."""
    name = os.environ.get("NODE_NAME", "local")
    (folder / f"{name}-{os.getpid()}").touch()
    while not (folder / "go").exists():
        time.sleep(0.05)
    return name


def hold_with_child(folder):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    hold(folder)


def span():
    start = time.monotonic()
    time.sleep(0.2)
    return start, time.monotonic()


def gpu_span():
    return GPUS, *span()


def search_path():
    return [os.path.abspath(folder) for folder in sys.path]


def blas_threads():
    import numpy  # noqa: F401
    import threadpoolctl

    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


class Watch:
    """Polls an executor, and checks that no ticket ends twice."""

    def __init__(self, executor):
        self.executor = executor
        self.ended = {}
        self.notices = []
        self._tickets = 0

    def submit(self, function, *arguments, needs=ONE_CPU):
        self._tickets += 1
        self.executor.submit(self._tickets, task(function, *arguments), needs)
        return self._tickets

    def until(self, condition, timeout=120):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, (self.ended, self.notices)
            for event in self.executor.poll(0.1):
                if isinstance(event, Notice):
                    self.notices.append(event.text)
                else:
                    assert event.ticket not in self.ended
                    self.ended[event.ticket] = event

    def outcomes(self, tickets):
        """Each task's value, or its Lost."""
        self.until(lambda: self.ended.keys() >= set(tickets))
        events = [self.ended[ticket] for ticket in tickets]
        return [pickle.loads(e.result) if isinstance(e, Finished) else e for e in events]

    def run(self, function, *arguments):
        return self.outcomes([self.submit(function, *arguments)])[0]


def spawn():
    child = multiprocessing.get_context("spawn").Process(target=abs, args=(0,))
    child.start()
    child.join()
    return child.exitcode
