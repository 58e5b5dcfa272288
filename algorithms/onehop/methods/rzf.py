"""`rzf`: regularized zero forcing, after Peel, Hochwald and Swindlehurst (2005)."""

import numpy as np

from algorithms.arrays import Complex, Indices, Real, adjoint
from algorithms.method import Solution
from algorithms.onehop.beams import by_transmitter, strongest_modes
from algorithms.onehop.problem import Problem


def solve(problem: Problem) -> Solution:
    """U ∝ Xᴴ (X Xᴴ + n σ²/P)⁻¹, where X has the n strongest modes of a transmitter's users."""
    return by_transmitter(problem, _regularized)


def _regularized(channels: Complex, streams: Indices, weights: Real) -> Complex:
    gains, modes = strongest_modes(channels, streams)
    used = gains > 0
    left, values, right = np.linalg.svd(gains[used][:, None] * modes[used], full_matrices=False)
    rows = np.zeros_like(modes)
    rows[used] = (left * (values / (values**2 + used.sum()))) @ right
    return adjoint(rows)
