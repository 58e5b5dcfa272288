"""`sumrate`: ascent on the true sum rate, with a search over who sends how many streams."""

import math

import numpy as np

from algorithms.arrays import Complex
from algorithms.method import Solution
from algorithms.relay.ascent.climber import Climber
from algorithms.relay.ascent.scaling import Scaled
from algorithms.relay.ascent.search import search
from algorithms.relay.problem import Problem
from algorithms.relay.rates import user_rates

FAINT = 1e-4  # a stream with less than this share of the sum rate may be one that is dying
ROUNDING = 1e-9


def solve(problem: Problem, *, max_iterations: int, tolerance: float, effort: int) -> Solution:
    """The best local maximum found. The trace is that of the winning start's last ascent."""
    scaled = Scaled(problem)
    climber = Climber(scaled, max_iterations, tolerance)
    summit = search(climber, problem, effort)
    U, W = scaled.restore(summit.U, summit.W)
    objective = summit.trace / math.log(2)

    pruned = _without_faint_streams(U, summit.sinr, summit.rate)
    if pruned is not None:
        rate = user_rates(problem, pruned, W).sum()
        if rate >= (1 - ROUNDING) * objective[-1]:
            U, objective[-1] = pruned, max(rate, objective[-1])
    return Solution(
        U=U,
        W=W,
        objective=objective,
        iterations=len(objective),
        stop_reason="converged" if summit.converged else "max_iterations",
    )


def _without_faint_streams(U: Complex, sinr: Complex, rate: float) -> Complex | None:
    """U with a zero column for each faint stream, since ascent only ever nears zero.

    None if no stream is faint. Turning a user's streams into the eigenmodes of its SINR matrix
    changes no rate or power.
    """
    pruned = U.copy()
    for k in np.flatnonzero(np.linalg.eigvalsh(sinr)[:, 0] < FAINT * rate):
        used = np.flatnonzero(U[k].any(axis=0))
        gains, modes = np.linalg.eigh(sinr[k][np.ix_(used, used)])
        pruned[k][:, used] = (U[k][:, used] @ (modes * (gains >= FAINT * rate)))[:, ::-1]
    return None if np.array_equal(pruned, U) else pruned
