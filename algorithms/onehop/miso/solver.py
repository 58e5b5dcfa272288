"""From a problem, or a batch of them, to the kernel's arrays and back."""

import math
from typing import Any

import numpy as np

from algorithms.arrays import Complex, Real, adjoint
from algorithms.method import Solution, Solutions, Watch
from algorithms.numerics.linalg.lanes import LANES, allocate
from algorithms.onehop.alternating.solver import (
    STRETCH,
    check_finite,
    numbering_of,
    root_snr,
    starting_point,
)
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
from algorithms.onehop.rates import effective_channels

_MOST_ENTRIES = 4096  # of C. Lanes of more leave the cache, and `alternating` is faster.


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
        self._problem, gain = problem, root_snr(problem)
        K, T, _, M = problem.D.shape[-4:]
        numbering = numbering_of(problem.network)
        self._users = numbering.users
        U, self._W = starting_point(problem, start)
        C = effective_channels(problem, self._W).reshape(-1, K, T, M)
        C = np.ascontiguousarray(C[:, self._users].swapaxes(1, 2)) * gain
        U = np.ascontiguousarray(U).reshape(-1, K, M, 1) / math.sqrt(problem.tx_power)
        self._basis = None
        if M > K:  # what lies outside the span of a transmitter's channels reaches nobody
            basis, upper = np.linalg.qr(adjoint(C))
            self._basis = np.ascontiguousarray(basis[:, problem.serving])
            C, U, M = adjoint(upper), adjoint(self._basis) @ U, K
        count = len(C)
        self._draws = Draws(
            _as_rows(C),
            _as_rows(U[..., 0][:, self._users].swapaxes(1, 2)),
            np.zeros((count, 2 * T)),
            np.full((count, 1), math.nan),
            np.zeros((count, 1), np.intp),
            np.full((count, 1), RUNNING, np.intp),
        )
        weights = np.asarray(problem.weights, np.float64)[self._users]
        limits = bool(rescaled), int(max_iterations), float(tolerance)
        self._settings = tuple(Settings(numbering.firsts[0], weights, *limits))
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
                watch(self._precoders(), self._W)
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
        return Solutions(
            U=self._precoders(),
            W=self._W.copy(),
            iterations=iterations,
            stop_reason=reasons.tolist(),
        )

    def _precoders(self) -> Complex:
        columns = self._draws.U.view(np.complex128).reshape(
            len(self._draws.U), -1, len(self._users)
        )
        U = np.empty((len(columns), *columns.shape[:0:-1], 1), np.complex128)
        U[..., 0][:, self._users] = columns.swapaxes(1, 2) * math.sqrt(self._problem.tx_power)
        return (U if self._basis is None else self._basis @ U).reshape(self._problem.U0.shape)


def _as_rows(matrices: Complex) -> Real:
    return np.array(matrices, np.complex128, order="C").reshape(len(matrices), -1).view(np.float64)


def _with_raw(terms: tuple[Any, ...], lanes: int) -> tuple[Any, ...]:
    """The storage as `advance` takes it."""
    raw = tuple(matrix.view(np.float64).reshape(-1, lanes) for matrix in terms[:4])
    return terms, raw, np.empty(lanes, np.intp)


_NO_LANES = allocate(term_shapes(0, 0, 0))
