"""`zf`: block diagonalization with water-filling (Spencer, Swindlehurst and Haardt, 2004)."""

import numpy as np

from algorithms.arrays import Complex, Indices, Real, adjoint, energy
from algorithms.method import Solution
from algorithms.onehop.beams import RANK, by_transmitter, inverted, strongest_modes
from algorithms.onehop.problem import Problem


def solve(problem: Problem) -> Solution:
    """No antenna of a transmitter's users hears another of them. The powers follow the weights."""
    return by_transmitter(problem, _block_diagonal)


solve_batch = solve


def _block_diagonal(channels: Complex, streams: Indices, weights: Real) -> Complex:
    if channels.shape[2] > 1:
        gains, beams = _in_null_spaces(channels, streams)
    else:
        gains, beams = _by_inversion(channels, streams)
    powers = _water_filling(gains.reshape(len(gains), -1), np.repeat(weights, gains.shape[2]))
    return beams * np.sqrt(powers).reshape(gains.shape)[:, :, None, :]


def _by_inversion(channels: Complex, streams: Indices) -> tuple[Real, Complex]:
    """As `_in_null_spaces`, for single antennas: the beams are the pseudo-inverse's columns."""
    norms, directions = strongest_modes(channels, streams)
    rows, pivots, doubtful = inverted(directions[:, :, 0], norms[..., 0], ridge=0)
    shares = 1 / np.where(doubtful[:, None], 1, pivots)[..., None]
    gains, beams = norms**2 * shares, (rows.conj() * np.sqrt(shares))[..., None]
    if doubtful.any():
        gains[doubtful], beams[doubtful] = _in_null_spaces(channels[doubtful], streams)
    return gains, beams


def _in_null_spaces(channels: Complex, streams: Indices) -> tuple[Real, Complex]:
    """Each user's best unit beams that no other user hears, after their power gains."""
    draws, K, N, M = channels.shape
    norms = np.sqrt(energy(channels).sum(axis=(2, 3)))
    directions = channels / np.where(norms > 0, norms, 1)[..., None, None]
    # Beams lie in the span of the channels, so the cost is linear in M.
    basis, upper = np.linalg.qr(adjoint(directions.reshape(draws, K * N, M)))
    span = upper.shape[1]
    short = np.ascontiguousarray(adjoint(upper)).reshape(draws, K, N, span)
    clear = np.empty_like(short)
    for k in range(K):
        others = np.delete(short, k, axis=1).reshape(draws, (K - 1) * N, span)
        _, values, rows = np.linalg.svd(others)
        rank = np.count_nonzero(values > RANK, axis=1)
        null = rows * (np.arange(span) >= rank[:, None])[..., None]
        clear[:, k] = short[:, k] @ adjoint(null) @ null
    gains, modes = strongest_modes(clear, streams)
    return np.where(gains > RANK, gains * norms[..., None], 0) ** 2, basis[:, None] @ adjoint(modes)


def _water_filling(gains: Real, weights: Real) -> Real:
    """Each draw's powers p, of sum 1, with the largest Σ w log(1 + g p): (w · level − 1/g)⁺."""
    slopes = gains * weights
    wet = slopes > 0
    floors = 1 / np.where(wet, slopes, 1)
    # Measured from the lowest, or at a low SNR the power would be rounded away beside them.
    lowest = floors.min(axis=1, keepdims=True, where=wet, initial=np.inf)
    floors = np.where(wet, floors - lowest, 0)
    while True:
        widths = weights * wet
        total = widths.sum(axis=1)
        level = (1 + np.vecdot(widths, floors)) / np.where(total > 0, total, 1)
        depths = level[:, None] - floors
        if not (dry := wet & (depths <= 0)).any():
            return widths * np.maximum(depths, 0)
        wet &= ~dry
