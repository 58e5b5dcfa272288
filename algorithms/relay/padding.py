"""Which entries of the zero-padded arrays belong to real antennas and streams."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.relay.network import Network

Mask = NDArray[np.bool_]


class Masks(NamedTuple):
    """For each array, True where an entry is real and False where it is padding."""

    G: Mask
    H: Mask
    U: Mask
    W: Mask


@lru_cache(maxsize=64)
def masks(network: Network) -> Masks:
    """The masks of a network's arrays."""
    tx, rx, relay, stream = (
        np.arange(max(counts)) < np.array(counts)[:, None]
        for counts in (
            network.tx_antennas,
            network.rx_antennas,
            network.relay_antennas,
            network.streams,
        )
    )
    return Masks(
        G=relay[:, None, :, None] & tx[None, :, None, :],
        H=rx[:, None, :, None] & relay[None, :, None, :],
        U=tx[:, :, None] & stream[:, None, :],
        W=relay[:, :, None] & relay[:, None, :],
    )
