"""The functions of a stated problem, with checks of what they return, and compiled."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn

from algorithms.stated import Compiled, Constraint, Optimizer, StatementError, Variable
from sweep.errors import BadAnswerError, Infeasible
from sweep.metrics import MOST_ENTRIES, check_metric_names, check_plain_name, split_entry
from sweep.models.stated.mistakes import explained, place_of
from sweep.models.stated.pitfalls import strict_tracing
from sweep.usercode.modules import Module
from sweep.wording import quoted


class Statement:
    """One for each module and process. Every fault raises BadAnswerError, with file and line."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self.has_constraints = callable(getattr(module.load(), "constraints", None))
        self.compiled_score = Compiled(self.score)
        self.compiled_constraints = Compiled(self.constraints)
        self._optimizers: dict[str, Optimizer] = {}

    def variables(self, p: Any) -> dict[str, Variable]:
        """The module's `variables`."""
        with self.explaining("variables"):
            returned = self._module.function("variables")(p)
        example = '{"U": sweep.Complex((4, 2), power=1)}'
        for name, variable in self._entries("variables", returned, example).items():
            if not isinstance(variable, Variable):
                self.refuse(
                    "variables",
                    f"gives {type(variable).__name__} for {name}; use sweep.Complex, Real, Phases, "
                    "Unitary or Integer",
                )
            try:
                check_plain_name(name, "variable")
            except ValueError as error:
                self.refuse("variables", f"returns a bad name: {error}")
        return dict(returned)

    def constraints(self, p: Any, x: Mapping[str, Any]) -> dict[str, Constraint]:
        """The module's `constraints`, while JAX traces it."""
        if not self.has_constraints:
            return {}
        import jax.numpy as jnp

        from algorithms.stated.tracing import two_sided

        returned = two_sided(lambda: self._traced("constraints", p, dict(x)))
        if returned is None or (isinstance(returned, Mapping) and not returned):
            return {}
        example = '{"rate": sweep.at_least(rates, 1.0)}'
        checked = {}
        for name, constraint in self._entries("constraints", returned, example).items():
            if not isinstance(constraint, Constraint):
                self.refuse(
                    "constraints",
                    f"gives no constraint for {name}; in place of a >= b write "
                    "sweep.at_least(a, b), and in place of a <= b sweep.at_most(a, b)",
                )
            sides = [self._real("constraints", f"a side of {name}", side) for side in constraint]
            try:
                jnp.broadcast_shapes(*(side.shape for side in sides))
            except ValueError:
                shapes = " and ".join(str(side.shape) for side in sides)
                self.refuse("constraints", f"compares the shapes {shapes} in {name}; match them")
            checked[name] = Constraint(*sides)
        return checked

    def score(self, p: Any, x: Mapping[str, Any]) -> dict[str, Any]:
        """The module's `score`, while JAX traces it."""
        returned = self._entries("score", self._traced("score", p, x), '{"sum_rate": rates.sum()}')
        try:
            check_metric_names(returned)
        except ValueError as error:
            self.refuse("score", f"returns a bad metric: {error}")
        metrics = {}
        for name, value in returned.items():
            array = self._real("score", f"the metric {name}", value)
            if array.size != max(array.shape, default=1) or not 0 < array.size <= MOST_ENTRIES:
                self.refuse(
                    "score",
                    f"gives the metric {name} the shape {array.shape}; return one number, or a "
                    f"vector of 1 to {MOST_ENTRIES:,}",
                )
            metrics[name] = array.reshape(-1) if array.size > 1 else array.reshape(())
        return metrics

    def optimizer(self, metric: str, **options: Any) -> Optimizer:
        """The search for the best `metric`. It keeps its compiled code."""
        column, entry = split_entry(metric)

        def objective(p: Any, x: Mapping[str, Any]) -> Any:
            value = self.score(p, x)[column]
            return value if entry is None else value.reshape(-1)[entry]

        if (key := repr((metric, options))) not in self._optimizers:
            self._optimizers[key] = Optimizer(
                objective,
                self.variables,
                self.constraints if self.has_constraints else None,
                **options,
            )
        return self._optimizers[key]

    @contextlib.contextmanager
    def explaining(self, name: str) -> Iterator[None]:
        """Blame the module's function `name` for whatever fails inside."""
        try:
            yield
        except (BadAnswerError, Infeasible):
            raise
        except Exception as error:
            why = explained(error, self._module, self._module.function(name))
            if isinstance(error, StatementError):
                why = why.replace(f"raised {type(error).__name__}:", "has a mistake:", 1)
            raise BadAnswerError(f"the model's {name} {why}") from error

    def refuse(self, name: str, fault: str) -> NoReturn:
        """Raise the error for a fault of the module's function `name`."""
        where = place_of(self._module.function(name), self._module)
        raise BadAnswerError(f"the model's {name} {fault} ({where})")

    def _traced(self, name: str, p: Any, x: Mapping[str, Any]) -> Any:
        function: Callable[..., Any] = self._module.function(name)
        with self.explaining(name), strict_tracing():
            return function(p, x)

    def _entries(self, name: str, returned: Any, example: str) -> Mapping[str, Any]:
        if not isinstance(returned, Mapping) or not returned:
            what = "an empty dict" if isinstance(returned, Mapping) else "no dict"
            self.refuse(name, f"returns {what}; return one such as {example}")
        for key in returned:
            if not isinstance(key, str):
                self.refuse(name, f"returns the key {quoted(key)}; name each entry with text")
        return returned

    def _real(self, name: str, what: str, value: Any) -> Any:
        import jax.numpy as jnp

        try:
            array = jnp.asarray(value)
        except (TypeError, ValueError):
            self.refuse(name, f"gives {type(value).__name__} for {what}; give numbers")
        if jnp.iscomplexobj(array):
            self.refuse(name, f"gives a complex number for {what}; take its .real or its abs()")
        return array
