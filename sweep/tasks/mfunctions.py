"""Call a .m function for a tuple, as its algorithm or as a measure."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import BadAnswerError
from sweep.matlab.function import MatlabFunction
from sweep.matlab.saved import tuple_folder
from sweep.models.interface import Batch
from sweep.models.structs import from_outputs, metrics_from, output_names, result_struct, to_struct
from sweep.rows import Outcome, with_more
from sweep.tasks.values import Work
from sweep.usercode.calling import storable
from sweep.usercode.clock import Times


class MatlabAnswer(NamedTuple):
    """What a .m algorithm gave, in the terms of a Python function."""

    returned: Any
    times: Times
    iterations: int
    iterates: list[tuple[int, Times, Callable[[], Any]]]  # number, times, and what it would yield
    with_info: Callable[[Outcome], Outcome]  # adds what the function said in its `info`


def call_algorithm(
    code: MatlabFunction, work: Work, batch: Batch, index: int, longest: int
) -> MatlabAnswer:
    """Solve one draw, and keep up to `longest` iterates."""
    problem, seed = batch.lend(index), batch.seeds[index]
    names = output_names(work.simulation, is_bound=work.algorithm.is_bound)
    struct = to_struct(batch, problem, seed, work.snr_db)
    reply, info = code.solve(
        struct, work.algorithm.options, seed, len(names), longest, _folder(work, seed)
    )

    if work.algorithm.is_bound:
        if info:
            code.leave_out("its info", "a bound has the model's metrics alone")
        metrics = metrics_from(reply.outputs[0], work.scenario.headline)
        return MatlabAnswer(metrics, reply.times, reply.iterations, [], lambda row: row)

    may_have_info = len(code.snapshot.outputs) > len(names)

    def iterate(arguments: Sequence[Any]) -> Any:
        try:
            if len(arguments) >= len(names):
                return from_outputs(batch, problem, arguments)
            raise BadAnswerError(f"{names[len(arguments)]} is missing")
        except BadAnswerError:
            fix = f"call sweep_iterate({', '.join(names)}) with what the function returns"
            code.leave_out("an iterate that is no answer", fix)
            raise

    return MatlabAnswer(
        from_outputs(batch, problem, reply.outputs),
        reply.times,
        reply.iterations,
        [(count, time, partial(iterate, given)) for count, time, given in reply.iterates],
        lambda row: _with_info(row, info, code) if may_have_info else row,
    )


def call_measure(
    code: MatlabFunction, work: Work, batch: Batch, index: int, problem: Any, result: Any
) -> dict[str, Any]:
    """The metrics that a .m measure gives for a Python measure's two arguments."""
    seed = batch.seeds[index]
    structs = to_struct(batch, problem, seed, work.snr_db), result_struct(batch, problem, result)
    return metrics_from(code(*structs, seed=seed, purpose="measure", saved_in=_folder(work, seed)))


def _folder(work: Work, seed: int) -> str:
    return tuple_folder(work.scenario.name, work.algorithm.label, work.snr_db, seed)


def _with_info(row: Outcome, info: dict[str, Any], code: MatlabFunction) -> Outcome:
    """A field that cannot be stored is left out, as a function's own notes must not fail a row."""
    numbers: dict[str, float] = {}
    for name, value in info.items():
        number = _real(value)
        if name == "stop_reason" and isinstance(value, str):
            row = row._replace(stop_reason=storable(value))
        elif number is None:
            code.leave_out(f"info.{name}", "only one real number becomes a metric")
        elif name == "iterations" and 0 <= number < 2**63:
            row = row._replace(iterations=round(number))
        else:
            try:
                with_more({**row.metrics, **numbers}, {name: number}, "")
                numbers[name] = number
            except BadAnswerError:
                code.leave_out(f"info.{name}", f"the row has that name already, so write my_{name}")
    known = {name: number for name, number in numbers.items() if not math.isnan(number)}
    return row._replace(metrics={**row.metrics, **known}, info=tuple(numbers))


def _real(value: Any) -> float | None:
    if not isinstance(value, np.ndarray) or value.size != 1 or value.dtype.kind not in "biufc":
        return None
    number = complex(value.item())
    return None if abs(number.imag) > 1e-9 * abs(number) else number.real
