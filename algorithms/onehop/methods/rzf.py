"""`rzf`: regularized zero forcing, after Peel, Hochwald and Swindlehurst (2005)."""

import numpy as np

from algorithms.arrays import Complex, Indices, Real, adjoint
from algorithms.method import Solution
from algorithms.onehop.beams import by_transmitter, inverted, strongest_modes
from algorithms.onehop.problem import Problem


def solve(problem: Problem) -> Solution:
    """U ∝ Xᴴ (X Xᴴ + n σ²/P)⁻¹, where X has the n strongest modes of a transmitter's users."""
    return by_transmitter(problem, _regularized)


solve_batch = solve


def _regularized(channels: Complex, streams: Indices, weights: Real) -> Complex:
    gains, modes = strongest_modes(channels, streams)
    if channels.shape[2] > 1:
        return _by_svd(gains, modes)
    rows, _, doubtful = inverted(modes[:, :, 0], gains[..., 0], ridge=len(streams))
    beams = (rows.conj() * (1 / np.where(gains > 0, gains, 1)))[..., None]
    if doubtful.any():
        beams[doubtful] = _by_svd(gains[doubtful], modes[doubtful])
    return beams


def _by_svd(gains: Real, modes: Complex) -> Complex:
    used = gains > 0
    X = (gains[..., None] * modes).reshape(len(modes), -1, modes.shape[-1])
    left, values, right = np.linalg.svd(X, full_matrices=False)
    n = used.sum(axis=(1, 2))[:, None]
    # Rows of padding add singular values that are rounding alone.
    shrunk = values / (values**2 + np.maximum(n, 1)) * (np.arange(values.shape[1]) < n)
    rows = ((left * shrunk[:, None, :]) @ right).reshape(modes.shape)
    return adjoint(rows * used[..., None])
