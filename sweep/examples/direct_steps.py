"""The blocks of direct_method.py. Each minimizes the weighted mean square error exactly.

With filters V_k and weights S_k = C_k C_k^H, `V` holds (V_k C_k)^H for each slot, and C_k^H.
"""

import numpy as np


def receivers(p, U, W):
    """The sum rate, and the MMSE filters with their weights."""
    (K, _, N, _), own, HW = p["H"].shape, np.arange(len(U)), p["H"] @ W
    T = np.concatenate([p["D"], np.einsum("krnl,rqlm->kqnm", HW, p["G"])], axis=2) @ U
    F = np.einsum("kq,kqnm->knm", 1 - np.eye(K), T @ ct(T)) + np.eye(2 * N)
    F[:, N:, N:] += (HW @ ct(HW)).sum(1)
    matched = np.linalg.solve(F, T[own, own])
    C = np.linalg.cholesky(np.eye(U.shape[2]) + ct(T[own, own]) @ matched)
    V = np.linalg.solve(C, ct(matched))
    return np.log2(C.diagonal(0, 1, 2).real).sum(), (V[..., :N], V[..., N:], ct(C))


def relays(p, V, U):
    """All W at once: the diagonal blocks of A W Q = B."""
    (V1, V2, C), (K, R, _, L) = V, p["H"].shape
    VH, GU = V2[:, None] @ p["H"], p["G"] @ U
    wanted = np.eye(K)[..., None, None] * C[:, None] - V1[:, None] @ p["D"] @ U
    A = np.einsum("krda,ksdb->rasb", VH.conj(), VH)
    A += price(p, V) * np.eye(R * L).reshape(A.shape)
    Q = np.einsum("rqad,sqbd->rasb", GU, GU.conj()) + np.eye(R * L).reshape(A.shape)
    B = np.einsum("krda,kqde,rqbe->rab", VH.conj(), wanted, GU.conj())
    system = np.einsum("rasc,serb->rabsce", A, Q).reshape(B.size, B.size)
    return np.linalg.solve(system, B.ravel()).reshape(B.shape)


def precoders(p, V, W):
    """U_k = (A_k + mu_k I)^-1 B_k, with the least mu_k >= 0 that keeps its power within P."""
    (V1, V2, C), own, WG = V, np.arange(len(p["D"])), W[:, None] @ p["G"]
    E = V1[:, None] @ p["D"] + np.einsum("krdl,rqlm->kqdm", V2[:, None] @ p["H"], WG)
    values, vectors = np.linalg.eigh((ct(E) @ E).sum(0) + price(p, V) * (ct(WG) @ WG).sum(0))
    B = ct(vectors) @ ct(E[own, own]) @ C
    weights, mu = (abs(B) ** 2).sum(2) + 1e-100, np.full((len(B), 1), 1e-12 * values.max())
    for _ in range(50):  # Newton's method on power^(-1/2) rises to mu
        terms = weights / (values + mu) ** 2
        excess = np.maximum((terms.sum(1) / p["P"]) ** 0.5 - 1, 0)
        if excess.max() < 1e-10:
            break
        mu += (excess * terms.sum(1) / (terms / (values + mu)).sum(1))[:, None]
    return vectors @ (B / (values + mu)[..., None])


def price(p, V):
    """What a unit of relay power adds to the error."""
    return (abs(V[1]) ** 2).sum() / p["P_R"]


def ct(X):
    return X.conj().swapaxes(-1, -2)
