"""`sweep.steering`: an array's response, for the user's own models and methods."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from algorithms.fading.antennas import Array
from sweep.errors import InputError


def steering(
    array: int | Sequence[int], azimuth_deg: Any, elevation_deg: Any = 0, spacing: Any = 0.5
) -> Any:
    """The response of a line of so many antennas, or of a planar array [rows, columns].

    The element in row r and column c, counted from 0 and row by row, has
    exp(j2π · spacing · (c cos(elevation) sin(azimuth) + r sin(elevation))), with `spacing` in
    wavelengths. The angles broadcast, and the elements are the result's last axis. Given a JAX
    array it returns one, and can be differentiated.

    A ray of a generated channel is `outer(steering(rx, ...), steering(tx, ...))`, with no
    conjugate, so the beam toward a direction is the conjugate of its response.

    >>> sweep.steering(3, 30).round(6) + 0
    array([ 1.+0.j,  0.+1.j, -1.+0.j])
    """
    shape = np.ravel(array if np.ndim(array) else [1, array]).tolist()
    if len(shape) != 2 or not all(isinstance(n, int) and n > 0 for n in shape):
        raise InputError(
            f"steering: array: needs a whole number of antennas, or [rows, columns], not {array!r}"
        )
    xp, given = np, (azimuth_deg, elevation_deg, spacing)
    jax = sys.modules.get("jax")  # whoever has a JAX array has imported it
    if jax and any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(given)):
        xp = jax.numpy
    azimuth, elevation = (xp.deg2rad(xp.asarray(angle) * 1.0) for angle in given[:2])
    return Array(shape[0], shape[1], spacing).response(azimuth, elevation, xp)
