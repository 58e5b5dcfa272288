"""The BFGS estimate H of the inverse Hessian: a dense matrix, or the last few steps.

`memory` is (n, n) in the first case. In the second it has the steps s, the changes y of the
gradient, and one row of their weights 1/(s·y). `lane.pairs` counts the updates, and `lane.gain`
is the multiple of the identity that H begins as.
"""

from typing import Any

import numba

from algorithms.arrays import Real
from algorithms.numerics.compiler import routine

MOST_DENSE = 160  # coordinates
PAIRS = 24

# These loops are compiled apart, since a `routine` is never vectorized.
_vectorized = numba.njit(fastmath={"reassoc", "contract"}, _nrt=False, no_cpython_wrapper=True)


def memory_shape(size: int) -> tuple[int, int]:
    """The shape of `memory` for this many coordinates."""
    return (size, size) if size <= MOST_DENSE else (2 * PAIRS + 1, size)


@_vectorized
def dot(a: Real, b: Real) -> float:
    """a·b."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@_vectorized
def add(total: Real, amount: float, added: Real) -> None:
    """total += amount·added."""
    for i in range(len(total)):
        total[i] += amount * added[i]


@_vectorized
def assign(target: Real, amount: float, source: Real) -> None:
    """target = amount·source."""
    for i in range(len(target)):
        target[i] = amount * source[i]


@_vectorized
def _update_dense(H: Real, factor: float, s: Real, u: Real) -> None:
    for i in range(len(s)):
        a, b = s[i], u[i]
        for j in range(len(s)):
            H[i, j] = factor * H[i, j] + a * u[j] + b * s[j]


@routine
def multiply(lane: Any, memory: Real, vector: Real, result: Real) -> None:
    """result = H·vector."""
    if lane.pairs == 0:
        assign(result, lane.gain, vector)
    elif len(vector) <= MOST_DENSE:
        for i in range(len(vector)):
            result[i] = dot(memory[i], vector)
    else:
        weights, held = memory[2 * PAIRS], min(lane.pairs, PAIRS)
        assign(result, 1.0, vector)
        for age in range(held):
            slot = (lane.pairs - 1 - age) % PAIRS
            weights[PAIRS + slot] = weights[slot] * dot(memory[slot], result)
            add(result, -weights[PAIRS + slot], memory[PAIRS + slot])
        for i in range(len(result)):
            result[i] *= lane.gain
        for age in range(held - 1, -1, -1):
            slot = (lane.pairs - 1 - age) % PAIRS
            amount = weights[PAIRS + slot] - weights[slot] * dot(memory[PAIRS + slot], result)
            add(result, amount, memory[slot])


@routine
def learn(lane: Any, memory: Real, s: Real, y: Real, spare: Real) -> None:
    """Update H so that H·y = s."""
    sy, size = dot(s, y), len(s)
    if not 1e-200 < sy < 1e200:
        return
    if size > MOST_DENSE:
        slot = lane.pairs % PAIRS
        assign(memory[slot], 1.0, s)
        assign(memory[PAIRS + slot], 1.0, y)
        memory[2 * PAIRS, slot] = 1.0 / sy
        lane.gain = sy / dot(y, y)
        lane.pairs += 1
        return
    if lane.pairs == 0:
        lane.gain = sy / dot(y, y)
        for i in range(size):
            for j in range(size):
                memory[i, j] = lane.gain if i == j else 0.0
    lane.pairs += 1
    multiply(lane, memory, y, spare)
    yHy = dot(y, spare)
    # BFGS soon corrects an H that is too large, and only slowly one that is too small.
    factor = min(max(sy / yHy, 1.0), 4.0)
    for i in range(size):
        spare[i] = (0.5 * (1.0 + factor * yHy / sy) * s[i] - factor * spare[i]) / sy
    _update_dense(memory, factor, s, spare)
