"""The sizes of a network, its power rule, and which entries of its arrays are padding."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from algorithms.arrays import Mask, node_counts, present

PowerRule = Literal["total", "individual"]


@dataclass(frozen=True, kw_only=True)
class Network:
    """Antenna and stream counts, one entry per node, and how the relays share power."""

    tx_antennas: tuple[int, ...]
    rx_antennas: tuple[int, ...]
    relay_antennas: tuple[int, ...]
    streams: tuple[int, ...]
    relay_power: PowerRule = "total"

    def __post_init__(self) -> None:
        for name in ("tx_antennas", "rx_antennas", "relay_antennas", "streams"):
            object.__setattr__(self, name, node_counts(name, getattr(self, name)))
        if not len(self.tx_antennas) == len(self.rx_antennas) == len(self.streams):
            raise ValueError("tx_antennas, rx_antennas and streams each need one entry per user")
        if self.relay_power not in ("total", "individual"):
            raise ValueError(f'relay_power is "total" or "individual", not {self.relay_power!r}')
        for k, d in enumerate(self.streams):
            M, N = self.tx_antennas[k], self.rx_antennas[k]
            if d > min(M, N):
                raise ValueError(
                    f"user {k + 1} has {d} streams but {M} transmit and {N} receive antennas; "
                    f"lower streams to {min(M, N)} or add antennas"
                )

    @property
    def users(self) -> int:
        """K, the number of transmitter-receiver pairs."""
        return len(self.streams)

    @property
    def relays(self) -> int:
        """R, the number of relays."""
        return len(self.relay_antennas)

    @property
    def padded_sizes(self) -> tuple[int, int, int, int]:
        """The largest M, N, L and d, which give padded arrays their shapes."""
        return (
            max(self.tx_antennas),
            max(self.rx_antennas),
            max(self.relay_antennas),
            max(self.streams),
        )


class Masks(NamedTuple):
    """For each array, False where an entry is padding, and True elsewhere."""

    G: Mask
    H: Mask
    U: Mask
    W: Mask


@lru_cache(maxsize=64)
def masks(network: Network) -> Masks:
    """The masks of a network's arrays."""
    tx, rx, relay, stream = (
        present(counts)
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
