"""Compute single tuples for the driver itself, without an executor."""

from collections.abc import Mapping

from threadpoolctl import threadpool_limits

from sweep.matlab.interpreter import close_interpreters
from sweep.system.cpus import thread_limits
from sweep.system.signals import kept_stop_handlers
from sweep.tasks.isolation import InProcess, Isolation
from sweep.tasks.packing import Packer
from sweep.tasks.values import Outcome, Work


class Computer:
    """One child process with these environment variables. Without any, this process."""

    def __init__(self, variables: Mapping[str, str] | None) -> None:
        self._variables = variables
        self._children: dict[int, Isolation] = {}  # by their number of threads

    def compute(self, work: Work, timeout_s: float | None) -> Outcome:
        """The tuple's row. Only a child can be timed out."""
        parcel, cpus = Packer().parcel(work), work.algorithm.cpus
        if self._variables is None:
            try:
                with threadpool_limits(1), kept_stop_handlers():
                    return InProcess().run(parcel, lambda: None)[0].outcome(0)
            except SystemExit:
                return Outcome("failed", error="it raised SystemExit")
        if cpus not in self._children:
            self._children[cpus] = Isolation(thread_limits(cpus) | dict(self._variables))
        return self._children[cpus].run(parcel, timeout_s, lambda: None)[0].outcome(0)

    def close(self) -> None:
        """End what it started."""
        close_interpreters()
        for child in self._children.values():
            child.close()
