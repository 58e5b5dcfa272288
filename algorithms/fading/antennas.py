"""Lines and planes of antennas, and their response to a direction.

Every array lies in the y–z plane and faces along x. Its columns follow the y axis and its rows
the z axis, and elements are counted row by row. Azimuth turns from x toward y, and elevation
rises toward z.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from algorithms.arrays import Complex, Real

_MOST_AT_ONCE = 2**21  # entries of a temporary array


@dataclass(frozen=True)
class Array:
    """A uniform planar array. A line has one row."""

    rows: int
    columns: int
    spacing: float = 0.5  # between neighbours, in wavelengths

    @property
    def size(self) -> int:
        """The number of elements."""
        return self.rows * self.columns

    def offsets(self) -> Real:
        """(size, 3): each element's position from the first one, in wavelengths."""
        row, column = np.divmod(np.arange(self.size), self.columns)
        return self.spacing * np.stack([0 * row, column, row], axis=1)

    def response(self, azimuth: Any, elevation: Any, xp: Any = np) -> Any:
        """(..., size): exp(j2π p·u) at each offset p, for the direction u of angles in radians.

        `xp` is NumPy, or a module like it that can differentiate.
        """
        _, y, z = self.offsets().T
        across, up = xp.cos(elevation) * xp.sin(azimuth), xp.sin(elevation)
        return xp.exp(2j * np.pi * (across[..., None] * y + up[..., None] * z))

    def superpose(self, weights: Complex, azimuth: Real, elevation: Real) -> Complex:
        """`weights @ response(...)`, for weights (..., B, rays) and angles (..., rays).

        A response is the Kronecker product of two short vectors, so it is never formed: that of a
        column and that of a row, or for a line those of every √size-th element and the first √size.
        """
        across = 2 * np.pi * self.spacing * np.cos(elevation) * np.sin(azimuth)
        if self.rows > 1:
            inner, coarse = self.columns, 2 * np.pi * self.spacing * np.sin(elevation)
        else:
            inner = math.isqrt(self.columns)
            coarse = inner * across
        outer = -(-self.size // inner)
        *links, B, rays = weights.shape
        total = np.zeros((*links, B * outer, inner), np.complex128)
        step = max(1, _MOST_AT_ONCE // (math.prod(links) * (B * outer + inner)))
        for some in (slice(first, first + step) for first in range(0, rays, step)):
            left = weights[..., None, some] * _powers(coarse[..., some], outer)[..., None, :, :]
            right = _powers(across[..., some], inner).swapaxes(-1, -2)
            total += left.reshape(*links, B * outer, -1) @ right
        return total.reshape(*links, B, -1)[..., : self.size]


def _powers(phase: Real, count: int) -> Complex:
    """(..., count, rays): exp(j n phase) for n below `count`. A product is cheaper than exp."""
    powers = np.empty((*phase.shape[:-1], count, phase.shape[-1]), np.complex128)
    powers[..., 0, :] = 1
    known, leap = 1, np.exp(1j * phase)[..., None, :]
    while known < count:
        np.multiply(
            powers[..., : min(known, count - known), :], leap, out=powers[..., known : 2 * known, :]
        )
        known, leap = 2 * known, leap * leap
    return powers
