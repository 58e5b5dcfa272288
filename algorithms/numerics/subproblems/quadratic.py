"""The precoder's problem in general: a quadratic objective under quadratic constraints."""

from typing import NamedTuple

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import add_scaled, copy, dot, layer, multiply
from algorithms.numerics.linalg.matrix import Matrix, reshaped


class Quadratic(NamedTuple):
    """Minimize tr(X Q Xᴴ) − 2 Re tr(P Xᴴ), with each load tr(X C_i Xᴴ) at or below its limit."""

    Q: Matrix  # M×M
    P: Matrix  # d×M
    C: Matrix  # the M×M matrices C_i ⪰ 0, stacked; C_0 = I
    limits: Matrix


@routine
def lagrangian(out: Matrix, problem: Quadratic, multipliers: Matrix) -> None:
    """out = Q + Σ μ_i C_i."""
    M = out.rows
    flat = reshaped(out, 1, M * M)
    copy(flat, reshaped(problem.Q, 1, M * M))
    for i in range(problem.limits.cols):
        if multipliers[i] != 0.0:
            add_scaled(flat, multipliers[i], reshaped(layer(problem.C, i, M), 1, M * M))


@routine
def measure(loads: Matrix, normals: Matrix, problem: Quadratic, X: Matrix) -> None:
    """The loads at X, and their normals X C_i, stacked."""
    for i in range(problem.limits.cols):
        normal = layer(normals, i, X.rows)
        multiply(normal, X, layer(problem.C, i, X.cols))
        loads[i] = dot(X, normal)


@routine
def real_gram(out: Matrix, left: Matrix, right: Matrix) -> None:
    """The symmetric matrix of real inner products between the layers of two stacks."""
    n = out.rows
    rows = left.rows // n
    for i in range(n):
        for j in range(i, n):
            out[i, j] = out[j, i] = dot(layer(left, i, rows), layer(right, j, rows))


@routine
def add_combination(out: Matrix, factor: float, weights: Matrix, stack: Matrix) -> None:
    """out += factor · Σ_i weights[i] · layer i of the stack."""
    for i in range(weights.cols):
        add_scaled(out, factor * weights[i], layer(stack, i, out.rows))
