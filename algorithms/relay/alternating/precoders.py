"""The precoder block: one U at a time, under its own power limit and the relays'."""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    adjoint,
    adjoint_multiply,
    copy,
    energy,
    layer,
    multiply,
    row,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused
from algorithms.numerics.subproblems.convex import solve_convex
from algorithms.numerics.subproblems.eigen_search import search_eigenvectors
from algorithms.numerics.subproblems.manifold import descend
from algorithms.numerics.subproblems.quadratic import Quadratic
from algorithms.numerics.subproblems.warm_newton import try_warm_newton
from algorithms.relay.alternating.model import Objective, Power
from algorithms.relay.alternating.state import State, rise, total_of

_BREACH = 1e-10  # the most by which an accepted precoder may miss a power limit, relatively
_SILENT = 1e-60  # of the power limit: a user fading below this is off, before numbers underflow


@routine
def paths(s: State, work: Scratch) -> tuple[Matrix, Matrix]:
    """W G and B W G, from every transmit antenna. Takes from the caller's frame."""
    L, width = s.W.cols, s.G.cols
    to_relays, to_streams = complexes(work, s.G.rows, width), complexes(work, s.D, width)
    for r in range(s.R):
        multiply(layer(to_relays, r, L), layer(s.W, r, L), layer(s.G, r, L))
    multiply(to_streams, s.B, to_relays)
    return to_relays, to_streams


@routine
def update_precoder(
    s: State,
    k: int,
    to_relays: Matrix,
    to_streams: Matrix,
    objective: int,
    power: int,
    work: Scratch,
) -> None:
    """Minimize f over U[k], given the `paths`."""
    work = frame(work)
    M, at, D, L = s.sizes[0, k], k * (s.G.cols // s.K), s.D, s.W.cols
    first, d = s.first[k], s.first[k + 1] - s.first[k]
    if power == Power.ORTHOGONAL and d == M:
        return  # every unitary U gives the same f and the same powers
    U, E = block(s.U, at, 0, M, d), block(s.heard, 0, first, D, d)
    WG, BWG = block(to_relays, 0, at, s.G.rows, M), block(to_streams, 0, at, D, M)
    weights, target = block(s.weights, 0, first, D, d), block(s.target, 0, first, D, d)
    before, after = reals(work, 1, s.R), reals(work, 1, s.R)
    _relay_loads(before, WG, U, work)

    n = 2 if s.total else s.R + 1
    problem = Quadratic(
        complexes(work, M, M), complexes(work, d, M), complexes(work, n * M, M), reals(work, 1, n)
    )
    weighted = complexes(work, D, M)
    for i in range(D):
        for j in range(M):
            weighted[i, j] = fused(weights[i, 0], BWG[i, j], 0.0)
    adjoint_multiply(problem.Q, BWG, weighted)
    adjoint_multiply(problem.P, block(target, first, 0, d, d), block(BWG, first, 0, d, M))
    set_identity(layer(problem.C, 0, M), 1.0)
    problem.limits[0] = s.user_power
    # Each further constraint covers a group of relays: all of them, or one.
    group = s.R if s.total else 1
    budget = group * s.relay_power
    for i in range(n - 1):
        through = layer(WG, i, group * L)
        adjoint_multiply(layer(problem.C, i + 1, M), through, through)
        unused = max(budget - total_of(block(s.sent, 0, i, 1, group)), 1e-16 * budget)
        load = total_of(block(before, 0, i, 1, group))
        problem.limits[i + 1] = load if power == Power.FIXED else load + unused

    X, new, new_E = complexes(work, d, M), complexes(work, M, d), complexes(work, D, d)
    adjoint(X, U)
    if not _minimize(X, problem, block(s.multipliers, k, 0, 1, n), objective, power, work):
        return
    adjoint(new, X)
    _relay_loads(after, WG, new, work)
    for r in range(s.R):
        after[r] = max(s.sent[r] + (after[r] - before[r]), 0.0)
    for i in range(n - 1):
        breach = total_of(block(after, 0, i, 1, group)) / budget - 1.0
        if not (abs(breach) if power == Power.FIXED else breach) <= _BREACH:
            return
    multiply(new_E, BWG, new)
    if rise(new_E, E, weights, target) <= 0.0:
        copy(U, new)
        copy(E, new_E)
        copy(s.sent, after)
        multiply(block(s.A, 0, first, s.G.rows, d), block(s.G, 0, at, s.G.rows, M), new)


@routine
def _relay_loads(loads: Matrix, WG: Matrix, U: Matrix, work: Scratch) -> None:
    """The power that each relay spends on this user."""
    forwarded = complexes(frame(work), WG.rows, U.cols)
    multiply(forwarded, WG, U)
    L = WG.rows // loads.cols
    for r in range(loads.cols):
        loads[r] = energy(layer(forwarded, r, L))


@routine
def _minimize(
    X: Matrix,
    problem: Quadratic,
    multipliers: Matrix,
    objective: int,
    power: int,
    work: Scratch,
) -> bool:
    """Hand X = Uᴴ to the solver that fits. Returns False if it is to stay as it is."""
    d, limit = X.rows, problem.limits[0]
    if power == Power.CONTROLLED:
        solve_convex(X, problem, multipliers, work)
        if energy(X) < _SILENT * limit:
            set_identity(X, 0.0)
        return True
    if power == Power.FIXED and try_warm_newton(X, problem, multipliers, work):
        return True
    if objective == Objective.WEIGHTED_MSE or multipliers.cols > 2:
        descend(X, problem, multipliers, work)
        return True
    # At fixed power a minimizer of rank one exists (the paper's Theorem 4); each stream gets it.
    rank = d if power == Power.ORTHOGONAL else 1
    C, load = layer(problem.C, 1, X.cols), problem.limits[1] * rank / limit
    found, multipliers[1] = search_eigenvectors(
        layer(X, 0, rank), problem.Q, C, load, power == Power.FIXED, multipliers[1], work
    )
    for i in range(rank, d):
        copy(row(X, i), row(X, 0))
    scale(X, math.sqrt(limit / energy(X)), X)
    return found
