"""The optimizer of stated problems: its options, its limits and its answer."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from algorithms.stated import packing, xla
from algorithms.stated.constraints import Constraint
from algorithms.stated.errors import StatementError
from algorithms.stated.variables import Integer, Variable

if TYPE_CHECKING:
    from algorithms.stated.ascent import End
    from algorithms.stated.program import Functions, Program
    from algorithms.stated.scaling import Space

REVISION = 1  # raise it when results change by more than rounding
MOST_UNKNOWNS = 20_000  # real numbers
MOST_DISCRETE = 4096  # entries
MAX_ITERATIONS = 1000
TOLERANCE = 1e-5
_MOST_RESIZES = 3  # further searches, each in the units of the answer before it
_ENDLESS = 1e30  # a variable that the search takes past this size is held by nothing

Answer = dict[str, Any]

_NOTHING = {"": Integer(1, 0, 0)}  # stands in for the free variables where all are fixed


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimum:
    """The best answer that the search found. It is a local optimum, and no proof."""

    x: Answer  # each variable's array
    value: float  # of the objective; of its worst entry, if it is a vector
    violation: float  # the greatest relative breach of a constraint
    iterations: int  # of the last ascent of the winning start
    converged: bool  # whether that ended before `max_iterations`
    evaluations: int = field(repr=False)  # of the gradients, by all starts
    feasible: bool = field(repr=False)
    broken: str | None = field(repr=False)  # the constraint that is broken most, if not feasible
    trace: list[Answer] | None = field(repr=False)  # the answer after each of those iterations


class Optimizer:
    """Solves one statement with one set of options, for any data.

    `objective` and `constraints` take (data, x) and are written with `jax.numpy`. `variables`
    takes the data alone, and is never traced.
    """

    def __init__(
        self,
        objective: Callable[[Any, Any], Any],
        variables: Callable[[Any], Mapping[str, Variable]],
        constraints: Callable[[Any, Any], Any] | None = None,
        better: str = "higher",
        fixed: Mapping[str, Any] | None = None,
        effort: float = 1.0,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        feasibility_tolerance: float = 1e-4,
    ) -> None:
        if better not in ("higher", "lower"):
            raise StatementError(f'better must be "higher" or "lower", not {better!r}')
        self.statement = objective, constraints, better == "higher"
        self.variables, self._fixed, self._effort = variables, dict(fixed or {}), effort
        self._limit = MAX_ITERATIONS if max_iterations is None else max_iterations
        self._tolerance = TOLERANCE if tolerance is None else tolerance
        self._allowed = feasibility_tolerance
        self._programs: dict[Hashable, Program] = {}

    def check(self, data: Any) -> None:
        """Raise what tracing the statement shows to be wrong with it. This compiles nothing."""
        with xla.double_precision():
            self._bind(data, np.random.default_rng(0))

    def prepare(self, data: Any) -> None:
        """Compile for data of this structure, or load what was compiled before."""
        with xla.double_precision():
            program = self._bind(data, np.random.default_rng(0))[0]
            from algorithms.stated.ascent import load_kernel

            _ = program.compiled
            load_kernel()

    def solve(
        self,
        data: Any,
        rng: np.random.Generator,
        start: Mapping[str, Any] | None = None,
        trace: bool = False,
    ) -> Optimum:
        """Search from starts that `rng` gives. The first takes the variables that `start` has."""
        from algorithms.stated import scaling, search
        from algorithms.stated.program import Functions

        with xla.double_precision(), np.errstate(all="ignore"):
            program, numbers, variables, fixed = self._bind(data, rng)
            functions = Functions(program, numbers)
            free = {name: kind for name, kind in variables.items() if name not in fixed}
            space = scaling.Space(free or _NOTHING)
            starts = space.draw(rng, search.ROUND)
            scaling.size_variables(functions, space, starts[0])
            starts = scaling.defined_starts(functions, space, starts * space.sizes, rng)
            for name, x in _checked("start", start or {}, variables, np.inf).items():
                if name in free:
                    starts[0, space.slices[name]] = free[name].coordinates(x)

            def answer(point: Any) -> Answer:
                values = fixed | space.values(point)
                return {name: values[name] for name in variables}

            best, point = self._search(functions, space, starts, rng, answer, trace)
            for _ in range(_MOST_RESIZES):
                if not (best.feasible and space.resize(point)):
                    break
                starts = space.draw(rng, search.ROUND)
                starts = scaling.defined_starts(functions, space, starts, rng)
                starts[0] = point
                found, point = self._search(functions, space, starts, rng, answer, trace)
                gain = (found.value - best.value) * (1 if program.maximize else -1)
                is_gain = found.feasible and gain > self._tolerance * abs(best.value)
                better = found if is_gain else best
                best = replace(better, evaluations=best.evaluations + found.evaluations)
                if not is_gain or gain < 1e-3 * abs(best.value):
                    break
            return best

    def _search(
        self,
        functions: "Functions",
        space: "Space",
        starts: Any,
        rng: np.random.Generator,
        answer: Callable[[Any], Answer],
        trace: bool,
    ) -> tuple[Optimum, Any]:
        """The best answer in the units that these starts have, and its coordinates."""
        from algorithms.stated import scaling, search
        from algorithms.stated.ascent import Ascent
        from algorithms.stated.discrete import DiscreteSearch

        spread = scaling.scale_rows(functions, starts)
        feasible = max(min(0.1 * self._allowed, 1e-6), 1e-13)
        ascent = Ascent(functions, spread, self._limit, self._tolerance, feasible)
        if any(kind.lattice for kind in space.variables.values()):
            best = DiscreteSearch(ascent, space, rng).run(starts, self._effort)
        else:
            best = search.Search(ascent, space, rng).run(starts, self._effort)
        if best.violation == np.inf:
            raise StatementError(_why_undefined(functions, starts))
        value, violation, broken = self._judge(functions, best)
        if broken is None:
            _check_bounded(space.values(best.point), functions.program.maximize)

        path: list[Any] = []
        if trace:
            ascent.run(best.start[None], best.units, watch=path.append)
        steps = path[: max(best.iterations - 1, 0)]
        found = Optimum(
            x=answer(best.point),
            value=value,
            violation=violation,
            iterations=best.iterations,
            converged=best.converged,
            evaluations=ascent.evaluations,
            feasible=broken is None,
            broken=broken,
            trace=[answer(point) for point in [*steps, best.point]] if trace else None,
        )
        return found, best.point

    def _judge(self, functions: "Functions", end: "End") -> tuple[float, float, str | None]:
        """The objective, the violation, and the worst constraint if it is broken too far."""
        program, goals = functions.program, functions.program.goals
        larger, smaller = (side[0] for side in functions.sides(end.point[None]))
        value = float((larger - smaller)[:goals].min()) * (1 if program.maximize else -1)
        slacks = Constraint(larger, smaller).slack()[goals:]
        violation = max(0.0, -float(slacks.min(initial=0.0)))
        if end.violation:  # beside a bound of zero the slack is absolute, and small units hide it
            slacks = np.minimum(slacks, functions.margins(end.point[None])[0, goals:])
        if slacks.min(initial=0.0) >= -self._allowed:
            return value, violation, None
        return value, violation, str(program.names[goals + slacks.argmin()])

    def _bind(
        self, data: Any, rng: np.random.Generator
    ) -> tuple["Program", list[Any], Mapping[str, Variable], Answer]:
        """The program, its numbers for this data, the variables, and the fixed values."""
        variables = self.variables(data)
        _check_variables(variables, self._fixed)
        from algorithms.stated.program import Program, Statement

        drawn = {
            name: kind.random(rng)
            for name, kind in variables.items()
            if isinstance(self._fixed.get(name), str) and self._fixed[name] == "random"
        }
        fixed = _checked("fixed", self._fixed | drawn, variables, self._allowed)
        free = {name: kind for name, kind in variables.items() if name not in fixed} or _NOTHING
        structure, numbers = packing.split(data)

        def make() -> Program:
            held = {name: variables[name] for name in fixed}
            return Program(Statement(*self.statement), data, list(variables), held, free)

        key = structure, *((name, v.structure, bool(v.lattice)) for name, v in variables.items())
        program = xla.remembered(self._programs, key, make)
        bounds = [bound for kind in free.values() for bound in kind.bounds]
        return program, [*numbers, *fixed.values(), *bounds], variables, fixed


def _check_variables(variables: Any, fixed: Mapping[str, Any]) -> None:
    if not (isinstance(variables, Mapping) and variables):
        raise StatementError('variables must be a dict, such as {"U": sweep.Complex((4, 2))}')
    for name, kind in variables.items():
        if not isinstance(kind, Variable):
            raise StatementError(
                f"the variable {name!r} must be a sweep.Complex, Real, Phases, Unitary or "
                f"Integer, not {type(kind).__name__}"
            )
    free = [kind for name, kind in variables.items() if name not in fixed]
    if (size := sum(kind.size for kind in free)) > MOST_UNKNOWNS:
        raise StatementError(
            f"the variables have {size:,} real unknowns; the most is {MOST_UNKNOWNS:,}"
        )
    if (size := sum(kind.size for kind in free if kind.lattice)) > MOST_DISCRETE:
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


def _check_bounded(x: Answer, maximize: bool) -> None:
    for name, value in x.items():
        if abs(value).max() > _ENDLESS:
            done, other = ("maximized", "lower") if maximize else ("minimized", "higher")
            raise StatementError(
                f"the objective is {done}, and improves without end as {name} grows; limit "
                f'{name}, or give the objective better="{other}"'
            )


def _why_undefined(functions: "Functions", starts: Any) -> str:
    """Why no start could move."""
    undefined = (functions.margins(starts) == -np.inf).all(0)
    if undefined.any():
        name = functions.program.names[undefined.argmax()]
        what = name if undefined.argmax() < functions.program.goals else f"the constraint {name!r}"
        return f"{what} is not finite at any start; look for 0/0, log(0) or a singular matrix"
    return (
        "a value or a gradient is NaN at every start. If jnp.where hides a division by zero or "
        "a log(0), make its operand safe too: jnp.log(jnp.where(on, y, 1))"
    )
