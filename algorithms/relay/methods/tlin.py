"""Least total leakage and noise: the paper's Algorithm 1 without the signal term."""

from algorithms.method import Solution, Watch
from algorithms.relay.alternating.model import Objective, Power
from algorithms.relay.alternating.solver import alternate
from algorithms.relay.problem import Problem


def solve(
    problem: Problem, *, max_iterations: int, tolerance: float, watch: Watch | None = None
) -> Solution:
    """Minimize total interference and noise, with every power at its limit."""
    return alternate(problem, Objective.LEAKAGE, Power.FIXED, max_iterations, tolerance, watch)
