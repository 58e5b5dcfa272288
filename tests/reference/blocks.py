"""The three blocks, with the paper's Kronecker matrices. Each minimizes

f = Σ_k tr(S_k V_kᴴ (own · T_kk T_kkᴴ + other · F_k) V_k) − 2 · linear · Re tr(S_k V_kᴴ T_kk).
"""

from typing import NamedTuple

import numpy as np

from tests.reference.model import energy
from tests.reference.solvers import lowest_eigenvectors, slsqp, trust_region, two_balls


class Weights(NamedTuple):
    own: float
    other: float
    linear: float
    S: list


def surrogate(m, weights):
    """The value of f."""
    total = 0.0
    for V, S, (T, F) in zip(m.V, weights.S, m.receivers(), strict=True):
        covariance = weights.own * T @ T.conj().T + weights.other * F
        total += np.trace(S @ V.conj().T @ (covariance @ V - 2 * weights.linear * T)).real
    return total


def subspace_decoders(m, own, other):
    m.V = [
        np.linalg.eigh(own * T @ T.conj().T + other * F)[1][:, : T.shape[1]]
        for T, F in m.receivers()
    ]
    return Weights(own, other, 0.0, [np.eye(V.shape[1]) for V in m.V])


def mmse_decoders(m):
    weights = []
    for k, (T, F) in enumerate(m.receivers()):
        m.V[k] = np.linalg.solve(F + T @ T.conj().T, T)
        weights.append(np.eye(T.shape[1]) + T.conj().T @ np.linalg.solve(F, T))
    return Weights(1.0, 1.0, 1.0, weights)


def relay(m, r, weights, equality):
    """The best W[r]."""
    L = len(m.W[r])
    GU = [np.hstack([m.G[l][q] @ m.U[q] for q in m.users]) for l in m.relays]
    owner = np.repeat(m.users, [U.shape[1] for U in m.U])
    hessian, pull = 0, 0
    for k in m.users:
        VH = [m.V[k].conj().T @ m.H[k][l] for l in m.relays]
        weighted = GU[r] * np.where(owner == k, weights.own, weights.other)
        inputs = weighted @ GU[r].conj().T + weights.other * m.relay_noise * np.eye(L)
        back = VH[r].conj().T @ weights.S[k]
        hessian = hessian + np.kron(inputs.T, back @ VH[r])
        rest = sum(VH[l] @ m.W[l] @ GU[l] for l in m.relays if l != r) + np.zeros(
            (len(VH[r]), len(owner))
        )
        pull = pull + back @ (
            weights.linear * GU[r][:, owner == k].conj().T - rest @ weighted.conj().T
        )

    power = m.relay_power
    if m.total:
        power = len(m.relays) * power - sum(m.sent(l) for l in m.relays if l != r)
    root = np.linalg.cholesky(m.input_covariance(r))
    unwhiten = np.kron(np.linalg.inv(root).T, np.eye(L))
    x = unwhiten @ trust_region(
        unwhiten.conj().T @ hessian @ unwhiten,
        unwhiten.conj().T @ pull.ravel("F"),
        max(power, 1e-30 * m.relay_power),
        equality,
        (m.W[r] @ root).ravel("F"),
    )
    return x.reshape(L, L, order="F")


def precoder_problem(m, k, weights):
    """Q, P and the constraints (C, limit) of U[k]; the first is the user's own power."""
    WG = [m.W[r] @ m.G[r][k] for r in m.relays]
    links = [m.V[q].conj().T @ sum(m.H[q][r] @ WG[r] for r in m.relays) for q in m.users]
    Q = sum(
        (weights.own if q == k else weights.other) * links[q].conj().T @ weights.S[q] @ links[q]
        for q in m.users
    )
    P = weights.linear * links[k].conj().T @ weights.S[k]
    loads = [X.conj().T @ X for X in WG]
    limits = [m.relay_power - m.sent(r) + energy(WG[r] @ m.U[k]) for r in m.relays]
    if m.total:
        loads, limits = [sum(loads)], [sum(limits)]
    limits = np.maximum(limits, 1e-16 * m.relay_power)
    return Q, P, [(np.eye(len(Q)), m.user_power), *zip(loads, limits, strict=True)]


def precoder(m, k, weights, equality, orthogonal):
    """The best U[k], or under more than two constraints a local minimum."""
    Q, P, constraints = precoder_problem(m, k, weights)
    M, d = m.U[k].shape
    if weights.linear and not equality and len(constraints) == 2:
        return two_balls(Q, P, m.user_power, *constraints[1])
    if weights.linear or len(constraints) > 2:
        return slsqp(Q, P, constraints, m.U[k], equality)
    rank = d if orthogonal else 1
    C, limit = constraints[1]
    X = lowest_eigenvectors(Q, C, limit * rank / m.user_power, rank, equality) if rank < M else None
    if X is None:
        return m.U[k]
    return np.sqrt(m.user_power / d) * (X if orthogonal else np.tile(X, d))
