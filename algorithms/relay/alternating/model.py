"""What tells the methods apart: an objective and a kind of power constraint."""

from enum import IntEnum


class Objective(IntEnum):
    """What is optimized."""

    TSTINR = 0  # total signal over total interference and noise
    LEAKAGE = 1  # total interference and noise
    WEIGHTED_MSE = 2  # at its best decoders and weights, the sum rate


class Power(IntEnum):
    """How the power limits bind."""

    FIXED = 0  # users and relays send exactly their limits
    CONTROLLED = 1  # they send at most their limits
    ORTHOGONAL = 2  # UᴴU = (p/d) I, and the relays send at most their total
