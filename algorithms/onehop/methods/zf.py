"""`zf`: block diagonalization with water-filling (Spencer, Swindlehurst and Haardt, 2004)."""

import numpy as np

from algorithms.arrays import Complex, Indices, Real, adjoint, energy
from algorithms.method import Solution
from algorithms.onehop.beams import RANK, by_transmitter, strongest_modes
from algorithms.onehop.problem import Problem


def solve(problem: Problem) -> Solution:
    """No antenna of a transmitter's users hears another of them. The powers follow the weights."""
    return by_transmitter(problem, _block_diagonal)


def _block_diagonal(channels: Complex, streams: Indices, weights: Real) -> Complex:
    K, N, M = channels.shape
    norms = np.sqrt(energy(channels).sum(axis=(1, 2)))
    directions = channels / np.where(norms > 0, norms, 1)[:, None, None]
    # Beams lie in the span of the channels, so the cost is linear in M.
    basis, upper = np.linalg.qr(adjoint(directions.reshape(K * N, M)))
    short = adjoint(upper).reshape(K, N, -1)
    clear = np.empty_like(short)
    for k in range(K):
        others = np.delete(short, k, axis=0).reshape(-1, short.shape[2])
        _, values, rows = np.linalg.svd(others)
        null = rows[np.count_nonzero(values > RANK) :]
        clear[k] = short[k] @ adjoint(null) @ null
    gains, modes = strongest_modes(clear, streams)
    gains = np.where(gains > RANK, gains * norms[:, None], 0) ** 2
    powers = _water_filling(gains, np.broadcast_to(weights[:, None], gains.shape))
    return basis @ adjoint(modes) * np.sqrt(powers)[:, None, :]


def _water_filling(gains: Real, weights: Real) -> Real:
    """The powers p, of sum 1, with the largest Σ w log(1 + g p): p = (w · level − 1/g)⁺."""
    powers = np.zeros(gains.shape)
    wet = gains * weights > 0
    while wet.any():
        floors, widths = 1 / (gains * weights)[wet], weights[wet]
        floors -= floors.min()  # or at a low SNR the power would be rounded away beside them
        depths = (1 + widths @ floors) / widths.sum() - floors
        if (depths > 0).all():
            powers[wet] = widths * depths
            break
        wet[wet] = depths > 0
    return powers
