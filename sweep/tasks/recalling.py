"""Measure a tuple from its kept solution, without solving it again."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NoReturn

from sweep.errors import BadAnswerError
from sweep.matlab.function import MatlabFunction
from sweep.metrics import Value
from sweep.models.networks.simulation import NetworkBatch, NetworkSimulation
from sweep.models.none import NoBatch
from sweep.rows import Arrays, Outcome
from sweep.tasks.agreement import agree
from sweep.tasks.measures import with_measures
from sweep.tasks.values import Work
from sweep.usercode.calling import describe_failure, with_frames


class _Unkept:
    """Stands for a part of an answer that `keep` does not store. Any use of it fails."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _fail(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise LookupError(f"{self._name} is not kept")

    __array__ = __len__ = __getitem__ = __getattr__ = __bool__ = _fail


def measured_again(
    work: Work, arrays: Arrays, metrics: Mapping[str, Value], row: Mapping[str, Any]
) -> dict[str, Value]:
    """The `metrics` of a stored row, and those of the work's measures. Raises ValueError."""
    details = {name: row[name] for name in ("iterations", "stop_reason", "violation", "seconds")}
    try:
        return _measured(work, arrays, Outcome("ok", metrics, **details))
    except Exception as error:
        raise ValueError(with_frames(describe_failure(error))) from None


def _measured(work: Work, arrays: Arrays, row: Outcome) -> dict[str, Value]:
    """The kept arrays count as the answer only in a form that the model scores as the row says."""
    work.simulation.load()
    fault: Exception = BadAnswerError("its kept solution does not give the metrics of its row")
    for returned in _forms(arrays, isinstance(work.simulation, NetworkSimulation)):
        batch = work.simulation.pose(work.snr_db, [work.seed], work.channels)
        try:
            read = batch.read(0, returned)
            scored = batch.score([0], [read]).outcome(0)
        except Exception:
            continue
        if all(agree(value, row.metrics.get(name)) for name, value in scored.metrics.items()):
            answer = scored.answer
            if isinstance(batch, NetworkBatch):
                answer = replace(read, **{name: _Unkept(f"result.{name}") for name in _lost(work)})
            if isinstance(batch, NoBatch):  # there a measure goes on with the algorithm's generator
                batch.lend(0).rng = _Unkept("the state of problem.rng")
            try:
                return with_measures(work, batch, 0, row._replace(answer=answer))
            except BadAnswerError as error:
                fault = error
    raise fault


def _lost(work: Work) -> list[str]:
    """A .m measure is sent its whole result, so it must not even name what is missing there."""
    names = ["objective"] if work.algorithm.is_plugin else ["objective", "V"]
    files = [code.snapshot for code in work.measures if isinstance(code, MatlabFunction)]
    if len(files) < len(work.measures):
        return names
    text = b"\n".join(s for own in files for name, s in own.sources.items() if name in own.digests)
    return [name for name in names if re.search(rb"[.']%s\b" % name.encode(), text)]


def _forms(arrays: Arrays, are_matrices: bool) -> Iterator[Any]:
    """What an algorithm may have returned, for `Batch.solution` to give these arrays."""
    parts = {name: array.item() if array.ndim == 0 else array for name, array in arrays.items()}
    if are_matrices:
        yield tuple(parts.values()) if len(parts) > 1 else parts["U"]
        return
    if list(parts) == ["answer"]:
        yield parts["answer"]
    if list(parts) == [f"answer_{index}" for index in range(1, len(parts) + 1)]:
        yield tuple(parts.values())
    yield parts
    yield SimpleNamespace(**parts)
