"""The sum rate and its gradient in plain NumPy, for general-purpose optimizers to maximize."""

import numpy as np


class PlainRate:
    """The sum rate of a real vector that holds u, w and one slack for each power limit.

    As in `sumrate`, every vector is feasible. Units make each limit one and the start of order one.
    """

    def __init__(self, problem):
        self.problem = problem
        R, K, L, _ = problem.G.shape
        self.G = problem.G
        self.H = problem.H.transpose(0, 2, 1, 3).reshape(K, -1, R * L)
        self.relay_noise = problem.relay_noise / problem.user_power
        self.rx_noise = problem.rx_noise / problem.relay_power
        self.pooled = problem.network.relay_power == "total"
        self.ends = 2 * problem.U0.size, 2 * (problem.U0.size + problem.W0.size)
        self.units = np.sqrt(problem.user_power), np.sqrt(problem.relay_power / problem.user_power)

    def start(self):
        """The shared start, with a little slack."""
        problem, network = self.problem, self.problem.network
        slacks = [0.2] * network.users + [0.0 if self.pooled else 0.2] * network.relays
        return _pack(problem.U0 / self.units[0], problem.W0 / self.units[1], slacks)

    def loss(self, x):
        """Minus the sum rate in bit/s/Hz, and its gradient."""
        R, K, L, _ = self.G.shape
        u = x[: self.ends[0]].view(complex).reshape(self.problem.U0.shape)
        w = x[self.ends[0] : self.ends[1]].view(complex).reshape(R, L, L)
        s, t = x[self.ends[1] : -R], x[-R:]
        own = np.arange(K)

        a = (_inner(u, u) + s**2) ** -0.5
        U = u * a[:, None, None]
        B = (self.G @ U).transpose(0, 2, 1, 3).reshape(R, L, -1)
        inputs = B @ _adjoint(B) + self.relay_noise * np.eye(L)
        c = self._pool(_inner(w, w @ inputs) + t**2) ** -0.5
        W = w * c[:, None, None]
        A = (self.problem.H @ W).transpose(0, 2, 1, 3).reshape(self.H.shape)
        T = A @ B.reshape(R * L, -1)
        N = T.shape[1]
        signal = T.reshape(K, N, K, -1)[own, :, own]
        received = T @ _adjoint(T) + self.relay_noise * A @ _adjoint(A) + self.rx_noise * np.eye(N)
        both = np.stack([received, received - signal @ _adjoint(signal)])
        logs, inverses = np.linalg.slogdet(both)[1], np.linalg.inv(both)

        difference = inverses[0] - inverses[1]
        T_bar = difference @ T
        T_bar.reshape(K, N, K, -1)[own, :, own] += inverses[1] @ signal
        A_bar = T_bar @ _adjoint(B.reshape(R * L, -1)) + self.relay_noise * difference @ A
        A_bar = A_bar.reshape(K, N, R, L).transpose(0, 2, 1, 3)
        W_bar = (_adjoint(self.problem.H) @ A_bar).sum(axis=0)
        relay_multiplier = self._pool(_inner(W, W_bar))[:, None, None]
        w_bar = c[:, None, None] * (W_bar - relay_multiplier * W @ inputs)
        B_bar = (_adjoint(A) @ T_bar).sum(axis=0).reshape(B.shape)
        B_bar -= relay_multiplier * _adjoint(W) @ W @ B
        U_bar = (_adjoint(self.G) @ B_bar.reshape(R, L, K, -1).transpose(0, 2, 1, 3)).sum(axis=0)
        user_multiplier = _inner(U, U_bar)
        u_bar = a[:, None, None] * (U_bar - user_multiplier[:, None, None] * U)
        slacks_bar = np.concatenate(
            [-user_multiplier * a**2 * s, -relay_multiplier.ravel() * c**2 * t]
        )
        rate = (logs[0] - logs[1]).sum() / 2
        return -rate / np.log(2), -_pack(u_bar, w_bar, slacks_bar) / np.log(2)

    def _pool(self, per_relay):
        return np.full_like(per_relay, per_relay.mean()) if self.pooled else per_relay


def _pack(u, w, slacks):
    return np.concatenate([u.ravel().view(float), w.ravel().view(float), slacks])


def _adjoint(X):
    return X.conj().swapaxes(-1, -2)


def _inner(X, Y):
    return np.einsum("nij,nij->n", X.conj(), Y).real
