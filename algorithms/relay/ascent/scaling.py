"""The problem in units of order one, without the relay dimensions that no user can reach."""

import numpy as np

from algorithms.arrays import Complex
from algorithms.relay.ascent.terms import Sizes
from algorithms.relay.network import masks
from algorithms.relay.problem import Problem


class Scaled:
    """An equivalent problem in which every power limit and the receivers' noise are one.

    Each relay's input, signal and noise together, has unit power per antenna when the users send
    white signals. So its noise has an amplitude `sigma[r]` of its own.

    A relay with more antennas than all transmitters together hears only noise in the remaining
    directions, and likewise sends to nobody in some. They are left out, at no loss.
    """

    def __init__(self, problem: Problem) -> None:
        R, K, L, M = problem.G.shape
        N, d = problem.H.shape[2], problem.U0.shape[2]
        G = problem.G.transpose(0, 2, 1, 3).reshape(R, L, K * M)
        H = problem.H.transpose(1, 0, 2, 3).reshape(R, K * N, L)
        G = G * np.sqrt(problem.user_power / problem.relay_noise)
        H = H * np.sqrt(problem.relay_power / problem.rx_noise)
        self._inputs = self._outputs = None
        if L > K * M:
            self._inputs, G = np.linalg.qr(G)
        if L > K * N:
            self._outputs, triangle = np.linalg.qr(_adjoint(H))
            H = _adjoint(triangle)
        inputs, outputs = G.shape[1], H.shape[2]
        pool = R if problem.network.relay_power == "total" else 1
        self.sizes = Sizes(K, R, M, N, d, outputs, inputs, pool)

        heard, sent = np.abs(G) ** 2, np.abs(H) ** 2
        noise = 1 / (1 + heard.sum(axis=(1, 2)) / (inputs * M))
        self.sigma = np.sqrt(noise)
        self.G = (G * self.sigma[:, None, None]).reshape(R * inputs, K * M)
        self.H = H.transpose(1, 0, 2).reshape(K * N, R * outputs)
        arriving = sent.reshape(R, K, -1).sum(axis=2) / (N * outputs)
        # What each receiver gets from random matrices, over its noise: the problem's stiffness.
        self.received_snr = ((1 - noise) @ arriving) / (1 + noise @ arriving)

        self._real = masks(problem.network)
        # Power on an antenna that is padding, or has no channel, would be wasted.
        self.useful_U = self._real.U & heard.any(axis=(0, 1)).reshape(K, M, 1)
        self.useful_W = (sent.sum(axis=1)[:, :, None] > 0) & (heard.sum(axis=2)[:, None, :] > 0)
        self._user_unit = np.sqrt(problem.user_power)
        relay_unit = np.sqrt(problem.relay_power / problem.relay_noise)
        self._relay_units = relay_unit * self.sigma[:, None, None]

    def restore(self, U: Complex, W: Complex) -> tuple[Complex, Complex]:
        """The matrices of the original problem."""
        if self._inputs is not None:
            W = W @ _adjoint(self._inputs)
        if self._outputs is not None:
            W = self._outputs @ W
        return U * self._user_unit, W * self._relay_units * self._real.W


def _adjoint(X: Complex) -> Complex:
    return X.conj().swapaxes(-1, -2)
