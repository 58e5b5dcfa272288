"""`wmmse-pc` with every block solved as a semidefinite program: the paper's slow baseline.

It shares no block code with the compiled methods, so it also checks them. With S[k] = root rootᴴ,
each block minimizes ‖B W A − target‖² + σ₁² ‖B W‖², where A stacks G U, B stacks (V root)ᴴ H, W is
block diagonal, and the target holds each rootᴴ on its diagonal.
"""

import numpy as np
from scipy.linalg import block_diag

from algorithms.arrays import Complex
from algorithms.method import Solution, Watch
from algorithms.numerics.subproblems.semidefinite import solve_relaxation
from algorithms.relay.problem import Problem
from algorithms.relay.rates import relay_powers, user_rates, weighted_decoders
from algorithms.relay.registry import METHODS


def solve(
    problem: Problem, *, max_iterations: int, tolerance: float, watch: Watch | None = None
) -> Solution:
    """Minimize the weighted mean square error, with every power at or below its limit."""
    if reason := METHODS["wmmse-sdp"].refusal(problem.network):
        raise ValueError(reason)
    U, W = problem.U0.copy(), problem.W0.copy()
    trace: list[float] = []
    converged = False
    while len(trace) < max_iterations and not converged:
        B, target = decode(problem, U, W)
        for r in range(len(W)):
            update_relay(problem, U, W, B, target, r)
        for k in range(len(U)):
            update_precoder(problem, U, W, B, target, k)
        trace.append(float(user_rates(problem, U, W).sum()))
        if watch is not None:
            watch(U, W)
        if tolerance > 0 and len(trace) > 1:
            converged = abs(trace[-1] - trace[-2]) <= tolerance * trace[-2]
    return Solution(
        U=U,
        W=W,
        objective=np.array(trace),
        iterations=len(trace),
        stop_reason="converged" if converged else "max_iterations",
    )


def decode(problem: Problem, U: Complex, W: Complex) -> tuple[Complex, Complex]:
    """B (R, K·d, L) and the target (K·d, K·d), from the MMSE decoders and their weights."""
    V, roots = weighted_decoders(problem, U, W)
    B = np.einsum("knd,krnl->rkdl", V.conj(), problem.H)
    return B.reshape(len(W), -1, W.shape[2]), block_diag(*roots).conj().T


def update_relay(
    problem: Problem, U: Complex, W: Complex, B: Complex, target: Complex, r: int
) -> None:
    """Replace W[r] by its minimizer. The unknown is W Λ, whose norm is the relay's power."""
    L = problem.network.relay_antennas[r]
    A = np.concatenate(list((problem.G @ U).swapaxes(0, 1)), axis=2)
    wanted = target - np.delete(B @ W @ A, r, axis=0).sum(axis=0)
    sent = relay_powers(problem.G, U, W, problem.relay_noise)
    allowed = problem.relay_power
    if problem.network.relay_power == "total":
        allowed = sent[r] + max(len(W) * allowed - sent.sum(), 1e-16 * allowed)
    inputs, outputs = A[r, :L], B[r, :, :L]
    terms = np.hstack([inputs, np.sqrt(problem.relay_noise) * np.eye(L)])
    root = np.linalg.qr(terms.conj().T)[1].conj().T / np.sqrt(allowed)
    x = solve_relaxation(
        np.kron(allowed * outputs.conj().T @ outputs, np.eye(L)).astype(complex),
        (outputs.conj().T @ wanted @ np.linalg.solve(root, inputs).conj().T).ravel(),
        [np.eye(L * L, dtype=complex)],
        (W[r, :L, :L] @ root).ravel(),
    )
    W[r, :L, :L] = x.reshape(L, L) @ np.linalg.inv(root)


def update_precoder(
    problem: Problem, U: Complex, W: Complex, B: Complex, target: Complex, k: int
) -> None:
    """Replace U[k] by its minimizer. The unknown is U[k] in units of the user's full power."""
    M, d = problem.network.tx_antennas[k], problem.network.streams[k]
    unit = np.sqrt(problem.user_power)
    start = U[k, :M, :d] / unit
    WG = unit * W @ problem.G[:, k, :, :M]
    links = (B @ WG).sum(axis=0)
    loads = WG.conj().swapaxes(1, 2) @ WG
    unused = problem.relay_power - relay_powers(problem.G, U, W, problem.relay_noise)
    if problem.network.relay_power == "total":
        loads, unused = loads.sum(axis=0, keepdims=True), unused.sum(keepdims=True)
    limits = np.einsum("md,rmn,nd->r", start.conj(), loads, start).real
    limits = np.maximum(limits, 0) + np.maximum(unused, 1e-16 * problem.relay_power)
    first = k * U.shape[2]
    x = solve_relaxation(
        np.kron(links.conj().T @ links, np.eye(d)),
        (links.conj().T @ target[:, first : first + d]).ravel(),
        [np.kron(C, np.eye(d)) for C in (np.eye(M), *(loads / limits[:, None, None]))],
        start.ravel(),
    )
    U[k, :M, :d] = unit * x.reshape(M, d)
