"""Resumable Monte Carlo studies of wireless transceivers.

The names in `__all__` are the public API. Every submodule, and the package `algorithms`, is
internal. The examples of the public names assume `import sweep` and `import numpy as np`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import Infeasible, InputError, SweepError
from sweep.version import __version__

if TYPE_CHECKING:
    from algorithms.method import Solution
    from algorithms.relay.problem import Problem
    from algorithms.stated import (
        Complex,
        Covariance,
        Integer,
        Phases,
        Real,
        Unitary,
        at_least,
        at_most,
        equal,
        semidefinite,
    )
    from sweep.api.inspection import inspect
    from sweep.api.kept import load_solution, load_traces
    from sweep.api.networks import pose, sample, solve, user_rates
    from sweep.api.reports import load_aggregate, load_results, plot, tabulate
    from sweep.api.runs import submit
    from sweep.metrics import Metric
    from sweep.models.networks.rules import Result
    from sweep.models.networks.steering import steering
    from sweep.models.stated.optimizing import optimize
    from sweep.tasks.calls import Start

__all__ = [
    "Complex",
    "Covariance",
    "Infeasible",
    "InputError",
    "Integer",
    "Metric",
    "Phases",
    "Problem",
    "Real",
    "Result",
    "Solution",
    "Start",
    "SweepError",
    "Unitary",
    "__version__",
    "at_least",
    "at_most",
    "equal",
    "inspect",
    "load_aggregate",
    "load_results",
    "load_solution",
    "load_traces",
    "optimize",
    "plot",
    "pose",
    "sample",
    "semidefinite",
    "solve",
    "steering",
    "submit",
    "tabulate",
    "user_rates",
]

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "algorithms.stated": (
        *("Complex", "Covariance", "Integer", "Phases", "Real", "Unitary"),
        *("at_least", "at_most", "equal", "semidefinite"),
    ),
    "sweep.tasks.calls": ("Start",),
    "sweep.models.stated.optimizing": ("optimize",),
    "sweep.metrics": ("Metric",),
    "sweep.models.networks.rules": ("Result", "Solution"),
    "sweep.models.networks.relay": ("Problem",),
    "sweep.models.networks.steering": ("steering",),
    "sweep.api.inspection": ("inspect",),
    "sweep.api.kept": ("load_solution", "load_traces"),
    "sweep.api.networks": ("pose", "sample", "solve", "user_rates"),
    "sweep.api.reports": ("load_aggregate", "load_results", "plot", "tabulate"),
    "sweep.api.runs": ("submit",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(home), name))
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
