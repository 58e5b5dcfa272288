"""`mrt`: maximum ratio transmission, which ignores interference."""

from algorithms.arrays import Complex, Indices, Real, adjoint
from algorithms.method import Solution
from algorithms.onehop.beams import by_transmitter, strongest_modes
from algorithms.onehop.problem import Problem


def solve(problem: Problem) -> Solution:
    """Streams of equal power along each user's strongest modes, and every group at its limit."""
    return by_transmitter(problem, _matched, fills_groups=True)


solve_batch = solve


def _matched(channels: Complex, streams: Indices, weights: Real) -> Complex:
    return adjoint(strongest_modes(channels, streams)[1])
