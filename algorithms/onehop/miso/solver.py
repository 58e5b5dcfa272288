"""From a problem, or a batch of them, to the kernel's arrays and back."""

import math
from typing import Any

import numpy as np

from algorithms.arrays import Real
from algorithms.method import Solution, Solutions, Watch
from algorithms.numerics.linalg.lanes import LANES, allocate
from algorithms.onehop.alternating.packing import Packed
from algorithms.onehop.alternating.solver import STRETCH, check_finite, starting_point
from algorithms.onehop.miso.kernel import (
    FEWEST_IN_LANES,
    RUNNING,
    SETTLED,
    Draws,
    Settings,
    advance,
)
from algorithms.onehop.miso.steps import term_shapes
from algorithms.onehop.network import Network
from algorithms.onehop.problem import Problem

_MOST_ENTRIES = 4096  # roughly, in the kernel's storage. That keeps eight lanes within 512 kB.


def fits(network: Network) -> bool:
    """Whether this solver takes the network, provided that its surfaces stay as they are."""
    M, N, _, _ = network.padded_sizes
    K, T = network.users, network.transmitters
    small = (T + 4) * K * min(M, K) <= _MOST_ENTRIES
    return N == 1 and network.power_groups == 1 and network.surface != "active" and small


class Batch:
    """`wmmse` in progress, on one problem or on a batch with the draws in front."""

    def __init__(
        self, problem: Problem, start: str, rescaled: bool, max_iterations: int, tolerance: float
    ) -> None:
        self._packed = packed = Packed(problem, *starting_point(problem, start), False)
        count, T, K, M = packed.C.shape
        self._draws = Draws(
            packed.C.reshape(count, -1).view(np.float64),
            packed.U.reshape(count, -1).view(np.float64),
            np.zeros((count, 4 * T)),
            np.full((count, 1), math.nan),
            np.zeros((count, 1), np.intp),
            np.full((count, 1), RUNNING, np.intp),
        )
        weights = np.asarray(problem.weights, np.float64)[packed.numbering.users]
        limits = bool(rescaled), int(max_iterations), float(tolerance)
        self._settings = tuple(Settings(packed.numbering.firsts[0], weights, *limits))
        shapes = term_shapes(K, T, M)
        in_lanes = allocate(shapes) if count >= FEWEST_IN_LANES else _NO_LANES
        alone = tuple(np.zeros(shape, np.complex128) for shape in shapes)
        self._storage = _with_raw(in_lanes, LANES), _with_raw(alone, 1)
        self._stretch = min(max(STRETCH // (LANES * T * K * M * (K + M)), 1), 2**14)

    def solutions(self) -> Solutions:
        """Run every draw to its end."""
        while (self._draws.states == RUNNING).any():
            self._advance(self._stretch)
        return self._results()

    def solution(self, watch: Watch | None) -> Solution:
        """Run a single problem to its end, keeping its value after each iteration."""
        traces = []
        while self._draws.states[0] == RUNNING:
            traces.append(self._advance(1 if watch else self._stretch))
            if watch and self._draws.states[0] == RUNNING:
                watch(*self._packed.answer())
        found = self._results()
        return Solution(
            U=found.U,
            W=found.W,
            objective=np.concatenate(traces)[1:],
            iterations=int(found.iterations[0]),
            stop_reason=found.stop_reason[0],
        )

    def _advance(self, steps: int) -> Real:
        trace = np.empty(steps)
        return trace[: advance(tuple(self._draws), self._settings, *self._storage, trace)]

    def _results(self) -> Solutions:
        values, iterations = self._draws.values[:, 0], self._draws.iterations[:, 0]
        worst = np.isfinite(values).argmin()
        check_finite(values[worst], iterations[worst])
        reasons = np.where(self._draws.states[:, 0] == SETTLED, "converged", "max_iterations")
        U, W = self._packed.answer()
        return Solutions(U=U, W=W, iterations=iterations, stop_reason=reasons.tolist())


def _with_raw(terms: tuple[Any, ...], lanes: int) -> tuple[Any, ...]:
    """The storage as `advance` takes it."""
    raw = tuple(matrix.view(np.float64).reshape(-1, lanes) for matrix in terms[:4])
    return terms, raw, np.empty(lanes, np.intp)


_NO_LANES = allocate(term_shapes(0, 0, 0))
