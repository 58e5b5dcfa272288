"""The network in plain NumPy: lists of matrices at their true sizes, and the paper's formulas."""

import numpy as np


def energy(X):
    return np.linalg.norm(X) ** 2


class Model:
    """A problem's channels and limits, with the variables U, W and V."""

    def __init__(self, problem, U=None, W=None, V=None):
        network = problem.network
        M, N, L, d = (
            network.tx_antennas,
            network.rx_antennas,
            network.relay_antennas,
            network.streams,
        )
        U, W = (problem.U0, problem.W0) if U is None else (U, W)
        self.users, self.relays = range(network.users), range(network.relays)
        self.G = [[problem.G[r, k, : L[r], : M[k]] for k in self.users] for r in self.relays]
        self.H = [[problem.H[k, r, : N[k], : L[r]] for r in self.relays] for k in self.users]
        self.U = [U[k, : M[k], : d[k]] for k in self.users]
        self.W = [W[r, : L[r], : L[r]] for r in self.relays]
        self.V = [np.eye(N[k], d[k]) if V is None else V[k, : N[k], : d[k]] for k in self.users]
        self.user_power, self.relay_power = problem.user_power, problem.relay_power
        self.relay_noise, self.rx_noise = problem.relay_noise, problem.rx_noise
        self.total = network.relay_power == "total"

    def receivers(self):
        """For each receiver, T[k, k] and the covariance F[k] of interference and noise."""
        GU = [[self.G[r][q] @ self.U[q] for q in self.users] for r in self.relays]
        for k in self.users:
            HW = [self.H[k][r] @ self.W[r] for r in self.relays]
            T = [sum(HW[r] @ GU[r][q] for r in self.relays) for q in self.users]
            F = self.rx_noise * np.eye(len(T[k]))
            F = F + sum(T[q] @ T[q].conj().T for q in self.users if q != k)
            yield T[k], F + self.relay_noise * sum(X @ X.conj().T for X in HW)

    def rates(self):
        return np.array(
            [
                np.linalg.slogdet(np.eye(len(F)) + np.linalg.solve(F, T @ T.conj().T))[1]
                for T, F in self.receivers()
            ]
        ) / (2 * np.log(2))

    def signal_and_leakage(self):
        """The total signal power, and the total interference and noise, after the decoders."""
        signal = leakage = 0.0
        for V, (T, F) in zip(self.V, self.receivers(), strict=True):
            signal += energy(V.conj().T @ T)
            leakage += np.trace(V.conj().T @ F @ V).real
        return signal, leakage

    def input_covariance(self, r):
        GU = np.hstack([self.G[r][k] @ self.U[k] for k in self.users])
        return GU @ GU.conj().T + self.relay_noise * np.eye(len(GU))

    def sent(self, r):
        """The power of one relay."""
        return np.trace(self.W[r] @ self.input_covariance(r) @ self.W[r].conj().T).real
