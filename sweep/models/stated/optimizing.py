"""`sweep.optimize`: solve one stated problem, without a grid."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.stated import Optimizer, Optimum, StatementError, Variable, double_precision
from sweep.errors import Infeasible, InputError
from sweep.keys import fields
from sweep.keys.table import at
from sweep.models.stated.mistakes import IndexPastTheEnd, explanation
from sweep.models.stated.pitfalls import IndexChecked, strict_tracing, try_integers
from sweep.usercode.clock import CLOCK
from sweep.wording import quoted, suggest

_OPTIONS = {
    "effort": (fields.number, 0, 1000),
    "max_iterations": (fields.whole, 1, 1_000_000_000),
    "tolerance": (fields.number, 0, 1),
    "feasibility_tolerance": (fields.number, 0, 1),
}


def optimize(
    objective: Callable[[Any, Any], Any],
    variables: Mapping[str, Variable] | Callable[[Any], Mapping[str, Variable]],
    data: Any = None,
    constraints: Callable[[Any, Any], Any] | None = None,
    better: str | None = None,
    seed: int | np.random.Generator = 0,
    start: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    **options: Any,
) -> Optimum:
    """Search for the best `objective(data, x)` under `constraints(data, x)`, from several starts.

    Both are written with `jax.numpy`. Of a vector, the worst entry is optimized. `variables` is a
    dict of `Complex`, `Covariance`, `Real`, `Phases`, `Unitary` and `Integer`, or a function of the
    data that returns one. `better` is "higher" or "lower". `start` gives some or all variables, or
    is a list of such starts. The options are `fixed`, `effort`, `max_iterations`, `tolerance` and
    `feasibility_tolerance`.

    The result has `x`, `value`, `violation` and `stop_reason`. It is a local optimum. If no start
    ends feasible, `Infeasible` is raised. New floats and arrays in `data` compile nothing.

    >>> import jax.numpy as jnp
    >>> best = sweep.optimize(
    ...     lambda gains, x: jnp.log2(1 + gains * x["p"]).sum(),
    ...     {"p": sweep.Real(3, low=0)},
    ...     data=np.array([2.0, 1.0, 0.1]),
    ...     constraints=lambda gains, x: {"power": sweep.at_most(x["p"].sum(), 1.5)},
    ...     better="higher",
    ... )
    >>> best.x["p"].round(3).tolist()
    [1.0, 0.5, 0.0]
    """
    try:
        for name, function in (("objective", objective), ("constraints", constraints or objective)):
            if not callable(function):
                raise ValueError(f"{name}: needs a function of (data, x)")
        if not isinstance(seed, np.random.Generator):
            with at("seed"):
                seed = fields.whole(_plain(seed), 0, 2**64)
        checked = {name: _option(name, value) for name, value in options.items()}
        starts = [] if start is None else [start] if isinstance(start, Mapping) else start
        if not (isinstance(starts, Sequence) and all(isinstance(x, Mapping) for x in starts)):
            raise ValueError("start: needs a dict by the names of the variables, or a list of them")
        if better is None:
            raise ValueError('say which way the objective is better: better="higher" or "lower"')
    except ValueError as error:
        raise InputError(f"optimize: {error}") from None
    of_data = variables if callable(variables) else lambda _: variables
    try:
        optimizer = Optimizer(objective, of_data, constraints, better, **checked)
        with CLOCK.paused(), strict_tracing():  # as a block of an algorithm in a grid
            optimizer.prepare(data)
            with double_precision():
                for function in filter(None, (objective, constraints)):
                    try_integers(function, IndexChecked(function), data, of_data(data))
        best = optimizer.solve(data, np.random.default_rng(seed), starts)
    except StatementError as error:
        raise InputError(f"optimize: {error}") from None
    except (TypeError, ValueError, IndexError, FutureWarning) as error:
        if not (known := explanation(error)):
            raise
        raise InputError(
            f"optimize: the statement {known}{_line_of(error, objective, constraints)}"
        ) from None
    if not best.feasible:
        raise Infeasible(f"found no answer that meets the constraint {quoted(str(best.broken))}")
    return best


def _line_of(error: Exception, *functions: Any) -> str:
    """The last line that ran in the files of these functions."""
    if isinstance(error, IndexPastTheEnd):
        return f" ({error.place})"
    files = {
        function.__code__.co_filename for function in functions if hasattr(function, "__code__")
    }
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


def _option(name: str, value: Any) -> Any:
    with at(name):
        if name == "fixed":
            if not isinstance(value, Mapping | None):
                raise ValueError("needs a dict, by the names of the variables")
            return value
        if name not in _OPTIONS:
            raise ValueError(f"is no option; {suggest(name, ['fixed', *_OPTIONS])}")
        check, low, high = _OPTIONS[name]
        return check(_plain(value), low, high)


def _plain(number: Any) -> Any:
    return number.item() if isinstance(number, np.generic) else number
