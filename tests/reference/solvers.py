"""The blocks' quadratic problems, solved with LAPACK and SciPy."""

import numpy as np
from scipy.optimize import brentq, minimize

from tests.reference.model import energy


def trust_region(H, p, power, equality, current):
    """Minimize xᴴ H x − 2 Re pᴴ x with ‖x‖² at, or at most at, `power`.

    In the hard case the missing power goes along the lowest eigenvector nearest `current`.
    """
    values, vectors = np.linalg.eigh(H)
    c = vectors.conj().T @ p
    scale = max(abs(values).max(), np.linalg.norm(c) / np.sqrt(power), 1e-100)
    floor = -values[0] if equality else max(-values[0], 0.0)
    gaps = values + floor
    singular = gaps <= 1e-13 * scale
    y = np.where(singular, 0.0, c / np.where(singular, 1.0, gaps))
    if energy(y) <= power and energy(c[singular]) <= (1e-12 * scale) ** 2 * power:
        if equality or floor > 1e-13 * scale:
            z = np.where(singular, vectors.conj().T @ current, 0.0)
            z = z if z.any() else singular * 1.0
            y = y + z * np.sqrt((power - energy(y)) / energy(z))
        return vectors @ y

    def shortfall(shift):
        return 1 / np.linalg.norm(c / (gaps + shift)) - 1 / np.sqrt(power)

    shift = brentq(shortfall, 1e-30 * scale, 2 * scale, xtol=1e-30 * scale, disp=False)
    return vectors @ (c / (gaps + shift))


def lowest_eigenvectors(Q, C, limit, d, equality):
    """Minimize tr(Xᴴ Q X) with Xᴴ X = I_d and tr(Xᴴ C X) at, or at most at, `limit`.

    Returns None where the load jumps past the limit, or cannot reach it.
    """
    if not Q.any():
        return None
    Q, unit = Q / np.linalg.norm(Q), C / np.linalg.norm(C)

    def vectors(angle):
        return np.linalg.eigh(np.cos(angle) * Q + np.sin(angle) * unit)[1][:, :d]

    def excess(angle):
        X = vectors(angle)
        return np.vdot(X, C @ X).real - limit

    at_zero = excess(0.0)
    if at_zero <= 0 and not equality:
        return vectors(0.0)
    end = np.copysign(np.pi / 2, at_zero)
    if excess(end) * at_zero > 0:
        return None
    angle = brentq(excess, 0.0, end, xtol=1e-18, disp=False)
    return vectors(angle) if abs(excess(angle)) <= 1e-6 * limit else None


def two_balls(Q, P, power, C, limit):
    """Minimize tr(Xᴴ Q X) − 2 Re tr(Pᴴ X), Q ⪰ 0, with ‖X‖² ≤ power and tr(Xᴴ C X) ≤ limit."""

    def minimizer(multiplier):
        hessian = np.kron(Q + multiplier * C, np.eye(P.shape[1]))
        return trust_region(hessian, P.ravel(), power, False, P.ravel()).reshape(P.shape)

    def excess(multiplier):
        X = minimizer(multiplier)
        return np.sqrt(max(np.vdot(X, C @ X).real, 0.0)) - np.sqrt(limit)

    if excess(0.0) <= 0:
        return minimizer(0.0)
    largest = np.linalg.norm(P) * np.sqrt(power) / limit
    return minimizer(brentq(excess, 0.0, 2 * largest, xtol=1e-30 * largest, rtol=1e-13, disp=False))


def slsqp(Q, P, constraints, start, equality):
    """Minimize tr(Xᴴ Q X) − 2 Re tr(Pᴴ X) from `start`, given pairs (C, limit) for tr(Xᴴ C X)."""
    unit = np.sqrt(constraints[0][1])
    size = np.linalg.norm(Q) * unit**2 + np.linalg.norm(P) * unit
    if size == 0:
        return start
    Q, P = Q * unit**2 / size, P * unit / size
    loads = np.array([C * unit**2 / limit for C, limit in constraints])

    def matrix(x):
        return x.view(complex).reshape(start.shape)

    def objective(x):
        gradient = Q @ matrix(x) - P
        return np.vdot(matrix(x), gradient - P).real, 2 * gradient.ravel().view(float)

    def normals(x):
        return (loads @ matrix(x)).reshape(len(loads), -1).view(float)

    result = minimize(
        objective,
        (start / unit).ravel().view(float),
        jac=True,
        method="SLSQP",
        constraints={
            "type": "eq" if equality else "ineq",
            "fun": lambda x: 1 - normals(x) @ x,
            "jac": lambda x: -2 * normals(x),
        },
        options={"ftol": 1e-14, "maxiter": 200},
    )
    return unit * matrix(result.x)
