"""The one form of a result: the rows of many tuples of one point, held as columns."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import BadAnswerError
from sweep.metrics import Value, check_metric_names

Arrays = dict[str, np.ndarray]
Column = Any  # a list or an array, with an entry for each draw


class Trace(NamedTuple):
    """The headline after each iteration, and the solver's seconds until then. A start is 0."""

    iteration: np.ndarray
    time: np.ndarray
    value: np.ndarray
    cpu_time: np.ndarray


class Outcome(NamedTuple):
    """One of the `Rows`, without its key."""

    status: str  # "ok" and "infeasible" are results; "failed" and "timeout" are not
    metrics: Mapping[str, Value] = {}
    iterations: int | None = None
    stop_reason: str | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    violation: float | None = None
    error: str | None = None
    trace: Trace | None = None
    solution: Arrays | None = None
    info: tuple[str, ...] | None = None  # the names of the numbers in a .m function's `info`
    answer: Any = None  # as it was scored; it never leaves the process that found it

    @property
    def is_result(self) -> bool:
        """False for a failure or a timeout, which --retry-failed computes again."""
        return self.status in ("ok", "infeasible")


class Rows(NamedTuple):
    """Tuples with one status and the same metrics. A vector's column may be a 2-D array."""

    seeds: list[int]
    status: str
    metrics: Mapping[str, Column]
    details: dict[str, Column]  # the other fields of `Outcome`; one that is absent is null

    @classmethod
    def scored(
        cls, seeds: list[int], each: Sequence[Mapping[str, Value]], **details: Column
    ) -> "Rows":
        """From each draw's metrics. Raises BadAnswerError unless all have the same names."""
        names, *others = set(map(tuple, each))
        if others:
            raise BadAnswerError("its metrics differ between draws")
        return cls(seeds, "ok", {name: [own[name] for own in each] for name in names}, details)

    @classmethod
    def of_bounds(cls, seeds: list[int], each: Sequence[Mapping[str, Value]]) -> "Rows":
        """As `scored`, for metrics that no answer attains."""
        return cls.scored(
            seeds, each, iterations=[0] * len(each), stop_reason=["bound"] * len(each)
        )

    @classmethod
    def alike(cls, seeds: list[int], outcome: Outcome) -> "Rows":
        """The same outcome for each seed."""
        count, details = len(seeds), zip(Outcome._fields[2:], outcome[2:], strict=True)
        return cls(
            seeds,
            outcome.status,
            {name: [value] * count for name, value in outcome.metrics.items()},
            {name: [value] * count for name, value in details if value is not None},
        )

    @property
    def is_result(self) -> bool:
        """As `Outcome.is_result`."""
        return Outcome(self.status).is_result

    @property
    def kind(self) -> Hashable:
        """Rows of one kind can be `joined`."""
        each = (*self.metrics.values(), *self.details.values())
        shapes = [column.shape[1:] if type(column) is np.ndarray else None for column in each]
        return self.status, *self.metrics, *self.details, *shapes

    def outcome(self, index: int) -> Outcome:
        """One of the rows."""
        metrics, details = (
            {n: c[index].tolist() if type(c) is np.ndarray else c[index] for n, c in part.items()}
            for part in (self.metrics, self.details)
        )
        return Outcome(self.status, metrics, **details)


def columns(each: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """As `zip(*each)`, which makes an iterator of each and so keeps the garbage collector busy."""
    return [list(map(itemgetter(n), each)) for n in range(len(each[0]))]


def with_more(metrics: Mapping[str, Any], more: Mapping[str, Any], clash: str) -> dict[str, Any]:
    """Both sets of metrics. Raises BadAnswerError: `clash`, with a name that both have for {}."""
    for name in filter(metrics.__contains__, more):
        raise BadAnswerError(clash.replace("{}", name))
    try:
        check_metric_names([*metrics, *more] if more else ())
    except ValueError as error:
        raise BadAnswerError(str(error)) from None
    return {**metrics, **more}


def joined(blocks: Sequence[Rows]) -> Rows:
    """Rows of one kind, one block after another."""
    if len(blocks) == 1:
        return blocks[0]
    first = blocks[0]
    return Rows(
        _chained([block.seeds for block in blocks]),
        first.status,
        {name: _chained([block.metrics[name] for block in blocks]) for name in first.metrics},
        {name: _chained([block.details[name] for block in blocks]) for name in first.details},
    )


def merged(blocks: Iterable[Rows]) -> list[Rows]:
    """The same rows in as few blocks as can be."""
    kinds: dict[Hashable, list[Rows]] = {}
    for block in blocks:
        kinds.setdefault(block.kind, []).append(block)
    return list(map(joined, kinds.values()))


def _chained(parts: list[Column]) -> Column:
    if type(parts[0]) is np.ndarray:
        return np.concatenate(parts)
    return list(itertools.chain.from_iterable(parts))
