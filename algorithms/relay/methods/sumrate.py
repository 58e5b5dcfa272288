"""`sumrate`: ascent on the true sum rate, with a search over who sends how many streams."""

from algorithms.method import Solution, Watch
from algorithms.numerics.ascent.search import search
from algorithms.relay.ascent.optimizer import SumRate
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
    optimizer = SumRate(problem, max_iterations, tolerance, watch)
    maximum = search(
        optimizer, problem.rng.bit_generator, policy_for(problem, optimizer.sizes), effort
    )
    return optimizer.answer(maximum, maximum.value)
