"""An algorithm's answer against the statement's variables and constraints."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from algorithms.stated import Constraint, Variable, feasibility
from sweep.errors import BadAnswerError
from sweep.models.parts import fields_of
from sweep.rows import Arrays
from sweep.wording import joined

_ROUNDING = 1e-9  # of an imaginary part against the magnitude, and of a whole number
_TIGHT = 1e-6  # a slack that the six digits of its sides do not show
_NEEDS = {
    ">=": "{:.6g} >= {:.6g}",
    "=": "{:.6g} = {:.6g}",
    "semidefinite": "a Hermitian matrix whose least eigenvalue, {:.6g}, is at least {:g}",
}


class Margin(NamedTuple):
    """How an answer stands to one variable's set, or to one constraint."""

    name: str
    breach: float  # relative; 0 if it is met
    text: str  # for people


def read_answer(returned: Any, variables: Mapping[str, Variable]) -> Arrays:
    """The variables in what an algorithm returned, as arrays of their own shape and type.

    A start may lack some. `judge` asks for all.
    """
    if (fields := fields_of(returned)) is not None:
        returned = fields
    elif len(variables) == 1 and returned is not None:
        returned = dict.fromkeys(variables, returned)
    if not isinstance(returned, Mapping):
        raise BadAnswerError(f"it returned {type(returned).__name__}; {_wanted(variables)}")
    if not returned.keys() & variables.keys():
        check_whole(returned, variables)
    return {n: _array(n, returned[n], kind) for n, kind in variables.items() if n in returned}


def check_whole(answer: Mapping[str, Any], variables: Mapping[str, Variable]) -> None:
    """Raise BadAnswerError if the answer lacks a variable."""
    for name in variables:
        if name not in answer:
            raise BadAnswerError(f"its answer has no {name}; {_wanted(variables)}")


def _wanted(variables: Mapping[str, Variable]) -> str:
    return f"return a dict or a struct with {joined(list(variables))}"


def _array(name: str, value: Any, variable: Variable) -> np.ndarray:
    try:
        array = np.asarray(value.tolist() if hasattr(value, "detach") else value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise BadAnswerError(f"{name} is no array of numbers; return the shape {variable.shape}")
    # Axes of length 1 may come and go, as they do in MATLAB.
    if array.squeeze().shape != tuple(n for n in variable.shape if n != 1):
        raise BadAnswerError(f"{name} has the shape {array.shape}, not {variable.shape}")
    if not np.isfinite(array).all():
        raise BadAnswerError(f"{name} holds NaN or infinity")
    kind = np.dtype(variable.dtype).kind
    if kind != "c" and array.dtype.kind == "c":
        if abs(array.imag).max() > _ROUNDING * abs(array).max():
            raise BadAnswerError(f"{name} is complex, and the statement has it real")
        array = array.real
    if kind == "i" and array.dtype.kind == "f":
        if abs(array - array.round()).max() > _ROUNDING:
            raise BadAnswerError(f"{name} is not whole, and the statement has it so; round it")
        array = array.round().clip(-(2.0**62), 2.0**62)
    return np.array(array, variable.dtype, order="C").reshape(variable.shape)


def judge(
    answer: Arrays,
    variables: Mapping[str, Variable],
    constraints: Callable[[Arrays], Mapping[str, Constraint]],
    tolerance: float,
) -> tuple[Arrays, list[Margin]]:
    """The answer as it is scored, and a margin for each variable and then each constraint."""
    check_whole(answer, variables)
    x = {name: variable.tidy(answer[name]) for name, variable in variables.items()}
    found = [_of_variable(name, variable, answer[name]) for name, variable in variables.items()]
    for name, slack in feasibility.slacks(x, variables, constraints, tolerance).items():
        at = np.unravel_index(slack.shares.argmin(), slack.shares.shape)
        share = float(slack.shares[at])
        entry = f" in entry {', '.join(str(i + 1) for i in at)}" * (slack.shares.size > 1)
        state = f"has a slack of {_percent(share)}"
        if share < -tolerance:
            state = f"is broken by {_percent(-share)}"
        elif abs(share) <= _TIGHT:
            state = "holds" if slack.relation == "=" else "is tight"
        elif share < 0 or slack.relation == "=":
            state = f"is off by {_percent(abs(share))}"
        needs = _NEEDS[slack.relation].format(slack.larger[at], slack.smaller[at])
        text = f"{state}{entry}: it needs {needs}"
        found.append(Margin(f"constraint {name}", max(0.0, -share), text))
    return x, found


def _of_variable(name: str, variable: Variable, value: np.ndarray) -> Margin:
    breach = variable.breach(value)
    state = f"is outside its set by {_percent(breach)}" if breach > 1e-12 else "is in its set"
    return Margin(f"variable {name}", breach, f"{state}: {variable.describe()}")


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
