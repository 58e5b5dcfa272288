"""The paper's Algorithm 2, under either power rule."""

from algorithms.method import Solution, Watch
from algorithms.relay.alternating.model import Objective, Power
from algorithms.relay.alternating.solver import alternate
from algorithms.relay.problem import Problem


def solve(
    problem: Problem, *, max_iterations: int, tolerance: float, watch: Watch | None = None
) -> Solution:
    """Minimize the weighted mean square error, with every power at its limit."""
    return alternate(problem, Objective.WEIGHTED_MSE, Power.FIXED, max_iterations, tolerance, watch)
