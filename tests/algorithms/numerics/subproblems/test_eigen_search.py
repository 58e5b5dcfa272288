import itertools

import numpy as np
import pytest
from scipy.linalg import eigvalsh
from scipy.optimize import minimize_scalar

from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.matrix import view
from algorithms.numerics.linalg.scratch import scratch
from algorithms.numerics.subproblems.eigen_search import search_eigenvectors
from tests.algorithms.relay.problems import complex_normal


@kernel
def search(X, Q, C, limit, equality, guess, space):
    return search_eigenvectors(view(X), view(Q), view(C), limit, equality, guess, scratch(space))


def dual_bound(Q, C, limit, d, equality):
    """No feasible point has a lower objective than this."""

    def negated(mu):
        return mu * limit - eigvalsh(Q + mu * C)[:d].sum()

    bounds = (-1e3 * equality, 1e3)
    return -minimize_scalar(negated, bounds=bounds, options={"xatol": 1e-12}).fun


@pytest.mark.parametrize("equality", [True, False])
@pytest.mark.parametrize("kind", ["smooth", "crossing eigenvalues", "null space"])
def test_the_answer_is_feasible_and_meets_the_dual_bound(equality, kind):
    rng = np.random.default_rng(0)
    for (M, d), guess, _ in itertools.product([(2, 1), (4, 1), (5, 3)], (0.0, 30.0), range(10)):
        basis, other = np.linalg.qr(complex_normal(rng, 2, M, M))[0]
        spectrum = np.eye(M)[0] if kind == "null space" else rng.normal(size=M)
        Q = (basis * spectrum) @ basis.conj().T
        # With eigenvectors in common, the load is a staircase in the multiplier.
        other = basis if kind == "crossing eigenvalues" else other
        C = (other * rng.permutation(M)) @ other.conj().T
        feasible = np.linalg.qr(complex_normal(rng, M, d))[0]
        limit = np.vdot(feasible, C @ feasible).real

        X = np.empty((d, M), complex)
        assert search(X, Q, C, limit, equality, guess, np.empty(1000, complex))[0]
        np.testing.assert_allclose(X @ X.conj().T, np.eye(d), atol=1e-12)
        excess = np.vdot(X, X @ C).real - limit
        assert (abs(excess) if equality else excess) <= 1e-11
        assert np.vdot(X, X @ Q).real <= dual_bound(Q, C, limit, d, equality) + 1e-6
