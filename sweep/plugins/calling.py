"""Call a plugin on its own copy of a problem, and read its answer."""

import contextlib
import copy
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.arrays import Complex
from algorithms.method import Solution
from algorithms.relay.problem import Problem
from sweep.plugins.clock import CLOCK
from sweep.plugins.failure import BadAnswerError
from sweep.plugins.jit import adapt_numba


def call_plugin(
    function: Callable[..., Any], problem: Problem, options: Mapping[str, Any], seed: int
) -> tuple[Solution, float]:
    """The answer, zero-padded, and the seconds that the function took."""
    arrays: dict[str, Any] = {n: getattr(problem, n).copy() for n in ("G", "H", "U0", "W0")}
    own = replace(problem, network=copy.copy(problem.network), **arrays)
    options = copy.deepcopy(dict(options))
    if "numba" in sys.modules:
        adapt_numba()
    with _seeded_globals(seed), np.errstate():
        start = CLOCK.now()
        answer = function(own, **options)
        seconds = CLOCK.now() - start
    return read_answer(answer, problem), seconds


@contextlib.contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Code that uses the global generators instead of `problem.rng` is repeatable too."""
    python, numpy = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)


def read_answer(answer: Any, problem: Problem) -> Solution:
    """What a plugin may return, as a padded solution. Raises BadAnswerError."""
    if isinstance(answer, tuple | list) and len(answer) == 2:
        answer = Solution(U=answer[0], W=answer[1])
    elif not (hasattr(answer, "U") and hasattr(answer, "W")):
        what = f"{len(answer)} values" if isinstance(answer, tuple) else type(answer).__name__
        raise BadAnswerError(f"it returned {what}; return U, W: the precoders and relay matrices")
    network = problem.network
    precoders = list(zip(network.tx_antennas, network.streams, strict=True))
    decoders = list(zip(network.rx_antennas, network.streams, strict=True))
    V = getattr(answer, "V", None)
    # A trace or a determinant of complex matrices is real, but has a complex type.
    objective = np.asarray(getattr(answer, "objective", ()), complex).real.flatten()
    iterations = int(getattr(answer, "iterations", 0)) or len(objective)
    if not 0 <= iterations < 2**63:
        raise BadAnswerError(f"iterations is {iterations}; return a count")
    return Solution(
        U=_padded("U", answer.U, precoders, "user"),
        W=_padded("W", answer.W, [(L, L) for L in network.relay_antennas], "relay"),
        V=None if V is None else _padded("V", V, decoders, "user"),
        objective=objective,
        iterations=iterations,
        stop_reason=str(getattr(answer, "stop_reason", "returned")),
    )


def _padded(name: str, matrices: Any, shapes: list[tuple[int, int]], node: str) -> Complex:
    """One matrix per node, each of its own size or already padded."""
    padded = np.zeros((len(shapes), *np.max(shapes, axis=0)), np.complex128)
    wanted = f"return shape {padded.shape}, or a list with one matrix per {node}"
    try:
        given = [np.asarray(matrix, np.complex128) for matrix in matrices]
    except (TypeError, ValueError):
        raise BadAnswerError(f"{name} does not hold matrices of numbers; {wanted}") from None
    if len(given) != len(shapes):
        raise BadAnswerError(f"{name} has length {len(given)}; {wanted}")
    for index, (matrix, (rows, columns)) in enumerate(zip(given, shapes, strict=True)):
        if matrix.shape == (rows,) and columns == 1:
            matrix = matrix[:, None]
        if matrix.shape not in ((rows, columns), padded.shape[1:]):
            raise BadAnswerError(
                f"{name}[{index}] has shape {matrix.shape}, not {(rows, columns)}; {wanted}"
            )
        if matrix[rows:].any() or matrix[:, columns:].any():
            raise BadAnswerError(
                f"{name}[{index}] uses antennas or streams that its {node} lacks; "
                f"keep everything outside its first {rows}×{columns} entries zero"
            )
        padded[index, :rows, :columns] = matrix[:rows, :columns]
    return padded
