"""`wmmse`: the weighted MMSE algorithm of Shi, Razaviyayn, Luo and He (2011)."""

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.method import Solution, Watch
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.arithmetic import set_identity
from algorithms.numerics.linalg.matrix import view
from algorithms.numerics.linalg.scratch import complexes, scratch
from algorithms.onehop.alternating.links import Links, Reflection, has_settled, viewed
from algorithms.onehop.alternating.mse import update_decoders, update_precoders, update_surface
from algorithms.onehop.alternating.solver import Packed, alternate
from algorithms.onehop.problem import Problem


def solve(
    problem: Problem,
    *,
    max_iterations: int,
    tolerance: float,
    start: str,
    fixed_surface: bool,
    watch: Watch | None = None,
) -> Solution:
    """Raise the weighted sum rate over U, and over the phases of a passive surface."""
    network = problem.network
    multipliers = np.zeros((network.transmitters, network.power_groups))

    def loop(packed: Packed, value: float, trace: Real) -> tuple[int, bool]:
        weights = np.asarray(problem.weights, np.float64)[packed.numbering.users]
        arrays = packed.links, packed.reflection, weights, multipliers
        return _iterate(*arrays, float(tolerance), value, trace, packed.space)

    moves_surface = network.surfaces > 0 and network.surface == "passive" and not fixed_surface
    return alternate(problem, loop, start, max_iterations, watch, moves_surface=moves_surface)


@kernel
def _iterate(
    links: Links,
    parts: Reflection,
    weights: Real,
    multipliers: Real,
    tolerance: float,
    value: float,
    trace: Real,
    space: Complex,
) -> tuple[int, bool]:
    work, s = scratch(space), viewed(links)
    reflection = Reflection(view(parts.D), view(parts.G), view(parts.H_adjoint), view(parts.w))
    Y = complexes(work, s.U.cols, s.U.cols)
    set_identity(Y, 0.0)
    update_decoders(s, Y, view(weights), work)
    for iteration in range(len(trace)):
        update_precoders(s, Y, view(multipliers), work)
        if reflection.w.cols:
            update_surface(s, reflection, Y, work)
        previous, value = value, update_decoders(s, Y, view(weights), work)
        trace[iteration] = value
        if has_settled(value, previous, tolerance):
            return iteration + 1, True
    return len(trace), False
