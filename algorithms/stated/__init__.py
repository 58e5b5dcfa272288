"""Stated problems: variables, constraints, and a local optimizer. Importing it imports no JAX.

stating      variables, constraints; feasibility judges an answer
reading      tracing, graph, reading and rows turn a statement into goals and constraints
compiling    formulas, with kinks and derivatives; program, functions, cost; packing, xla
units        space, scaling, row_units, margins
one ascent   sqp, with subproblem and curvature, is a step; lanes, stages, multipliers, ascent
the answer   incumbent keeps it, optimality tests it, and polishing takes it on, with whitening
the starts   search, with search_state, starts, homotopy, scans, discrete, relaxation and linear
the whole    optimizer, solving, optimum
"""

from algorithms.stated.constraints import Constraint, at_least, at_most, equal, semidefinite
from algorithms.stated.errors import StatementError
from algorithms.stated.optimizer import (
    FEASIBILITY_TOLERANCE,
    MAX_ITERATIONS,
    REVISION,
    TOLERANCE,
    Optimizer,
)
from algorithms.stated.optimum import Optimum
from algorithms.stated.packing import structure
from algorithms.stated.variables import (
    Complex,
    Covariance,
    Integer,
    Phases,
    Real,
    Unitary,
    Variable,
)
from algorithms.stated.xla import Compiled, double_precision

__all__ = [
    "FEASIBILITY_TOLERANCE",
    "MAX_ITERATIONS",
    "REVISION",
    "TOLERANCE",
    "Compiled",
    "Complex",
    "Constraint",
    "Covariance",
    "Integer",
    "Optimizer",
    "Optimum",
    "Phases",
    "Real",
    "StatementError",
    "Unitary",
    "Variable",
    "at_least",
    "at_most",
    "double_precision",
    "equal",
    "semidefinite",
    "structure",
]
