"""The problem in units of order one, without the dimensions that no channel reaches."""

import math

import numpy as np

from algorithms.arrays import Complex, Mask, adjoint, energy
from algorithms.onehop.ascent.terms import ACTIVE, CONNECTED, PASSIVE, Sizes
from algorithms.onehop.network import masks
from algorithms.onehop.problem import Problem

_KINDS = {"passive": PASSIVE, "active": ACTIVE, "connected": CONNECTED}


class Scaled:
    """An equivalent problem in which every power limit and the receivers' noise are one.

    An active surface's input, signal and noise together, has unit power per element when the
    transmitters send white signals. So its noise has an amplitude `sigma[s]` of its own.
    """

    def __init__(self, problem: Problem) -> None:
        network = self._network = problem.network
        K, T, N, M = problem.D.shape
        S, L, groups = network.surfaces, network.surface_elements, network.power_groups
        kind, d = _KINDS[network.surface], problem.U0.shape[2]
        self._masks = masks(network)
        self.tx_unit = problem.tx_power / groups
        root_power, root_noise = math.sqrt(self.tx_unit), math.sqrt(problem.rx_noise)
        D = problem.D.transpose(0, 2, 1, 3).reshape(K * N, T * M) * (root_power / root_noise)
        G = problem.G.transpose(0, 2, 1, 3).reshape(S, L, T * M) * root_power
        H = problem.H.transpose(1, 0, 2, 3).reshape(S, K * N, L) / root_noise
        self.sigma, self._surface_units = np.zeros(S), np.ones(S)
        if kind == ACTIVE:
            arriving = problem.surface_noise + energy(G).sum(axis=(1, 2)) * groups / (L * M)
            arriving[arriving == 0] = 1
            self.sigma = np.sqrt(problem.surface_noise / arriving)
            self._surface_units = np.sqrt(problem.surface_power / arriving)
            G, H = G / np.sqrt(arriving)[:, None, None], H * math.sqrt(problem.surface_power)

        self._elements: Complex | None = None
        self._antennas: Complex | None = None
        if kind == CONNECTED and L > T * M + K * N:
            G, H = self._narrow_surfaces(G, H)
            L = G.shape[1]
        G, members = G.reshape(S * L, T * M), self._masks.groups
        if groups * (K * N + S * L) < M and (groups == 1 or min(network.tx_antennas) == M):
            D, G = self._narrow_groups(D, G)
            M = D.shape[1] // T
            members = np.broadcast_to(
                np.eye(groups, dtype=bool).repeat(M // groups, 1), (T, groups, M)
            )
        self.D, self.G, self.H = D, G, H.transpose(1, 0, 2).reshape(K * N, S * L)
        group = members.argmax(axis=1) + groups * np.arange(T)[:, None]
        serving = np.array(problem.serving)
        width = L if kind == CONNECTED else 1
        self.sizes = Sizes(K, M, N, d, S, L, T * groups, kind, width)
        self.serving, self.group = serving, group[serving].ravel()
        self._measure(members)

    def restore(self, U: Complex, W: Complex) -> tuple[Complex, Complex]:
        """The matrices of the original problem. W is (S, L, width), and Q if it is connected."""
        if self._antennas is not None:
            K, _, d = U.shape
            U = self._antennas[self.serving] @ U.reshape(K, self._network.power_groups, -1, d)
            U = U.reshape(K, -1, d) * self._masks.U
        U = U * math.sqrt(self.tx_unit)
        if self.sizes.kind != CONNECTED:
            return U, W[:, :, 0] * self._surface_units[:, None]
        # One step of Newton's iteration toward a unitary matrix undoes the kernel's rounding.
        Q = 1.5 * W - 0.5 * W @ adjoint(W) @ W
        if self._elements is not None:
            rows, kept = adjoint(self._elements), self.sizes.L
            Q = np.concatenate([Q @ rows[:, :kept], rows[:, kept:]], axis=1)
        return U, Q.swapaxes(1, 2) @ Q

    def scale_precoders(self, U: Complex) -> Complex:
        """Precoders of the original problem in these units: the inverse of `restore`."""
        if self._antennas is not None:
            K, _, d = U.shape
            U = U.reshape(K, self._network.power_groups, -1, d)
            U = (adjoint(self._antennas)[self.serving] @ U).reshape(K, -1, d)
        return U / math.sqrt(self.tx_unit)

    def _narrow_surfaces(self, G: Complex, H: Complex) -> tuple[Complex, Complex]:
        """Keep a connected surface to the span of G and Hᵀ, where it is again connected."""
        self._elements, R = np.linalg.qr(np.concatenate([G, H.swapaxes(1, 2)], axis=2), "complete")
        inputs, kept = G.shape[2], R.shape[2]
        return R[:, :kept, :inputs], R[:, :kept, inputs:].swapaxes(1, 2)

    def _narrow_groups(self, D: Complex, G: Complex) -> tuple[Complex, Complex]:
        """Keep each group of antennas to the span of its channels. The rest is heard by nobody."""
        links = np.concatenate([D, G])
        shape = (len(links), self._network.transmitters, self._network.power_groups, -1)
        self._antennas, R = np.linalg.qr(links.reshape(shape).transpose(1, 2, 3, 0).conj())
        links = R.conj().transpose(3, 0, 1, 2).reshape(len(links), -1)
        return links[: len(D)], links[len(D) :]

    def _measure(self, members: Mask) -> None:
        """The mean gains under random matrices, and which entries can use any power."""
        K, M, N, _, S, L, J, kind, width = self.sizes
        T, serving = len(members), self.serving
        gains = energy(self.D).reshape(K, N, T * M).sum(axis=1) / N
        noise, heard = 1.0, np.zeros((S, T * M))
        self.useful_W = np.ones((S, L, width), bool)
        if S:
            sent, arriving = energy(self.H).reshape(K, N, S * L).mean(axis=1), energy(self.G)
            if kind == CONNECTED:
                sent = sent.reshape(K, S, L).mean(axis=2).repeat(L, axis=1)
            elif kind == ACTIVE:
                self.useful_W = (sent.any(axis=0) & arriving.any(axis=1)).reshape(S, L, 1)
                sent, heard = sent / L, arriving.reshape(S, L, -1).mean(axis=1)
                noise = 1 + sent @ (self.sigma**2).repeat(L)
            gains = gains + sent @ arriving
        shares = members / members.sum(axis=2, keepdims=True)
        antennas = np.concatenate([gains, heard]).reshape(K + S, T, 1, M)
        self.reach = (antennas * shares).sum(axis=3).reshape(K + S, J)
        self.received_snr = self.reach[:K].sum(axis=1) / noise
        # Power on an antenna that is padding, or has no channel, would be wasted.
        gains = gains.reshape(K, T, M)
        self.reached = gains[np.arange(K), serving].any(axis=1)
        streams = self._masks.U[:, 0] & self.reached[:, None]
        self.useful_U = gains.any(axis=0)[serving][:, :, None] & streams[:, None, :]
