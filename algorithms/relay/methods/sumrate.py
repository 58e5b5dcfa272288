"""`sumrate`: ascent on the true sum rate, with a search over who sends how many streams."""

from algorithms.method import Solution, Watch
from algorithms.numerics.ascent.search import search
from algorithms.relay.ascent.climber import SumRate
from algorithms.relay.ascent.policy import policy_for
from algorithms.relay.problem import Problem


def solve(
    problem: Problem,
    *,
    max_iterations: int,
    tolerance: float,
    effort: int,
    watch: Watch | None = None,
) -> Solution:
    """The best local maximum found. Its `objective` is that of the winning start's last ascent."""
    climber = SumRate(problem, max_iterations, tolerance, watch)
    summit = search(climber, problem.rng.bit_generator, policy_for(problem, climber.sizes), effort)
    return climber.answer(summit, summit.value)
