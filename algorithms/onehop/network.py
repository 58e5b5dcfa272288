"""The sizes of a network, who serves whom, and which entries of its arrays are padding."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from algorithms.arrays import Mask, node_counts, present

Surface = Literal["passive", "active", "connected"]


@dataclass(frozen=True, kw_only=True)
class Network:
    """Antenna and stream counts, one entry per node; the surfaces; and how power is limited.

    A transmitter's antennas form `power_groups` equal runs, each with an equal share of its power.
    """

    tx_antennas: tuple[int, ...]  # per transmitter
    rx_antennas: tuple[int, ...]  # per user
    streams: tuple[int, ...]  # per user
    serving: tuple[int, ...] = ()  # each user's transmitter; left out, it becomes ⌊kT/K⌋
    power_groups: int = 1
    surfaces: int = 0
    surface_elements: int = 0
    surface: Surface = "passive"

    def __post_init__(self) -> None:
        for name in ("tx_antennas", "rx_antennas", "streams"):
            object.__setattr__(self, name, node_counts(name, getattr(self, name)))
        K, T = self.users, self.transmitters
        if len(self.rx_antennas) != K:
            raise ValueError("rx_antennas and streams each need one entry per user")
        serving = tuple(map(int, self.serving)) or tuple(k * T // K for k in range(K))
        object.__setattr__(self, "serving", serving)
        self._check_serving()
        self._check_groups()
        self._check_surfaces()

    @property
    def users(self) -> int:
        """K."""
        return len(self.streams)

    @property
    def transmitters(self) -> int:
        """T."""
        return len(self.tx_antennas)

    @property
    def padded_sizes(self) -> tuple[int, int, int, int]:
        """The largest M, N, L and d, which give padded arrays their shapes."""
        M, N, d = max(self.tx_antennas), max(self.rx_antennas), max(self.streams)
        return M, N, self.surface_elements, d

    def served_by(self, transmitter: int) -> list[int]:
        """A transmitter's own users."""
        return [k for k, t in enumerate(self.serving) if t == transmitter]

    def _check_serving(self) -> None:
        K, T = self.users, self.transmitters
        if len(self.serving) != K:
            raise ValueError(f"serving: needs one entry per user, so {K}, not {len(self.serving)}")
        for k, t in enumerate(self.serving):
            if not 0 <= t < T:
                raise ValueError(
                    f"serving: there is no transmitter {t}; they count from 0, so use 0 to {T - 1} "
                    "or raise transmitters"
                )
            M, N, d = self.tx_antennas[t], self.rx_antennas[k], self.streams[k]
            if d > min(M, N):
                raise ValueError(
                    f"user {k + 1} has {d} streams but {M} transmit and {N} receive antennas; "
                    f"lower streams to {min(M, N)} or add antennas"
                )

    def _check_groups(self) -> None:
        for M in self.tx_antennas:
            if self.power_groups < 1 or M % self.power_groups:
                common = int(np.gcd.reduce(self.tx_antennas))
                divisors = ", ".join(str(n) for n in range(1, common + 1) if common % n == 0)
                raise ValueError(
                    f"power_groups: {self.power_groups} groups do not divide {M} antennas; "
                    f"change tx_antennas, or use one of {divisors}"
                )

    def _check_surfaces(self) -> None:
        if self.surface not in get_args(Surface):
            raise ValueError(
                f'surface: is "passive", "active" or "connected", not {self.surface!r}'
            )
        if (self.surfaces > 0) != (self.surface_elements > 0):
            raise ValueError("surfaces and surface_elements are both above 0, or both 0")
        if not self.surfaces:
            object.__setattr__(self, "surface", "passive")


class Masks(NamedTuple):
    """For each array, False where an entry is padding, and True elsewhere."""

    D: Mask
    G: Mask
    H: Mask
    U: Mask
    W: Mask
    groups: Mask  # (T, power_groups, M): the antennas of each group


@lru_cache(maxsize=64)
def masks(network: Network) -> Masks:
    """The masks of a network's arrays."""
    tx, rx, stream = map(present, (network.tx_antennas, network.rx_antennas, network.streams))
    S, L = network.surfaces, network.surface_elements
    element = np.ones((S, L), bool)
    group_size = np.array(network.tx_antennas) // network.power_groups
    group = np.arange(tx.shape[1]) // group_size[:, None]
    return Masks(
        D=rx[:, None, :, None] & tx[None, :, None, :],
        G=element[:, None, :, None] & tx[None, :, None, :],
        H=rx[:, None, :, None] & element[None, :, None, :],
        U=tx[list(network.serving), :, None] & stream[:, None, :],
        W=np.ones((S, L, L), bool) if network.surface == "connected" else element,
        groups=group[:, None, :] == np.arange(network.power_groups)[:, None],
    )
