"""The precoder's problem in general: a quadratic objective under quadratic constraints."""

from typing import NamedTuple

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import add_scaled, copy, dot, energy, layer, multiply
from algorithms.numerics.linalg.matrix import Matrix
from algorithms.numerics.linalg.simd import fused


class Quadratic(NamedTuple):
    """Minimize tr(X Q Xᴴ) − 2 Re tr(P Xᴴ), with each load tr(X C_i Xᴴ) at or below its limit."""

    Q: Matrix  # M×M
    P: Matrix  # d×M
    C: Matrix  # the M×M matrices C_i ⪰ 0, stacked; C_0 = I
    limits: Matrix


@routine
def lagrangian(out: Matrix, problem: Quadratic, multipliers: Matrix) -> None:
    """out = Q + Σ μ_i C_i."""
    copy(out, problem.Q)
    for i in range(out.rows):
        out[i, i] = fused(multipliers[0], 1.0 + 0j, out[i, i])
    for i in range(1, problem.limits.cols):
        if multipliers[i] != 0.0:
            add_scaled(out, multipliers[i], layer(problem.C, i, out.rows))


@routine
def measure(loads: Matrix, normals: Matrix, problem: Quadratic, X: Matrix) -> None:
    """The loads at X, and their normals X C_i, stacked."""
    copy(layer(normals, 0, X.rows), X)
    loads[0] = energy(X)
    for i in range(1, problem.limits.cols):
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
