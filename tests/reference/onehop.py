"""The one-hop network and its iterative baselines in plain NumPy, as their papers state them."""

import numpy as np


def adjoint(X):
    return X.conj().swapaxes(-1, -2)


def full_surface(W):
    return W if W.ndim == 3 else W[:, :, None] * np.eye(W.shape[1])


def channels(p, W):
    """C[k, t(q)] for all users k and q."""
    if not W.size:
        return p.D[:, p.serving]
    return (p.D + np.einsum("ksnl,slj,stjm->ktnm", p.H, full_surface(W), p.G))[:, p.serving]


def noise(p, W):
    """The covariance of each user's noise."""
    K, _, N, _ = p.D.shape
    covariance = np.tile(p.rx_noise * np.eye(N, dtype=complex), (K, 1, 1))
    if p.network.surface == "active":
        HW = p.H @ full_surface(W)
        covariance += p.surface_noise * (HW @ adjoint(HW)).sum(axis=1)
    return covariance


def rates(p, U, W):
    heard = channels(p, W) @ U
    covariances = heard @ adjoint(heard)
    total = covariances.sum(axis=1) + noise(p, W)
    rest = total - np.einsum("kkab->kab", covariances)
    return (np.linalg.slogdet(total)[1] - np.linalg.slogdet(rest)[1]) / np.log(2)


def within_power(A, B, power):
    """(A + μ)⁻¹ B for the least μ ≥ 0 that meets the limit, by Newton's method on 1/‖U‖."""
    values, vectors = np.linalg.eigh(A)
    B = adjoint(vectors) @ B
    energies = (B.real**2 + B.imag**2).sum(axis=1)
    mu = floor = 1e-13 * values[-1]
    for _ in range(100):
        inverse = 1 / (values + mu)
        parts = energies * inverse * inverse
        sent = parts.sum()
        if sent <= power * (1 + 1e-10):
            break
        mu += ((sent / power) ** 0.5 - 1) * sent / (parts @ inverse)
    if mu == floor:  # the limit is slack, and A may be singular
        inverse[values < floor] = 0
    return vectors @ (B * inverse[:, None])


def wmmse(p, iterations, moves_surface=False, rescaled=False):
    """U and W after so many iterations, under total power limits."""
    U, W = p.U0.copy(), p.W0.copy()
    _, M, d = U.shape
    C, quiet = channels(p, W), noise(p, W)
    for _ in range(iterations):
        heard = C @ U
        signal = np.einsum("kknd->knd", heard)
        V = np.linalg.solve((heard @ adjoint(heard)).sum(axis=1) + quiet, signal)
        weights = p.weights[:, None, None] * np.linalg.inv(np.eye(d) - adjoint(V) @ signal)
        back = adjoint(C) @ V[:, None]
        for t in np.unique(p.serving):
            own = np.flatnonzero(p.serving == t)
            X = back[:, own[0]]
            A, B = (X @ weights @ adjoint(X)).sum(axis=0), np.hstack((X @ weights)[own])
            if rescaled:
                ridge = np.einsum("kab,kba->", weights, adjoint(V) @ quiet @ V).real / p.tx_power
                beams = np.linalg.solve(A + ridge * np.eye(M), B)
                factor = p.tx_power**0.5 / np.linalg.norm(beams)
                beams, V = beams * factor, V / factor
            else:
                beams = within_power(A, B, p.tx_power)
            U[own] = beams.reshape(M, -1, d).swapaxes(0, 1)
        if moves_surface:
            _turn_elements(p, U, W, V, weights)
            C = channels(p, W)
    return U, W


def _turn_elements(p, U, W, V, weights):
    """On the unit circle the error is c + Re(a w), so four of its values give the best w."""

    def error():
        E = adjoint(V)[:, None] @ channels(p, W) @ U
        np.einsum("kkab->kab", E)[:] -= np.eye(U.shape[2])
        return np.einsum("kab,kqbc,kqac->", weights, E, E.conj()).real

    for element in np.ndindex(W.shape):
        values = []
        for W[element] in (1, 1j, -1, -1j):
            values.append(error())
        best = complex(values[2] - values[0], values[3] - values[1])
        W[element] = best / abs(best)


def downlink_wmmse(p, iterations):
    """`wmmse` for one transmitter and single-antenna users, as fast as NumPy can do it.

    With more antennas than users it works in the span of the channels.
    """
    C, U = p.D[:, 0, 0], p.U0[:, :, 0].T
    basis = np.linalg.qr(adjoint(C))[0] if C.shape[1] > len(C) else np.eye(C.shape[1])
    C, U = C @ basis, adjoint(basis) @ U
    back = adjoint(C)
    for _ in range(iterations):
        heard = C @ U
        signal = heard.diagonal()
        v = signal / ((heard.real**2 + heard.imag**2).sum(axis=1) + p.rx_noise)
        wv = v * p.weights / (1 - (v.conj() * signal).real)
        B = back * wv
        U = within_power((B * v.conj()) @ C, B, p.tx_power)
    return (basis @ U).T[:, :, None]


def alignment(name, p, iterations):
    """U of `max-sinr` or `min-leakage` after so many iterations. Nodes are of one size."""
    C, U = channels(p, p.W0), p.U0
    K, _, d = U.shape
    amplitudes = np.sqrt(p.tx_power / d / np.bincount(p.serving)[p.serving])[:, None, None]

    def beams(heard):
        covariances = heard @ adjoint(heard)
        total = covariances.sum(axis=1)
        if name == "min-leakage":
            return np.linalg.eigh(total - np.einsum("kkab->kab", covariances))[1][:, :, :d]
        found = np.empty((K, total.shape[1], d), complex)
        for k, l in np.ndindex(K, d):
            x = heard[k, k, :, l]
            rest = total[k] - np.outer(x, x.conj()) + p.rx_noise * np.eye(len(x))
            found[k, :, l] = np.linalg.solve(rest, x)
        return found / np.linalg.norm(found, axis=1, keepdims=True)

    for _ in range(iterations):
        V = beams(C @ U) * (amplitudes if name == "max-sinr" else 1)
        U = amplitudes * beams(adjoint(C).swapaxes(0, 1) @ V)
    return U
