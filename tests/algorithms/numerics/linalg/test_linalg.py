import itertools
import re

import numpy as np
import pytest
from numba import types

from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.arithmetic import adjoint_multiply, multiply
from algorithms.numerics.linalg.cholesky import factorize, solve_rows
from algorithms.numerics.linalg.eigen import eigh
from algorithms.numerics.linalg.lanes import COMPLEX
from algorithms.numerics.linalg.matrix import MatrixType, block, view
from algorithms.numerics.linalg.scratch import scratch
from algorithms.numerics.pipeline import translate
from tests.algorithms.relay.problems import complex_normal


@kernel
def products_inside_a_border(plain, adjoint, A, A_adjoint, B):
    rows, cols = A.shape[0], B.shape[1]
    multiply(block(view(plain), 1, 1, rows, cols), view(A), view(B))
    adjoint_multiply(block(view(adjoint), 1, 1, rows, cols), view(A_adjoint), view(B))


@kernel
def decompose(values, vectors, A, space):
    eigh(view(values), view(vectors), view(A), scratch(space))


@kernel
def divide(X, A):
    definite = factorize(view(A))
    solve_rows(view(X), view(A))
    return definite


def test_products_of_every_shape_are_right_and_write_nothing_else():
    rng = np.random.default_rng(0)
    for rows, inner, cols in itertools.product(range(1, 6), range(1, 7), range(1, 10)):
        A, B = complex_normal(rng, rows, inner), complex_normal(rng, inner, cols)
        results = np.full((2, rows + 2, cols + 2), 7 + 0j)
        products_inside_a_border(*results, A, A.conj().T.copy(), B)
        for result in results:
            np.testing.assert_allclose(result, np.pad(A @ B, 1, constant_values=7), atol=1e-14)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 40])
def test_eigenvectors_are_orthonormal_and_exact_for_any_spectrum(n):
    rng = np.random.default_rng(n)
    spectra = [
        rng.normal(size=n),
        np.zeros(n),
        np.ones(n),
        np.arange(n) % 2,
        np.logspace(-20, 0, n),
    ]
    bases = [np.linalg.qr(complex_normal(rng, n, n))[0], np.eye(n, dtype=complex)[::-1]]
    for spectrum, basis, size in itertools.product(spectra, bases, (1e-200, 1.0, 1e200)):
        A = (basis * spectrum) @ basis.conj().T
        A = (A + A.conj().T) / 2
        values, vectors = np.empty(n), np.empty((n, n), complex)
        decompose(values, vectors, A * size, np.empty(2 * n, complex))
        np.testing.assert_allclose(values / size, np.sort(spectrum), atol=1e-13)
        np.testing.assert_allclose(vectors @ vectors.conj().T, np.eye(n), atol=1e-13)
        np.testing.assert_allclose((vectors.conj().T * (values / size)) @ vectors, A, atol=1e-13)


@pytest.mark.parametrize("entry", [types.complex128, COMPLEX])
def test_products_ask_for_no_instruction_of_one_kind_of_cpu(entry):
    code = "".join(translate(multiply, (MatrixType(entry),) * 3).library.texts)
    assert "llvm.fmuladd.v" in code
    assert not re.search(r"llvm\.(x86|aarch64)|\basm\b", code)


def test_too_little_scratch_space_is_an_error_not_an_overrun():
    with pytest.raises(MemoryError, match="scratch"):
        decompose(np.empty(3), np.empty((3, 3), complex), np.eye(3) + 0j, np.empty(4, complex))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 9])
def test_cholesky_solves_definite_systems_and_detects_the_others(n):
    rng = np.random.default_rng(n)
    root, right = complex_normal(rng, n, n + 1), complex_normal(rng, 2, n)
    A, X = root @ root.conj().T, right.copy()
    assert divide(X, A.copy())
    np.testing.assert_allclose(X @ A, right, atol=1e-11)
    assert not divide(X, A - 1.001 * np.linalg.eigvalsh(A)[0] * np.eye(n))
    assert not divide(X, A * np.nan)
