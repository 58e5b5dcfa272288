"""`max-sinr`: Gomadam, Cadambe and Jafar (2011)."""

from algorithms.arrays import Complex, Real
from algorithms.method import Solution, Watch
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.scratch import scratch
from algorithms.onehop.alternating.links import Links, has_settled, viewed
from algorithms.onehop.alternating.packing import Packed
from algorithms.onehop.alternating.reciprocal import max_sinr_decoders, max_sinr_precoders
from algorithms.onehop.alternating.solver import alternate
from algorithms.onehop.problem import Problem


def solve(
    problem: Problem,
    *,
    max_iterations: int,
    tolerance: float,
    start: str,
    watch: Watch | None = None,
) -> Solution:
    """Give each stream the beams of the largest SINR, in the network and its reciprocal in turn."""

    def loop(packed: Packed, draw: int, value: float, trace: Real) -> tuple[int, bool]:
        return _iterate(packed.links(draw), float(tolerance), value, trace, packed.space)

    return alternate(problem, loop, start, max_iterations, watch, gives_decoders=True)


@kernel
def _iterate(
    links: Links, tolerance: float, value: float, trace: Real, space: Complex
) -> tuple[int, bool]:
    work, s = scratch(space), viewed(links)
    max_sinr_decoders(s, work)
    for iteration in range(len(trace)):
        max_sinr_precoders(s, work)
        previous, value = value, max_sinr_decoders(s, work)
        trace[iteration] = value
        if has_settled(value, previous, tolerance):
            return iteration + 1, True
    return len(trace), False
