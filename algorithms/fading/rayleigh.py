"""Rayleigh fading, with exponential correlation in the Kronecker model."""

from dataclasses import dataclass

import numpy as np

from algorithms.arrays import Complex, Indices, Real
from algorithms.fading.antennas import Array
from algorithms.fading.ends import Ends


@dataclass(frozen=True)
class Rayleigh:
    """Two antennas of one array, i rows and j columns apart, have correlation ρ^(i + j)."""

    receiving_correlation: float = 0.0
    sending_correlation: float = 0.0

    def draw(self, ends: Ends, white: Complex) -> Complex:
        """Colour both ends of every link."""
        if rho := self.receiving_correlation:
            white = _colouring(rho, ends.receiving, np.arange(white.shape[2])) @ white
        if rho := self.sending_correlation:
            index = ends.dealt[1] if ends.paths else np.arange(white.shape[3])  # then one for all
            white = white @ _colouring(rho, ends.sending, index).swapaxes(-1, -2)
        return white

    def rays_at(self, array: Array) -> int:
        """None: its numbers belong to the entries."""
        return 0


def _colouring(rho: float, array: Array, index: Indices) -> Real:
    """The Cholesky factor of the correlation, with a block for each array, where `index` is 0.

    It is triangular, so padding does not leak in.
    """
    order = np.arange(index.shape[-1])
    lag = order[:, None] - order
    factor = ((lag >= 0) & (lag <= index[..., None])).astype(float)
    row, column = np.divmod(index, array.columns)
    for along in (column, row) if array.rows > 1 else (column,):
        steps = along[..., None] - along[..., None, :]
        factor *= (rho ** np.arange(along.max() + 1))[np.abs(steps)] * (steps >= 0)
        factor *= np.where(along > 0, np.sqrt(1 - rho**2), 1)[..., None, :]
    return factor
