"""The problem of one draw: channels, the powers at an SNR, and the start that all methods share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from algorithms.arrays import Complex, Real, copied
from algorithms.batches import Batchable
from algorithms.fading.links import IID, Fading, draw_two_hops
from algorithms.fading.randomness import Purpose, Seeds, complex_normal, stream
from algorithms.relay.network import Network, masks
from algorithms.relay.powers import relay_powers, user_powers


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem(Batchable):
    """One channel draw at one SNR. Powers are linear; arrays are zero-padded and its own.

    Each user may send `user_power`. Each relay may send `relay_power` under the individual
    rule; under the total rule the R relays share R times that.

    >>> sizes = {"tx_antennas": 4, "rx_antennas": 1, "relay_antennas": 2}
    >>> problem = sweep.pose(users=2, relays=3, **sizes, snr_db=10)
    >>> problem.G.shape, problem.H.shape, problem.user_power
    ((3, 2, 2, 4), (2, 3, 1, 2), 10.0)
    """

    network: Network
    G: Complex  # (R, K, L, M)
    H: Complex  # (K, R, N, L)
    user_power: float
    relay_power: float
    relay_noise: float  # σ₁²
    rx_noise: float  # σ₂²
    U0: Complex  # (K, M, d): the shared start, every user at full power
    W0: Complex  # (R, L, L): the shared start, every relay at `relay_power`
    rng: np.random.Generator  # seeded by the draw's seed alone
    truth: "Problem | None" = None  # with the true channels, where G and H are estimates
    seed: int = 0
    snr_db: float | None = None
    positions: dict[str, Real] | None = None  # by kind of node: (places, 3), in metres
    gains: dict[str, Real] | None = None  # by channel: the mean power of each link
    gain_control: bool = False  # whether the relays turn W down to their limit


def draw_channels(network: Network, seed: Seeds, fading: Fading = IID) -> tuple[Complex, Complex]:
    """G (R, K, L, M) and H (K, R, N, L), from the seed and the antenna counts alone."""
    present = masks(network)
    return draw_two_hops(present.G, present.H, seed, fading)


def pose(
    network: Network,
    *,
    snr_db: float,
    seed: Seeds,
    channels: tuple[Complex, Complex] | None = None,
    relay_power_offset_db: float = 0.0,
    relay_noise: float = 1.0,
    rx_noise: float = 1.0,
    positions: dict[str, Real] | None = None,
    gains: dict[str, Real] | None = None,
) -> Problem:
    """The problem of one seed, or the batch of a tuple of seeds.

    Without `channels`, G and H are the seed's iid draw.
    The start is random, scaled so that every power limit is met with equality under either rule.
    """
    G, H = draw_channels(network, seed) if channels is None else channels
    G, H = np.array(G, np.complex128, order="C"), np.array(H, np.complex128, order="C")
    user_power = 10.0 ** (snr_db / 10)
    relay_power = user_power * 10.0 ** (relay_power_offset_db / 10)

    U, W, powers = _unscaled_start(network, seed)
    U0 = U * np.sqrt(user_power / powers)[..., None, None]
    W0 = W * np.sqrt(relay_power / relay_powers(G, U0, W, relay_noise))[..., None, None]
    return Problem.of(
        network=network,
        G=G,
        H=H,
        user_power=user_power,
        relay_power=relay_power,
        relay_noise=float(relay_noise),
        rx_noise=float(rx_noise),
        U0=U0,
        W0=W0,
        truth=None,
        seed=seed,
        snr_db=snr_db,
        positions=copied(positions),
        gains=copied(gains),
    )


@lru_cache(maxsize=3)  # a draw is posed at each SNR in turn
def _unscaled_start(network: Network, seed: Seeds) -> tuple[Complex, Complex, Real]:
    """U, W and the users' powers."""
    present, source = masks(network), stream(seed, Purpose.START)
    K, M, d = present.U.shape
    W = complex_normal(source, present.W.shape) * present.W
    U = complex_normal(source, (K, M, M))[..., :d] * present.U
    return U, W, user_powers(U)
