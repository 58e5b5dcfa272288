"""`wmmse`: the weighted MMSE algorithm of Shi, Razaviyayn, Luo and He (2011)."""

import math
from typing import Any

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.batches import picked
from algorithms.method import Solution, Solutions, Watch
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.arithmetic import set_identity
from algorithms.numerics.linalg.matrix import view, views
from algorithms.numerics.linalg.scratch import complexes, scratch
from algorithms.onehop.alternating.links import Links, Reflection, has_settled
from algorithms.onehop.alternating.mse import (
    update_decoders,
    update_precoders,
    update_rescaled_precoders,
    update_surface,
)
from algorithms.onehop.alternating.packing import Packed
from algorithms.onehop.alternating.solver import Loop, alternate, alternate_batch
from algorithms.onehop.miso.solver import Batch, fits
from algorithms.onehop.network import Network
from algorithms.onehop.problem import Problem


def solve(
    problem: Problem,
    *,
    max_iterations: int,
    tolerance: float,
    start: str,
    rescaled: bool,
    fixed_surface: bool,
    watch: Watch | None = None,
) -> Solution:
    """Raise the weighted sum rate over U, and over the phases of a passive surface."""
    network = problem.network
    _check_form(network, rescaled)
    if _runs_in_lanes(network, fixed_surface):
        return Batch(problem, start, rescaled, max_iterations, tolerance).solution(watch)
    loop, moves_surface = (
        _loop(problem, rescaled, tolerance),
        _moves_surface(network, fixed_surface),
    )
    return alternate(problem, loop, start, max_iterations, watch, moves_surface=moves_surface)


def solve_batch(
    problems: Problem,
    *,
    max_iterations: int,
    tolerance: float,
    start: str,
    rescaled: bool,
    fixed_surface: bool,
) -> Solutions:
    """The same for many draws. With single-antenna users, eight of them iterate at once."""
    network = problems.network
    _check_form(network, rescaled)
    if _runs_in_lanes(network, fixed_surface):
        return Batch(problems, start, rescaled, max_iterations, tolerance).solutions()
    if network.surface != "active":
        loop, moves = _loop(problems, rescaled, tolerance), _moves_surface(network, fixed_surface)
        return alternate_batch(problems, loop, start, max_iterations, moves_surface=moves)
    draws = (picked(problems, draw, with_truth=False) for draw in range(len(problems.D)))
    each = [alternate(p, _loop(p, rescaled, tolerance), start, max_iterations, None) for p in draws]
    return Solutions(
        U=np.array([solution.U for solution in each]),
        W=np.array([solution.W for solution in each]),
        iterations=np.array([solution.iterations for solution in each]),
        stop_reason=[solution.stop_reason for solution in each],
    )


def _loop(problem: Problem, rescaled: bool, tolerance: float) -> Loop:
    """The general solver's loop. It keeps each draw's multipliers from call to call."""
    network, draws = problem.network, math.prod(problem.D.shape[:-4])
    multipliers = np.zeros((draws, network.transmitters, network.power_groups))
    settings = bool(rescaled), float(tolerance)

    def loop(packed: Packed, draw: int, value: float, trace: Real) -> tuple[int, bool]:
        weights = np.asarray(problem.weights, np.float64)[packed.numbering.users]
        # numba recognizes plain tuples much faster than named ones.
        arrays = tuple(packed.links(draw)), tuple(packed.reflection(draw))
        return _iterate(*arrays, weights, multipliers[draw], *settings, value, trace, packed.space)

    return loop


def _check_form(network: Network, rescaled: bool) -> None:
    if rescaled and network.transmitters * network.power_groups > 1:
        raise ValueError("rescaled needs a single power limit")


def _moves_surface(network: Network, fixed_surface: bool) -> bool:
    return network.surfaces > 0 and network.surface == "passive" and not fixed_surface


def _runs_in_lanes(network: Network, fixed_surface: bool) -> bool:
    return fits(network) and not _moves_surface(network, fixed_surface)


@kernel
def _iterate(
    links: tuple[Any, ...],
    parts: tuple[Complex, ...],
    weights: Real,
    multipliers: Real,
    rescaled: bool,
    tolerance: float,
    value: float,
    trace: Real,
    space: Complex,
) -> tuple[int, bool]:
    work, s = scratch(space), Links(*views(links))
    reflection = Reflection(*views(parts))
    Y = complexes(work, s.U.cols, s.U.cols)
    set_identity(Y, 0.0)
    update_decoders(s, Y, view(weights), work)
    for iteration in range(len(trace)):
        if rescaled:
            update_rescaled_precoders(s, Y, work)
        else:
            update_precoders(s, Y, view(multipliers), work)
        if reflection.w.cols:
            update_surface(s, reflection, Y, work)
        previous, value = value, update_decoders(s, Y, view(weights), work)
        trace[iteration] = value
        if has_settled(value, previous, tolerance):
            return iteration + 1, True
    return len(trace), False
