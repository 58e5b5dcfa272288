"""From a problem, or a batch of them, to the arrays of `Links`, and back."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from algorithms.arrays import Complex, Indices, adjoint, present
from algorithms.onehop.alternating.links import Links, Reflection
from algorithms.onehop.network import Network
from algorithms.onehop.problem import Problem
from algorithms.onehop.rates import effective_channels, fitted_surface, forwarded_noise


class Numbering(NamedTuple):
    """The (user, index) of each antenna and stream of `Links`, and where their runs start."""

    users: Indices
    antennas: tuple[Indices, Indices]
    streams: tuple[Indices, Indices]
    firsts: tuple[Indices, Indices, Indices]  # of users, antennas and streams


class Packed:
    """Problems at the point (U, W), in the layout and the units of `Links`.

    C, U and V have the draws in front, also for a single problem.
    """

    def __init__(self, problem: Problem, U: Complex, W: Complex, moves_surface: bool) -> None:
        if not min(problem.tx_power, problem.rx_noise) > 0:
            raise ValueError("the noise power and the power limit must be above zero")
        self.problem, self.W, network = problem, _own(W), problem.network
        self.numbering = _numbering(network)
        self._gain = math.sqrt(problem.tx_power / problem.rx_noise)
        C = self._by_transmitter(effective_channels(problem, W))
        draws, _, P, M = C.shape
        U = _own(U).reshape(draws, *U.shape[-3:])
        self._tx_antennas, self._basis = np.array(network.tx_antennas, np.intp), None
        if M > P and network.power_groups == 1 and not moves_surface:
            # What lies outside the span of a transmitter's channels reaches nobody.
            basis, upper = np.linalg.qr(adjoint(C))
            self._basis = _own(basis.take(problem.serving, axis=1))
            C, U = _own(adjoint(upper)), _own(adjoint(self._basis)) @ U
            self._tx_antennas = np.minimum(self._tx_antennas, P)
        user, stream = self.numbering.streams
        self.C = C
        self.U = _own(U.swapaxes(1, 2)[:, :, user, stream] / math.sqrt(problem.tx_power))
        self.V = np.zeros((draws, problem.D.shape[-2], len(user)), np.complex128)
        self._forwarded = self._forwarded_noise()
        self._reflection = self._parts() if moves_surface else None
        # More entries than the steps take at once. Pages that they never touch cost no memory.
        (_, M, Q), elements = self.U.shape, self.W.size // draws * moves_surface
        self.space = np.empty(4 * (P + Q) ** 2 + 2 * Q * M + elements * (P + 2 * Q) + 64, complex)

    def links(self, draw: int) -> Links[Any]:
        """One draw's arrays, for a loop to change in place."""
        arrays = self.C[draw], self.U[draw], self.V[draw], self._forwarded[draw]
        return Links(*arrays, *self.numbering.firsts, self._tx_antennas)

    def reflection(self, draw: int) -> Reflection[Complex]:
        """Likewise, those that a moving surface needs."""
        if self._reflection is None:
            return _NO_REFLECTION
        return Reflection(*(part[draw] for part in self._reflection))

    def answer(self) -> tuple[Complex, Complex]:
        """The present U and W in the problem's units, with an active surface at its limit."""
        U = self._per_user(self.U) * math.sqrt(self.problem.tx_power)
        U = (U if self._basis is None else self._basis @ U).reshape(self.problem.U0.shape)
        return U, fitted_surface(self.problem, U, self.W)

    def decoders(self) -> Complex:
        """The present V of a single problem."""
        return self._per_user(self.V)[0]

    def _per_user(self, columns: Complex) -> Complex:
        """(draws, n, Q), a column for each stream, as the zero-padded (draws, K, n, d)."""
        (draws, n, _), (K, _, d) = columns.shape, self.problem.U0.shape[-3:]
        user, stream = self.numbering.streams
        padded = np.zeros((draws, K, n, d), np.complex128)
        padded.swapaxes(1, 2)[:, :, user, stream] = columns
        return padded

    def _by_transmitter(self, links: Complex) -> Complex:
        """(..., K, nodes, N, n) as (draws, nodes, P, n), for unit power and noise."""
        user, antenna = self.numbering.antennas
        by_node = links.reshape(-1, *links.shape[-4:]).swapaxes(1, 2)
        return _own(by_node[:, :, user, antenna] * self._gain)

    def _forwarded_noise(self) -> Complex:
        forwarded = forwarded_noise(self.problem, self.W)
        forwarded = forwarded.reshape(len(self.C), *forwarded.shape[-3:])
        if forwarded.shape[3] > forwarded.shape[2]:
            forwarded = adjoint(np.linalg.qr(adjoint(forwarded), mode="r"))
        user, antenna = self.numbering.antennas
        return _own(forwarded[:, user, antenna] / math.sqrt(self.problem.rx_noise))

    def _parts(self) -> Reflection[Complex]:
        problem, draws = self.problem, len(self.C)
        S, T, L, M = problem.G.shape[-4:]
        return Reflection(
            self._by_transmitter(problem.D),
            _own(problem.G.swapaxes(-4, -3)).reshape(draws, T, S * L, M),
            _own(adjoint(self._by_transmitter(problem.H))).reshape(draws, S * L, -1),
            self.W.reshape(draws, -1),
        )


@lru_cache(maxsize=64)
def _numbering(network: Network) -> Numbering:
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
