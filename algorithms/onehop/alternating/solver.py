"""From a `Problem` to a method's compiled loop, and back to a `Solution`."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Complex, Indices, Real, adjoint, present
from algorithms.method import Solution, Watch
from algorithms.onehop.alternating.links import Links, Reflection
from algorithms.onehop.methods import mrt, rzf
from algorithms.onehop.network import Network
from algorithms.onehop.problem import Problem
from algorithms.onehop.rates import effective_channels, fitted_surface, forwarded_noise

# Multiply-adds in one call of a loop, roughly. Python sees signals between the calls.
STRETCH = 2**26


class Numbering(NamedTuple):
    """The (user, index) of each antenna and stream of `Links`, and where their runs start."""

    users: Indices
    antennas: tuple[Indices, Indices]
    streams: tuple[Indices, Indices]
    firsts: tuple[Indices, Indices, Indices]  # of users, antennas and streams


class Packed:
    """A problem at the point (U, W), in the layout and the units of `Links`."""

    def __init__(self, problem: Problem, U: Complex, W: Complex, moves_surface: bool) -> None:
        self.problem, self.W = problem, np.array(W, np.complex128, order="C")
        network = problem.network
        self.numbering = numbering_of(network)
        self.gain = root_snr(problem)
        C = self._by_transmitter(effective_channels(problem, W))
        _, P, M = C.shape
        tx_antennas, self.basis = np.array(network.tx_antennas, np.intp), None
        if M > P and network.power_groups == 1 and not moves_surface:
            # What lies outside the span of a transmitter's channels reaches nobody.
            self.basis, upper = np.linalg.qr(adjoint(C))
            C, U = adjoint(upper), adjoint(self.basis)[problem.serving] @ U
            tx_antennas = np.minimum(tx_antennas, P)
        user, stream = self.numbering.streams
        self.links: Links[Any] = Links(
            _own(C),
            _own(U[user, :, stream].T / math.sqrt(problem.tx_power)),
            np.zeros((problem.D.shape[2], len(user)), np.complex128),
            self._forwarded(),
            *self.numbering.firsts,
            tx_antennas,
        )
        self.reflection = self._reflection() if moves_surface else _NO_REFLECTION
        self.space = np.empty(self._scratch_size(), np.complex128)

    def answer(self) -> tuple[Complex, Complex]:
        """The present U and W in the problem's units, with an active surface at its limit."""
        problem = self.problem
        U = self.per_user(self.links.U) * math.sqrt(problem.tx_power)
        if self.basis is not None:
            U = self.basis[problem.serving] @ U
        return U, fitted_surface(problem, U, self.W)

    def per_user(self, columns: Complex) -> Complex:
        """(n, Q), a column for each stream, as the zero-padded (K, n, d)."""
        K, _, d = self.problem.U0.shape
        user, stream = self.numbering.streams
        padded = np.zeros((K, len(columns), d), np.complex128)
        padded[user, :, stream] = columns.T
        return padded

    def _by_transmitter(self, links: Complex) -> Complex:
        """(K, nodes, N, n) as (nodes, P, n), for unit power and noise."""
        user, antenna = self.numbering.antennas
        return links[user, :, antenna].transpose(1, 0, 2) * self.gain

    def _forwarded(self) -> Complex:
        forwarded = forwarded_noise(self.problem, self.W)
        if forwarded.shape[2] > forwarded.shape[1]:
            forwarded = adjoint(np.linalg.qr(adjoint(forwarded), mode="r"))
        return _own(forwarded[self.numbering.antennas] / math.sqrt(self.problem.rx_noise))

    def _reflection(self) -> Reflection[Complex]:
        problem = self.problem
        S, T, L, M = problem.G.shape
        return Reflection(
            _own(self._by_transmitter(problem.D)),
            _own(problem.G.transpose(1, 0, 2, 3)).reshape(T, S * L, M),
            _own(adjoint(self._by_transmitter(problem.H))).reshape(S * L, -1),
            self.W.reshape(-1),
        )

    def _scratch_size(self) -> int:
        """More entries than the steps take at once. Pages that they never touch cost no memory."""
        (_, P, M), Q = self.links.C.shape, self.links.U.shape[1]
        return 4 * (P + Q) ** 2 + 2 * Q * M + len(self.reflection.w) * (P + 2 * Q) + 64


# loop(packed, previous objective or NaN, trace) fills the trace with the objective after each
# iteration, or stops early. It returns how many iterations ran, and whether they converged.
Loop = Callable[[Packed, float, Real], tuple[int, bool]]


def root_snr(problem: Problem) -> float:
    """The factor on the channels that makes the power and the noise 1."""
    if not min(problem.tx_power, problem.rx_noise) > 0:
        raise ValueError("the noise power and the power limit must be above zero")
    return math.sqrt(problem.tx_power / problem.rx_noise)


def check_finite(value: float, iteration: int) -> None:
    """Raise FloatingPointError if a loop has ended at an objective that is not finite."""
    if not math.isfinite(value):
        raise FloatingPointError(
            f"the objective is {value} after iteration {iteration}: "
            "channels, powers and noise must be finite and within the range of doubles"
        )


def starting_point(problem: Problem, start: str) -> tuple[Complex, Complex]:
    """The U and W that the option `start` names."""
    if start == "random":
        return problem.U0, problem.W0
    closed_form = {"rzf": rzf, "mrt": mrt}[start].solve(problem)
    return closed_form.U, closed_form.W


def alternate(
    problem: Problem,
    loop: Loop,
    start: str,
    max_iterations: int,
    watch: Watch | None,
    *,
    moves_surface: bool = False,
    gives_decoders: bool = False,
) -> Solution:
    """Iterate from `start` until the objective settles.

    New precoders change what an active surface sends. It keeps the phases of W0, and its gain is
    set to meet its limit after each iteration.
    """
    packed = Packed(problem, *starting_point(problem, start), moves_surface)
    active = problem.network.surface == "active"
    cost = packed.space.size * packed.links.U.shape[1] * problem.network.transmitters
    stretch = 1 if watch or active else min(max(STRETCH // cost, 1), 4096)
    traces: list[Real] = []
    value, left, converged = math.nan, max_iterations, False
    while left and not converged:
        if active and traces:
            packed = Packed(problem, *packed.answer(), moves_surface)
        trace = np.empty(min(left, stretch))
        count, converged = loop(packed, value, trace)
        traces.append(trace[:count])
        value, left = trace[count - 1], left - count
        check_finite(value, max_iterations - left)
        if watch:
            watch(*packed.answer())
    U, W = packed.answer()
    return Solution(
        U=U,
        W=W,
        V=packed.per_user(packed.links.V) if gives_decoders else None,
        objective=np.concatenate(traces),
        iterations=max_iterations - left,
        stop_reason="converged" if converged else "max_iterations",
    )


@lru_cache(maxsize=64)
def numbering_of(network: Network) -> Numbering:
    """The order in which `Links` has a network's users, antennas and streams."""
    users = np.argsort(network.serving, kind="stable")

    def numbered(counts: tuple[int, ...]) -> tuple[Indices, Indices]:
        position, index = np.nonzero(present(counts)[users])
        return users[position], index

    def firsts(counts: Indices) -> Indices:
        return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)

    return Numbering(
        users,
        numbered(network.rx_antennas),
        numbered(network.streams),
        (
            firsts(np.bincount(network.serving, minlength=network.transmitters)),
            firsts(np.array(network.rx_antennas)[users]),
            firsts(np.array(network.streams)[users]),
        ),
    )


def _own(array: np.ndarray) -> Complex:
    return np.array(array, np.complex128, order="C")


_NO_REFLECTION = Reflection(*(np.empty((0,) * axes, np.complex128) for axes in (3, 3, 2, 1)))
