"""An algorithm's answer against the statement's variables and constraints."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from algorithms.stated import Complex, Constraint, Real, Variable
from sweep.errors import BadAnswerError
from sweep.models.interface import Arrays
from sweep.wording import joined

_ROUNDING = 1e-9  # of an imaginary part against the magnitude, and of a whole number
_PROBES = 5  # random answers that tell a constraint's size


class Margin(NamedTuple):
    """How an answer stands to one variable's set, or to one constraint."""

    name: str
    breach: float  # relative; 0 if it is met
    text: str  # for people


def read_answer(returned: Any, variables: Mapping[str, Variable]) -> Arrays:
    """The variables in what an algorithm returned, as arrays of their own shape and type."""
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    elif dataclasses.is_dataclass(returned) or isinstance(returned, SimpleNamespace):
        returned = vars(returned)
    elif not isinstance(returned, Mapping) and len(variables) == 1 and returned is not None:
        returned = dict.fromkeys(variables, returned)
    wanted = f"return a dict or a struct with {joined(list(variables))}"
    if not isinstance(returned, Mapping):
        raise BadAnswerError(f"it returned {type(returned).__name__}; {wanted}")
    for name in variables:
        if name not in returned:
            raise BadAnswerError(f"its answer has no {name}; {wanted}")
    return {name: _array(name, returned[name], variable) for name, variable in variables.items()}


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
    x = {name: variable.tidy(answer[name]) for name, variable in variables.items()}
    found = [_of_variable(name, variable, answer[name]) for name, variable in variables.items()]

    scales = _Scales(x, variables, constraints)
    for name, constraint in constraints(x).items():
        larger, smaller = _sides(constraint)
        if not larger.size:
            continue
        slack = _slack(larger, smaller, 0.0)
        if slack.min() < -tolerance:
            slack = _slack(larger, smaller, scales.least_size(name))
        at = np.unravel_index(slack.argmin(), slack.shape)
        entry = f" in entry {', '.join(str(i + 1) for i in at)}" * (slack.size > 1)
        state = "is broken by" if slack[at] < -tolerance else "has a slack of"
        amount = abs(slack[at]) if slack[at] < -tolerance else slack[at]
        sides = f"it needs {larger[at]:.6g} >= {smaller[at]:.6g}"
        text = f"{state} {_percent(amount)}{entry}: {sides}"
        found.append(Margin(f"constraint {name}", max(0.0, -float(slack[at])), text))
    return x, found


def _of_variable(name: str, variable: Variable, value: np.ndarray) -> Margin:
    breach = variable.breach(value)
    state = f"is outside its set by {_percent(breach)}" if breach > 1e-12 else "is in its set"
    return Margin(f"variable {name}", breach, f"{state}: {variable.describe()}")


def _slack(larger: np.ndarray, smaller: np.ndarray, least: Any) -> np.ndarray:
    """Relative to the greater side, or to `least`. NaN counts as wholly broken."""
    with np.errstate(all="ignore"):
        size = np.maximum(np.maximum(abs(larger), abs(smaller)), least)
        slack = np.where(larger == smaller, 0.0, (larger - smaller) / size)
    return np.where(np.isnan(slack), np.where(larger > smaller, 1.0, -1.0), slack)


class _Scales:
    """What to measure a breach against where both sides are near zero, from other answers."""

    def __init__(
        self,
        x: Arrays,
        variables: Mapping[str, Variable],
        constraints: Callable[[Arrays], Mapping[str, Constraint]],
    ) -> None:
        self._x, self._variables, self._constraints = x, variables, constraints

    def least_size(self, name: str) -> np.ndarray:
        """A thousandth of the lesser side at random answers, so a constant bound keeps its size.

        Beside a bound of zero it is the other side, and at most 1. Random answers may be far too
        large, as 1 W is for a link that needs 1 nW. So it is never above the same for answers of
        this one's size, nor above a constant term such as the noise.
        """
        sides = np.nan_to_num(abs(np.array([_sides(at[name]) for at in self._probes])))
        random, shrunk, constant = sides[:_PROBES], sides[_PROBES:-1], sides[-1].max(0)
        greater = np.median(shrunk.max(1), axis=0)
        size = np.where(
            ~random.any(0).all(0),
            np.minimum(greater, 1.0),
            1e-3 * np.minimum(np.median(random.min(1), axis=0), greater),
        )
        return np.where(constant > 0, np.minimum(size, constant), size)

    @cached_property
    def _probes(self) -> list[Mapping[str, Constraint]]:
        """The constraints at random answers, at those shrunk, and where all that can be is 0."""
        rng, variables = np.random.default_rng(0), self._variables
        random = [{n: v.random(rng) for n, v in variables.items()} for _ in range(_PROBES)]
        shrunk = [{n: self._shrunk(variables[n], a) for n, a in at.items()} for at in random]
        zero = {
            name: np.zeros_like(a) if isinstance(variables[name], Complex | Real) else a
            for name, a in self._x.items()
        }
        return [self._constraints(x) for x in [*random, *shrunk, zero]]

    def _shrunk(self, variable: Variable, value: np.ndarray) -> np.ndarray:
        """Without bounds, a variable is no larger than the answer's largest entry of its kind."""
        if not variable.scalable:
            return value
        alike = [n for n, other in self._variables.items() if type(other) is type(variable)]
        return variable.tidy(value * min(1.0, max(abs(self._x[n]).max() for n in alike)))


def _sides(constraint: Constraint) -> Sequence[np.ndarray]:
    return np.broadcast_arrays(*(np.asarray(side, float) for side in constraint))


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
