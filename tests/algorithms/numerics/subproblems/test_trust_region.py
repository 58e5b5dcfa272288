"""Each answer is checked by the conditions that are sufficient for a global minimum."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag

from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.matrix import view
from algorithms.numerics.linalg.scratch import scratch
from algorithms.numerics.subproblems.hessian import structured_hessian
from algorithms.numerics.subproblems.trust_region import solve_trust_region
from tests.algorithms.relay.problems import complex_normal

# Relay antennas and each user's streams: the dense path, Woodbury's, and a B with a null space.
SHAPES = [(1, (1,)), (2, (1, 1, 1, 1)), (3, (2, 3)), (4, (2, 2)), (5, (1, 2))]


@kernel
def minimize(Y, delta, gamma, B, A, A_adjoint, first, coupling, P, on_sphere, guess, space):
    work = scratch(space)
    H = structured_hessian(
        view(delta), gamma, view(B), view(A), view(A_adjoint), view(first), coupling, work
    )
    return solve_trust_region(view(Y), H, view(P), 1.0, on_sphere, guess, work)


class Case:
    def __init__(self, seed, L, streams, gamma):
        self.rng = rng = np.random.default_rng(seed)
        D = sum(streams)
        self.L, self.gamma, self.first = L, gamma, np.cumsum((0, *streams))
        B = complex_normal(rng, D, L)
        beta, Z = np.linalg.eigh(B.conj().T @ B)
        self.delta = np.where(np.arange(L) < L - D, 0.0, beta)
        self.B = B @ Z * (self.delta > 0)
        A = complex_normal(rng, L, D)
        self.A = A / np.linalg.norm(A, 2)
        own = block_diag(*(np.ones((d, d)) for d in streams)).ravel() > 0
        terms = np.kron(self.B, self.A.T)[own]
        self.H = np.diag(np.repeat(self.delta, L)) - gamma * terms.conj().T @ terms
        self.values, self.vectors = np.linalg.eigh(self.H)
        self.lowest = self.values < self.values[0] + 1e-12

    def check(self, p, on_sphere, start, guess=0.0):
        L, y = self.L, start.astype(complex)
        shift = minimize(
            *(y.reshape(L, L), self.delta, self.gamma, self.B, self.A, self.A.conj().T.copy()),
            *(self.first, self.delta[-1], p.reshape(L, L), on_sphere, guess),
            np.empty(10_000, complex),
        )
        size = max(abs(self.values).max(), self.delta[-1], np.linalg.norm(p))
        assert np.linalg.norm(self.H @ y + shift * y - p) <= 1e-8 * size
        assert self.values[0] + shift >= -1e-12 * size
        if on_sphere or shift > 1e-12 * size:
            assert np.linalg.norm(y) == pytest.approx(1, abs=1e-8)
        if not on_sphere:
            assert shift >= -1e-12 * size
            assert np.linalg.norm(y) <= 1 + 1e-8
        return y

    def hard_pull(self):
        """A linear term with nothing along the lowest eigenvectors, too weak to fill the ball."""
        x = complex_normal(self.rng, self.L**2) * ~self.lowest
        x *= 0.5 / max(np.linalg.norm(x), 1e-300)
        return self.vectors @ ((self.values - self.values[0]) * x)


def cases():
    for seed, (L, streams), gamma in itertools.product(range(8), SHAPES, (0.0, 1.0, 3.0)):
        yield Case(seed, L, streams, gamma)


@pytest.mark.parametrize("on_sphere", [True, False])
def test_the_minimum_is_global_from_any_guess(on_sphere):
    for case, size, guess in itertools.product(cases(), (1e-6, 1, 1e4), (-1e3, 0.0, 2.0, 1e9)):
        p, start = complex_normal(case.rng, 2, case.L**2)
        case.check(size * p, on_sphere, start, guess)


@pytest.mark.parametrize("on_sphere", [True, False])
@pytest.mark.parametrize("leak", [0, 1e-14, 1e-11, 1e-8, 1e-4])
def test_the_hard_case_and_its_neighbours_are_solved(on_sphere, leak):
    for case in cases():
        p = case.hard_pull() + leak * case.vectors[:, 0]
        case.check(p, on_sphere, complex_normal(case.rng, case.L**2))


def test_the_hard_case_is_solved_from_a_start_without_the_eigenvector():
    for case in cases():
        case.check(case.hard_pull(), True, np.zeros(case.L**2))
        case.check(np.zeros(case.L**2, complex), True, case.vectors[:, -1])


def test_the_hard_case_fills_up_along_the_eigenvector_nearest_the_start():
    case = Case(0, 5, (1, 2), gamma=0.0)
    start = complex_normal(case.rng, 25)
    basis = case.vectors[:, case.lowest].conj().T
    ours, nearest = basis @ case.check(case.hard_pull(), True, start), basis @ start
    assert len(basis) == 10
    np.testing.assert_allclose(ours, nearest * np.sqrt(0.75) / np.linalg.norm(nearest), atol=1e-9)
