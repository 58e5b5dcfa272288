"""Problems on which our one-hop methods are judged, and the metric that each is judged by."""

from dataclasses import replace

from algorithms.onehop.problem import pose
from algorithms.onehop.rates import consumed_power, user_rates, violation
from tests.algorithms.onehop.networks import solve

OURS = ("sumrate", "maxmin", "efficiency")


def metric(name, problem, U, W):
    """What the method of this name maximizes."""
    rates = user_rates(problem, U, W)
    if name == "maxmin":
        return rates.min()
    return problem.weights @ rates / (consumed_power(problem, U, W) if name == "efficiency" else 1)


def value_of(name, problem, **options):
    """The metric of a method's answer, which must be feasible."""
    solution = solve(name, problem, **options)
    assert violation(problem, solution.U, solution.W) <= 1e-10
    return metric(name, problem, solution.U, solution.W)


def restarts(problem, seed, count):
    """The problem with other random precoders to start from."""
    for start in range(count):
        other = pose(problem.network, snr_db=0, seed=2**40 + count * seed + start)
        yield replace(problem, U0=other.U0 * problem.tx_power**0.5)
