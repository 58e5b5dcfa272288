"""The optimizer of stated problems: its options and its limits."""

import importlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from algorithms.stated import packing, relaxation, xla
from algorithms.stated.errors import StatementError
from algorithms.stated.optimum import Optimum
from algorithms.stated.relaxation import Variables
from algorithms.stated.variables import Answer, Integer, Variable, structure_of

if TYPE_CHECKING:
    from algorithms.stated.program import Program

REVISION = 3  # raise it when results change by more than rounding
MOST_UNKNOWNS = 1_000_000  # real numbers
MOST_DISCRETE = 4096  # entries
MAX_ITERATIONS = 10_000
TOLERANCE = 1e-5
FEASIBILITY_TOLERANCE = 1e-4
_FEW_CHOICES = 4096  # of whole numbers, up to which they are not relaxed
_RELAXED_TOLERANCE = 1e-4

# Called after each step, with a function that gives the best feasible answer so far, if any.
Watch = Callable[[Callable[[], Answer | None]], None]

_NOTHING = {"": Integer(1, 0, 0)}  # stands in for the free variables where all are fixed


class Options(NamedTuple):
    """How hard and how exactly the search works."""

    effort: float = 1.0
    max_iterations: int = MAX_ITERATIONS
    tolerance: float = TOLERANCE
    feasibility_tolerance: float = FEASIBILITY_TOLERANCE


class Optimizer:
    """Solves one statement with one set of options, for any data.

    `objective` and `constraints` take (data, x) and are written with `jax.numpy`. `variables`
    takes the data alone, and is never traced.
    """

    def __init__(
        self,
        objective: Callable[[Any, Any], Any],
        variables: Callable[[Any], Variables],
        constraints: Callable[[Any, Any], Any] | None = None,
        better: str = "higher",
        fixed: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        """`options` are those of `Options`."""
        if better not in ("higher", "lower"):
            raise StatementError(f'better must be "higher" or "lower", not {better!r}')
        self.objective, self.variables, self.constraints = objective, variables, constraints
        self.better, self._fixed, self._options = better, dict(fixed or {}), Options(**options)
        self._programs = xla.new_cache()

    def check(self, data: Any) -> None:
        """Raise what tracing the statement shows to be wrong with it. This compiles nothing."""
        with xla.double_precision():
            self._program(data, self._posed(data, np.random.default_rng(0))[0])

    def prepare(self, data: Any) -> None:
        """Compile for data of this structure, or load what was compiled before."""
        from algorithms.stated.lanes import load_kernel

        with xla.double_precision():
            variables = self._posed(data, np.random.default_rng(0))[0]
            program = self._program(data, variables)[0]
            _ = program.compiled
            if program.is_linear:
                importlib.import_module("algorithms.stated.linear")
            if self._relaxable(data, variables):
                _ = self._program(data, relaxation.relaxed(variables))[0].compiled
        load_kernel()

    def solve(
        self,
        data: Any,
        rng: np.random.Generator,
        starts: Sequence[Mapping[str, Any]] = (),
        watch: Watch | None = None,
    ) -> Optimum:
        """Search from the `starts`, which each give some variables, and from random ones."""
        with xla.double_precision(), np.errstate(all="ignore"):
            variables, fixed = self._posed(data, rng)
            given = [_checked("start", start, variables, np.inf) for start in starts]
            if names := self._relaxable(data, variables):
                quick = self._options._replace(effort=0, tolerance=_RELAXED_TOLERANCE)

                def solve(relaxed: Variables, starts: list[Answer]) -> Optimum:
                    return self._search(data, relaxed, fixed, quick, rng, starts, None)

                given.append(relaxation.dive(solve, variables, names))
            return self._search(data, variables, fixed, self._options, rng, given, watch)

    def _search(
        self,
        data: Any,
        variables: Variables,
        fixed: Answer,
        options: Options,
        rng: np.random.Generator,
        starts: list[Answer],
        watch: Watch | None,
    ) -> Optimum:
        from algorithms.stated.functions import Functions
        from algorithms.stated.solving import Solver

        def whole(x: Answer | None) -> Any:
            return x and {name: (fixed | x)[name] for name in variables}

        (program, numbers), free = self._program(data, variables), self._free(variables)
        solver = Solver(Functions(program, numbers, fixed), variables, free, options)
        if watch:
            solver.watch(lambda: watch(lambda: whole(solver.so_far())))
        found = solver.solve([{n: x[n] for n in free if n in x} for x in starts], rng)
        return replace(found, x=whole(found.x))

    def _posed(self, data: Any, rng: np.random.Generator) -> tuple[Variables, Answer]:
        """The variables for this data, and the values of the fixed ones."""
        variables = self.variables(data)
        _check_variables(variables, self._fixed)
        drawn = {
            name: kind.random(rng)
            for name, kind in variables.items()
            if isinstance(self._fixed.get(name), str) and self._fixed[name] == "random"
        }
        allowed = self._options.feasibility_tolerance
        return variables, _checked("fixed", self._fixed | drawn, variables, allowed)

    def _free(self, variables: Variables) -> Variables:
        return {
            name: kind for name, kind in variables.items() if name not in self._fixed
        } or _NOTHING

    def _program(
        self, data: Any, variables: Variables, trusts_factors: bool = True
    ) -> tuple["Program", list[np.ndarray]]:
        """The program for this data, and its numbers but for the fixed variables."""
        structure, numbers = packing.split(data)
        key = structure, trusts_factors, structure_of(variables)
        if key not in self._programs:
            from algorithms.stated.program import cached_program
            from algorithms.stated.tracing import trace

            traced = trace(self.objective, self.constraints, data, variables)
            maximize, free = self.better == "higher", self._free(variables)
            program = cached_program(traced, maximize, variables, free, trusts_factors)
            self._programs[key] = program, traced.constants
        program, constants = self._programs[key]
        numbers = [*constants, *numbers]
        if all(at < len(numbers) and numbers[at] > 0 for at in program.rows.positive):
            return program, numbers
        return self._program(data, variables, trusts_factors=False)

    def _relaxable(self, data: Any, variables: Variables) -> list[str]:
        """The free `Integer`s, if they have many choices and relaxing them helps."""
        integers = {n: v for n, v in self._free(variables).items() if isinstance(v, Integer)}
        choices = sum(np.log(kind.high - kind.low + 1).sum() for kind in integers.values())
        if choices <= math.log(_FEW_CHOICES) + 1e-9 or self._program(data, variables)[0].is_linear:
            return []
        key = "relaxable", packing.structure(data), structure_of(variables)
        if key not in self._programs:
            try:
                program = self._program(data, relaxation.relaxed(variables))[0]
                self._programs[key] = not any(kind.lattice for kind in program.free.values())
            except Exception:  # they are indices, or are compared
                self._programs[key] = False
        return list(integers) if self._programs[key] else []


def _check_variables(variables: Any, fixed: Mapping[str, Any]) -> None:
    if not (isinstance(variables, Mapping) and variables):
        raise StatementError('variables must be a dict, such as {"U": sweep.Complex((4, 2))}')
    for name, kind in variables.items():
        if not isinstance(kind, Variable):
            raise StatementError(
                f"the variable {name!r} must be a sweep.Complex, Covariance, Real, Phases, Unitary "
                f"or Integer, not {type(kind).__name__}"
            )
    free = [kind for name, kind in variables.items() if name not in fixed]
    if (size := sum(kind.unknowns for kind in free)) > MOST_UNKNOWNS:
        raise StatementError(
            f"the variables have {size:,} real unknowns; the most is {MOST_UNKNOWNS:,}"
        )
    if (size := sum(kind.entries for kind in free if kind.lattice)) > MOST_DISCRETE:
        raise StatementError(
            f"the variables have {size:,} discrete entries; the most is {MOST_DISCRETE:,}"
        )


def _checked(
    option: str, given: Mapping[str, Any], variables: Mapping[str, Variable], allowed: float
) -> Answer:
    """The arrays that an option gives for some variables, in the order of the variables."""
    for name in given:
        if name not in variables:
            raise StatementError(
                f"{option}: {name!r} is no variable; they are {', '.join(map(str, variables))}"
            )
    values = {}
    for name, kind in variables.items():
        if name not in given:
            continue
        x = np.asarray(given[name])
        if x.dtype.kind not in "biufc" or not np.isfinite(x).all():
            others = ' or "random"' if option == "fixed" else ""
            raise StatementError(f"{option}: {name} must be finite numbers{others}, not {x}")
        try:
            x = np.broadcast_to(x, kind.shape) * 1.0
        except ValueError:
            raise StatementError(
                f"{option}: {name} has the shape {x.shape}, and the variable {kind.shape}"
            ) from None
        if kind.breach(x) > allowed:
            raise StatementError(f"{option}: {name} is outside its set ({kind.describe()})")
        values[name] = kind.tidy(x)
    return values
