"""Call a .m function for a tuple, as its algorithm or as a measure."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sweep.errors import BadAnswerError
from sweep.matlab.function import MatlabFunction
from sweep.matlab.saved import tuple_folder
from sweep.metrics import check_metric_names
from sweep.models.interface import Score
from sweep.models.structs import from_outputs, metrics_from, output_names, result_struct, to_struct
from sweep.tasks.values import Work
from sweep.usercode.clock import Times

WithInfo = tuple[Score, tuple[str, ...] | None]  # the second is `Outcome.info`


class MatlabAnswer(NamedTuple):
    """What a .m algorithm gave, in the terms of a Python function."""

    returned: Any
    times: Times
    iterations: int
    iterates: list[tuple[int, Times, Callable[[], Any]]]  # number, times, and what it would yield
    with_info: Callable[[Score], WithInfo]  # adds what the function said in its `info`


def call_algorithm(
    code: MatlabFunction, work: Work, problem: Any, own: Any, longest: int
) -> MatlabAnswer:
    """Solve `own`, the problem as it is lent, and keep up to `longest` iterates."""
    model = work.scenario.model
    names = output_names(model, work.scenario.keys, is_bound=work.algorithm.is_bound)
    struct = to_struct(model, own, work.seed, work.snr_db)
    reply, info = code.solve(
        struct, work.algorithm.options, work.seed, len(names), longest, _folder(work)
    )

    if work.algorithm.is_bound:
        if info:
            code.leave_out("its info", "a bound has the model's metrics alone")
        metrics = metrics_from(reply.outputs[0], work.scenario.headline)
        return MatlabAnswer(metrics, reply.times, reply.iterations, [], lambda s: (s, None))

    may_have_info = len(code.snapshot.outputs) > len(names)

    def iterate(arguments: Sequence[Any]) -> Any:
        try:
            if len(arguments) >= len(names):
                return from_outputs(model, problem, arguments)
            raise BadAnswerError(f"{names[len(arguments)]} is missing")
        except BadAnswerError:
            fix = f"call sweep_iterate({', '.join(names)}) with what the function returns"
            code.leave_out("an iterate that is no answer", fix)
            raise

    return MatlabAnswer(
        from_outputs(model, problem, reply.outputs),
        reply.times,
        reply.iterations,
        [(count, time, partial(iterate, given)) for count, time, given in reply.iterates],
        lambda score: _with_info(score, info, code) if may_have_info else (score, None),
    )


def call_measure(code: MatlabFunction, work: Work, problem: Any, result: Any) -> Any:
    """The dict of metrics that a .m measure gives for a Python measure's two arguments."""
    model = work.scenario.model
    struct = to_struct(model, problem, work.seed, work.snr_db)
    second = result_struct(model, problem, result)
    return metrics_from(
        code(struct, second, seed=work.seed, purpose="measure", saved_in=_folder(work))
    )


def _folder(work: Work) -> str:
    return tuple_folder(work.scenario.name, work.algorithm.label, work.snr_db, work.seed)


def _with_info(score: Score, info: dict[str, Any], code: MatlabFunction) -> WithInfo:
    """A field that cannot be stored is left out, as a function's own notes must not fail a row."""
    numbers: dict[str, float] = {}
    for name, value in info.items():
        number = _real(value)
        if name == "stop_reason" and isinstance(value, str):
            score = score._replace(stop_reason=value)
        elif number is None:
            code.leave_out(f"info.{name}", "only one real number becomes a metric")
        elif name == "iterations" and 0 <= number < 2**63:
            score = score._replace(iterations=round(number))
        elif name in score.metrics or not _are_names([*score.metrics, *numbers, name]):
            code.leave_out(f"info.{name}", f"the row has that name already, so write my_{name}")
        else:
            numbers[name] = number
    known = {name: number for name, number in numbers.items() if not math.isnan(number)}
    return score._replace(metrics=score.metrics | known), tuple(numbers)


def _real(value: Any) -> float | None:
    if not isinstance(value, np.ndarray) or value.size != 1 or value.dtype.kind not in "biufc":
        return None
    number = complex(value.item())
    return None if abs(number.imag) > 1e-9 * abs(number) else number.real


def _are_names(names: list[str]) -> bool:
    try:
        check_metric_names(names)
    except ValueError:
        return False
    return True
