"""Find a statement's mistakes before the run, by posing two tuples and tracing it on them."""

import contextlib
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from algorithms.stated import Optimizer, StatementError, structure
from sweep.errors import Infeasible
from sweep.models.interface import Rehearsal
from sweep.models.stated.mistakes import place_of
from sweep.models.stated.pitfalls import try_integers
from sweep.models.stated.statement import Statement
from sweep.models.user import Posed, UserSimulation
from sweep.terminal import say

_MOST_RETRACED = 20  # scenarios of one structure that are searched for hidden inputs
_TRACED = ("score", "constraints")


class _Traced(NamedTuple):
    """The first problem of its structure."""

    posed: Posed
    metrics: dict[str, int]  # how many entries each has; the headline is first


class Rehearser:
    """Traces each structure once, and compiles only to check indices. It raises ValueError."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self._traced: dict[Hashable, _Traced] = {}
        self._retraced: list[Hashable] = []
        self._searches: set[tuple[int, int]] = set()
        self._last: tuple[UserSimulation, _Traced | None] | None = None
        self._warned = False

    def check(self, model: UserSimulation, rehearsal: Rehearsal) -> _Traced | None:
        """One scenario. None if `pose` finds every tuple that is tried infeasible."""
        if self._last is None or self._last[0] is not model:
            self._last = model, self._checked(model, _posed(model, rehearsal))
        return self._last[1]

    def check_search(
        self, model: UserSimulation, traced: _Traced, optimizer: Optimizer, metric: str
    ) -> None:
        """What only `optimize` needs: its limits, its `fixed` variables, and a gradient."""
        if (search := (id(traced), id(optimizer))) in self._searches:
            return
        self._searches.add(search)
        module = model.module
        with model.running("score", traced.posed.draw.seed):
            try:
                optimizer.check(traced.posed.problem)
                return
            except StatementError as error:
                fault = str(error)
        where = place_of(module.function("score"), module)
        raise ValueError(f"it cannot optimize {metric} ({where}): {fault}")

    def _checked(self, model: UserSimulation, tuples: Iterator[Posed]) -> _Traced | None:
        if (first := next(tuples, None)) is None:
            return None
        shape = self._structure(model, first)
        if shape not in self._traced:
            self._traced[shape] = self._trace(model, first)
        traced = self._traced[shape]
        if (second := next(tuples, None)) and self._structure(model, second) != shape:
            self._warn_of_recompiling(model.name)
        if self._retraced.count(shape) < _MOST_RETRACED:
            self._retraced.append(shape)
            with model.running("score", first.draw.seed + 1):  # with other random numbers
                self.statement.check_hidden_inputs(first.problem, always=True)
        return traced

    def _structure(self, model: UserSimulation, posed: Posed) -> Hashable:
        with model.running("variables", posed.draw.seed):
            variables = self.statement.variables(posed.problem)
        return structure(posed.problem), *((n, v.shape) for n, v in variables.items())

    def _trace(self, model: UserSimulation, posed: Posed) -> _Traced:
        p, statement, rng = posed.problem, self.statement, np.random.default_rng(0)
        with model.running("score", posed.draw.seed):
            x = {name: variable.random(rng) for name, variable in statement.variables(p).items()}
            shapes = statement.compiled_score.shapes(p, x)
            statement.compiled_constraints.shapes(p, x)
        for name in _TRACED:
            if callable(function := getattr(model.module.load(), name, None)):
                with model.running(name, posed.draw.seed):
                    try_integers(
                        function, getattr(statement, f"compiled_{name}"), p, statement.variables(p)
                    )
        names = [*filter(shapes.__contains__, model.metrics), *shapes]
        return _Traced(posed, {name: shapes[name].size for name in names})

    def _warn_of_recompiling(self, name: str) -> None:
        if not self._warned:
            self._warned = True
            say(
                f"warning: the problem of {name} has other shapes, whole numbers, "
                "text or functions from one draw or SNR to the next, and each variant takes "
                "seconds to compile. Make a number that changes a float or an array, and keep "
                "the arrays of a `network`, not the whole."
            )


def _posed(model: UserSimulation, rehearsal: Rehearsal) -> Iterator[Posed]:
    for snr_db, seed in rehearsal.tuples:
        channels = rehearsal.channels(seed)
        with contextlib.suppress(Infeasible):
            yield model.pose(snr_db, [seed], {seed: channels} if channels else {}).posed[0]
