"""What every optimizer takes and returns."""

from dataclasses import dataclass, field

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.relay.network import Network


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """One channel draw at one SNR. Powers are linear; arrays are zero-padded and its own.

    Each user may send `user_power`. Each relay may send `relay_power` under the individual
    rule; under the total rule the R relays share R times that.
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """An optimizer's answer, zero-padded, with how it got there."""

    U: Complex  # (K, M, d)
    W: Complex  # (R, L, L)
    V: Complex | None = None  # (K, N, d); None stands for the MMSE decoders
    objective: Real = field(default_factory=lambda: np.empty(0))  # after each iteration
    iterations: int = 0
    stop_reason: str = "returned"
