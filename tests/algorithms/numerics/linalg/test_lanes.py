import numpy as np
import pytest

from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.arithmetic import add_scaled, combine, copy, dot, inner, multiply
from algorithms.numerics.linalg.cholesky import shifted_root, solve_root, solve_root_adjoint
from algorithms.numerics.linalg.lanes import LANES, allocate, as_complex, if_above
from algorithms.numerics.linalg.matrix import block, segment, tile, views
from tests.algorithms.relay.problems import complex_normal


@kernel
def regularized_solve(arrays):
    """X = (A Aᴴ + I/2)⁻¹ (2 B − 𝑖 A S), and some numbers. S is plain in either case."""
    A, B, S, X, gram, numbers = views(arrays)
    multiply(X, A, S)
    combine(X, 2.0, B, -1j, X)
    multiply(gram, A, A.H)
    shifted_root(gram, 0.5, numbers)
    solve_root(gram, X)
    solve_root_adjoint(gram, X)
    numbers[0], numbers[1] = inner(B, X), dot(B, X)
    numbers[2] = if_above(B[0, 0].imag, 0.0, -B[0, 1].conjugate(), 7.0)


@kernel
def corners(arrays):
    X, out = views(arrays)
    copy(out, block(X, 1, 2, 2, 3))
    add_scaled(out, 10.0, tile(X, 1, 1, 2, 3))
    add_scaled(out, 100.0, segment(X, 5, 2, 3))
    add_scaled(out, 1000.0, block(X.H, 3, 1, 2, 3))


def run(function, matrices, lanes, plain=()):
    """The matrices afterwards, each (LANES, rows, cols): from one call, or from one per lane."""
    if not lanes:
        for index in range(LANES):
            function(tuple(matrix[index] for matrix in matrices))
        return matrices
    arrays = list(allocate([matrix.shape[1:] for matrix in matrices]))
    for storage, matrix in zip(arrays, matrices, strict=True):
        storage[:] = np.stack([matrix.real, matrix.imag]).transpose(2, 3, 0, 1)
    function(tuple(matrices[i][0] if i in plain else a for i, a in enumerate(arrays)))
    return [as_complex(storage) for storage in arrays]


@pytest.mark.parametrize("lanes", [False, True])
def test_the_same_routines_serve_plain_numbers_and_lanes(lanes):
    rng = np.random.default_rng(0)
    shapes = [(3, 4), (3, 2), (4, 2), (3, 2), (3, 3), (1, 3)]
    A, B, S, *results = (complex_normal(rng, LANES, *shape) for shape in shapes)
    S[:] = S[0]
    *_, X, _, numbers = run(regularized_solve, [A, B, S, *results], lanes, plain=[2])
    expected = np.linalg.solve(A @ A.conj().mT + np.eye(3) / 2, 2 * B - 1j * A @ S)
    np.testing.assert_allclose(X, expected, atol=1e-13)
    trace = (B.conj() * expected).sum(axis=(1, 2))
    chosen = np.where(B[:, 0, 0].imag > 0, -B[:, 0, 1].conj(), 7)
    np.testing.assert_allclose(numbers[:, 0].T, [trace, trace.real, chosen], atol=1e-12)


@pytest.mark.parametrize("lanes", [False, True])
def test_each_view_means_the_same_for_every_kind_of_entry(lanes):
    X = complex_normal(np.random.default_rng(1), LANES, 4, 6)
    _, out = run(corners, [X, np.zeros((LANES, 2, 3), complex)], lanes)
    expected = X[:, 1:3, 2:5] + 10 * X[:, 2:, 3:] + 1000 * X.conj().mT[:, 3:5, 1:4]
    expected += 100 * X.reshape(LANES, -1)[:, 5:11].reshape(LANES, 2, 3)
    np.testing.assert_allclose(out, expected, atol=1e-11)
