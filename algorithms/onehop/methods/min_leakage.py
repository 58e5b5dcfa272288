"""`min-leakage`: Gomadam, Cadambe and Jafar (2011), who align the interference."""

from algorithms.arrays import Complex, Real
from algorithms.method import Solution, Watch
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.scratch import scratch
from algorithms.onehop.alternating.links import Links, has_settled, viewed
from algorithms.onehop.alternating.packing import Packed
from algorithms.onehop.alternating.reciprocal import min_leakage_decoders, min_leakage_precoders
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
    """Lower the interference that the decoders let through, measured in noise powers."""

    def loop(packed: Packed, draw: int, value: float, trace: Real) -> tuple[int, bool]:
        return _iterate(packed.links(draw), float(tolerance), value, trace, packed.space)

    return alternate(problem, loop, start, max_iterations, watch, gives_decoders=True)


@kernel
def _iterate(
    links: Links, tolerance: float, value: float, trace: Real, space: Complex
) -> tuple[int, bool]:
    work, s = scratch(space), viewed(links)
    min_leakage_decoders(s, work)
    for iteration in range(len(trace)):
        min_leakage_precoders(s, work)
        previous, value = value, min_leakage_decoders(s, work)
        trace[iteration] = value
        # Leakage that tends to zero never settles, but is lost in the noise.
        if has_settled(value, previous, tolerance) or value < tolerance:
            return iteration + 1, True
    return len(trace), False
