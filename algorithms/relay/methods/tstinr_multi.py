"""The paper's Algorithm 3: orthogonal streams of equal power, under total relay power."""

from algorithms.method import Solution, Watch
from algorithms.relay.alternating.model import Objective, Power
from algorithms.relay.alternating.solver import alternate
from algorithms.relay.problem import Problem
from algorithms.relay.registry import METHODS


def solve(
    problem: Problem, *, max_iterations: int, tolerance: float, watch: Watch | None = None
) -> Solution:
    """Maximize total signal over total interference and noise, with UᴴU = (p/d) I."""
    if reason := METHODS["tstinr-multi"].refusal(problem.network):
        raise ValueError(reason)
    return alternate(problem, Objective.TSTINR, Power.ORTHOGONAL, max_iterations, tolerance, watch)
