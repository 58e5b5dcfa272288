"""What travels to a worker. Workers need neither the grid nor the run folder."""

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sweep.grid.values import Algorithm, Scenario
from sweep.models.interface import Simulation
from sweep.rows import Arrays, Rows
from sweep.usercode.calling import Code


class Stop(BaseException):
    """Raised in a worker's thread, it makes the task report the tuples that it has finished."""

    finished: Sequence[Rows] = ()  # of the batch that it cut short
    _in_thread = threading.local()

    def __init__(self) -> None:
        super().__init__()
        Stop._in_thread.count = Stop.count() + 1

    @staticmethod
    def count() -> int:
        """How often it was raised in this thread. A user's bare `except:` cannot hide that."""
        return getattr(Stop._in_thread, "count", 0)


class Work(NamedTuple):
    """One tuple, with all the code and data that it needs."""

    scenario: Scenario
    snr_db: float | None
    seed: int
    algorithm: Algorithm
    code: Code | None = None  # if the algorithm is the user's
    measures: tuple[Code, ...] = ()  # for the names in the scenario's `measure`
    channels: Mapping[int, Arrays] = {}  # by seed, the draws that it needs of a channel file
    keep: tuple[str, ...] = ()
    starts: tuple[tuple[Algorithm, Code | None], ...] = ()  # those that `optimize` begins with

    @property
    def simulation(self) -> Simulation:
        """That of its scenario."""
        assert self.scenario.simulation is not None
        return self.scenario.simulation

    @property
    def is_detailed(self) -> bool:
        """Whether each row needs all that the algorithm says of its own draw."""
        is_watched = "trace" in self.keep or "answer" in self.keep
        return bool(is_watched or self.measures or self.algorithm.is_matlab)

    @property
    def takes_many(self) -> bool:
        """Whether one call of the algorithm solves a whole batch."""
        if self.code:
            return bool(self.algorithm.batch)
        return self.simulation.method(self.algorithm.name).batched and not self.is_detailed

    @property
    def is_own_bound(self) -> bool:
        """Whether the algorithm is a function of the user's that returns metrics, not an answer."""
        return self.algorithm.is_bound and self.code is not None

    def of_starts(self) -> list["Work"]:
        """The same tuple for each algorithm that gives this one a start."""
        return [
            self._replace(algorithm=a, code=code, keep=(), starts=()) for a, code in self.starts
        ]


def call_of(seed: int, size: int) -> range:
    """The seeds that share a call of a batched function. They depend on no other part of a run."""
    first = seed - seed % size
    return range(first, first + size)
