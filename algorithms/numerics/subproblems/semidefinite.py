"""A convex quadratic problem through its semidefinite relaxation, on Clarabel. Not compiled.

With Z = [x; 1][x; 1]ᴴ every quadratic in x is linear in Z. Dropping rank Z = 1 loses nothing for
a convex problem: the last column of the best Z is feasible, and no worse.
"""

from collections.abc import Sequence

import clarabel
import numpy as np
from scipy import sparse

from algorithms.arrays import Complex, Real


def solve_relaxation(Q: Complex, p: Complex, loads: Sequence[Complex], start: Complex) -> Complex:
    """Minimize xᴴ Q x − 2 Re pᴴ x with xᴴ C x ≤ 1 for each C in `loads`; Q and each C are ⪰ 0.

    The answer should lie in the unit ball. It is feasible, and no worse than `start`.
    """
    # The unknown is z, with x = start + T z: at high SNR, Q spans more orders of magnitude than
    # an interior-point method resolves.
    values, vectors = np.linalg.eigh(Q)
    T = vectors / np.sqrt(1 + np.maximum(values, 0))
    gradient = Q @ start - p
    objective = _lift(Q, gradient, 0.0, T)
    if not (size := np.linalg.norm(objective)) > 0:
        return start
    constraints = [_lift(C, C @ start, np.vdot(start, C @ start).real - 1, T) for C in loads]
    Z = _solve_lifted(objective / size, [C / np.linalg.norm(C) for C in constraints])
    x = start + T @ Z[:-1, -1] / Z[-1, -1]
    x /= np.sqrt(max(1.0, *(np.vdot(x, C @ x).real for C in loads)))
    step = x - start
    return x if np.vdot(step, Q @ step + 2 * gradient).real <= 0 else start


def _lift(A: Complex, linear: Complex, constant: float, T: Complex) -> Complex:
    """The matrix of (T z)ᴴ A (T z) + 2 Re linearᴴ T z + constant as a form in [z; 1]."""
    column = (T.conj().T @ linear)[:, None]
    return np.block([[T.conj().T @ A @ T, column], [column.conj().T, np.array([[constant]])]])


def _solve_lifted(objective: Complex, constraints: list[Complex]) -> Complex:
    """The Z ⪰ 0 of least tr(objective Z), with each tr(C Z) ≤ 0 and its last entry 1.

    Clarabel gets the dual: the largest t with objective + Σ μ_i C_i − t e eᴴ ⪰ 0 and μ ≥ 0.
    """
    n, count = len(objective), len(constraints)
    corner = np.zeros_like(objective)
    corner[-1, -1] = 1
    columns = np.column_stack([_triangle(corner), *(-_triangle(C) for C in constraints)])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False
    result = clarabel.DefaultSolver(
        sparse.csc_matrix((count + 1, count + 1)),
        -np.eye(count + 1)[0],
        sparse.csc_matrix(np.vstack([-np.eye(count + 1)[1:], columns])),
        np.concatenate([np.zeros(count), _triangle(objective)]),
        [clarabel.NonnegativeConeT(count), clarabel.PSDTriangleConeT(2 * n)],
        settings,
    ).solve()
    real = np.zeros((2 * n, 2 * n))
    real[np.tril_indices(2 * n)] = result.z[count:]
    real = (real + real.T) / np.where(np.eye(2 * n), 2, np.sqrt(2))
    Z = real[:n, :n] + real[n:, n:] + 1j * (real[n:, :n] - real[:n, n:])
    # Short of full accuracy the last iterate still serves, since the caller checks it.
    if not (np.isfinite(Z).all() and Z[-1, -1].real > 0):
        raise ArithmeticError(f"Clarabel ended a block with status {result.status}")
    return Z


def _triangle(A: Complex) -> Real:
    """A Hermitian matrix as Clarabel takes it: real, twice the size, one triangle, scaled."""
    real = np.block([[A.real, -A.imag], [A.imag, A.real]])
    return (real * np.where(np.eye(len(real)), 1, np.sqrt(2)))[np.tril_indices(len(real))]
