"""The solvers for several constraints, each alone, against SciPy's SLSQP from the same start."""

import itertools

import numpy as np
import pytest

from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.matrix import view
from algorithms.numerics.linalg.scratch import scratch
from algorithms.numerics.subproblems.convex import solve_convex
from algorithms.numerics.subproblems.manifold import descend
from algorithms.numerics.subproblems.quadratic import Quadratic
from tests.algorithms.relay.problems import complex_normal
from tests.reference.solvers import slsqp


@kernel
def minimize(X, Q, P, C, limits, equality, multipliers, space):
    problem = Quadratic(view(Q), view(P), view(C), view(limits))
    if equality:
        descend(view(X), problem, view(multipliers), scratch(space))
    else:
        solve_convex(view(X), problem, view(multipliers), scratch(space))


def compare(seed, M, d, relays, equality, linear):
    """Our objective less SLSQP's, or NaN if that ends infeasible. Ours is checked here."""
    rng = np.random.default_rng(seed)
    links, start = complex_normal(rng, 3, M), complex_normal(rng, M, d)
    Q = (links.conj().T * [1 if linear else -1, 1, 1]) @ links
    P = linear * links.conj().T @ complex_normal(rng, 3, d) * 5
    C = np.array([np.eye(M), *(Y @ Y.conj().T for Y in complex_normal(rng, relays, M, 2))])

    def loads(U):
        return np.einsum("md,imn,nd->i", U.conj(), C, U).real.copy()

    def objective(U):
        return np.vdot(U, Q @ U - 2 * P).real

    def breach(U):
        excess = loads(U) / loads(start) - 1
        return abs(excess).max() if equality else excess.max()

    X, guess = start.conj().T.copy(), rng.exponential(size=len(C)) * (seed % 2)
    minimize(X, Q, P.conj().T.copy(), C, loads(start), equality, guess, np.empty(10_000, complex))
    ours = X.conj().T
    assert breach(ours) <= 1e-10
    assert objective(ours) <= objective(start) + 1e-10
    theirs = slsqp(Q, P, list(zip(C, loads(start), strict=True)), start, equality)
    return objective(ours) - objective(theirs) if breach(theirs) < 1e-10 else np.nan


def test_the_convex_solver_is_never_worse_even_with_redundant_constraints():
    shapes = [(1, 1, 4), (2, 1, 8), (4, 1, 1), (4, 1, 4), (6, 2, 3)]
    gaps = [compare(s, *shape, False, True) for s, shape in itertools.product(range(30), shapes)]
    assert np.isfinite(gaps).mean() > 0.5
    assert np.nanmax(gaps) < 1e-7


@pytest.mark.parametrize("linear", [False, True])
def test_descent_on_equalities_ends_where_slsqp_does(linear):
    shapes = [(4, 1, 1), (4, 1, 4), (3, 2, 4), (6, 1, 6)]
    gaps = [compare(s, *shape, True, linear) for s, shape in itertools.product(range(30), shapes)]
    gaps = np.array(gaps)[np.isfinite(gaps)]
    assert len(gaps) > 100
    # Both are local methods, and from a random start they may reach different minima.
    assert (gaps < 1e-7).mean() >= 0.9


def test_a_precoder_with_more_equations_than_unknowns_stays_feasible():
    for seed in range(20):
        compare(seed, 2, 1, 6, True, seed % 2)


def test_the_convex_solver_spends_no_power_on_directions_that_nothing_hears():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        directions = np.linalg.qr(complex_normal(rng, 4, 4))[0]
        links, forwarded = complex_normal(rng, 2, 3, 3) @ directions[:3]
        C = np.array([np.eye(4), forwarded.conj().T @ forwarded])
        Q, P, X = (
            links.conj().T @ links,
            complex_normal(rng, 2, 3) @ links,
            np.empty((2, 4), complex),
        )
        minimize(X, Q, P, C, np.array([1e3, 1.0]), False, np.zeros(2), np.empty(10_000, complex))
        assert np.linalg.norm(X @ directions[3].conj()) < 1e-3 * np.linalg.norm(X)
