"""The functions of a stated problem, with checks of what they return, and compiled."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from algorithms.stated import Constraint, Optimizer, StatementError, Variable, packing
from sweep.errors import BadAnswerError, Infeasible
from sweep.metrics import MOST_ENTRIES, check_metric_names, check_plain_name, split_entry
from sweep.models.stated.hidden import HiddenInputs
from sweep.models.stated.mistakes import explained, place_of
from sweep.models.stated.pitfalls import IndexChecked, strict_tracing
from sweep.rows import Arrays
from sweep.usercode.importing import sent_modules
from sweep.usercode.modules import Module
from sweep.wording import quoted


class Statement:
    """One for each module and process. Every fault raises BadAnswerError, with file and line."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self.has_constraints = callable(getattr(module.load(), "constraints", None))
        self.compiled_score = IndexChecked(self.score)
        self.compiled_constraints = IndexChecked(self._judged_constraints)
        self.hidden = HiddenInputs(lambda: dict.fromkeys([module.load(), *sent_modules()]))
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
                    f"gives {type(variable).__name__} for {name}; use sweep.Complex, Covariance, "
                    "Real, Phases, Unitary or Integer",
                )
            try:
                check_plain_name(name, "variable")
            except ValueError as error:
                self.refuse("variables", f"returns a bad name: {error}")
        return dict(returned)

    def constraints(self, p: Any, x: Mapping[str, Any]) -> dict[str, Constraint]:
        """The module's `constraints`, while JAX traces it."""
        from algorithms.stated import tracing

        returned = self._traced("constraints", p, dict(x)) if self.has_constraints else None
        if returned is None or (isinstance(returned, Mapping) and not returned):
            return {}
        self._entries("constraints", returned, '{"rate": sweep.at_least(rates, 1.0)}')
        try:
            checked = tracing.checked(returned)
            tracing.check_rows(checked)
        except StatementError as error:
            self.refuse("constraints", f"has a mistake: {error}")
        return checked

    def _judged_constraints(self, p: Any, x: Mapping[str, Any]) -> dict[str, Constraint]:
        from algorithms.stated.reading import judged_constraints

        return judged_constraints(lambda x: self.constraints(p, x), x)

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

    def check_hidden_inputs(self, p: Any, always: bool = False) -> None:
        """After `pose`: refuse the statement if JAX would now trace it otherwise than before."""
        self.hidden.check(packing.structure(p), lambda: self._digests(p), always)
        self.refuse_hidden_inputs()

    def _digests(self, p: Any) -> dict[str, str]:
        """A digest of what JAX makes of each function, for this problem."""
        import jax

        from algorithms.stated import jaxprs

        def digest(function: Callable[[Any, Any], Any]) -> str:
            def results(numbers: list[Any]) -> list[Any]:
                return packing.numbers_of(function(*packing.rebuild((p, x), iter(numbers))))

            traced = jax.make_jaxpr(results)(packing.split((p, x))[1])
            return jaxprs.digest(traced, traced.consts)

        x: Arrays = {name: np.zeros(v.shape, v.dtype) for name, v in self.variables(p).items()}
        return {"score": digest(self.score), "constraints": digest(self.constraints)}

    def refuse_hidden_inputs(self) -> None:
        """Raise the error if one was found. From then on, no compiled code can be trusted."""
        if self.hidden.culprit:
            self.refuse(
                self.hidden.culprit,
                "depends on more than p and x, such as random numbers or a global that pose sets. "
                "It is compiled once and would keep the first values: put them in the problem "
                "that pose returns",
            )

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
