"""Networks and problems that the tests of the algorithms share."""

import numpy as np

from algorithms.loading import load
from algorithms.relay.network import Network
from algorithms.relay.problem import draw_channels, pose

FIXED_POWER = ("tstinr", "tlin", "wmmse")
COMPILED = (*FIXED_POWER, "wmmse-pc", "tstinr-multi")
METHODS_AND_RULES = [
    (name, rule)
    for name in COMPILED
    for rule in ("total", "individual")
    if (name, rule) != ("tstinr-multi", "individual")
]

_KINDS = ("iid", "rank one", "links missing", "spread", "identity", "zero", "equal", "rescaled")


def network(K=4, R=4, M=4, N=2, L=2, d=1, rule="total"):
    """By default the paper's network. Each size is one number, or one per node."""
    return Network(
        tx_antennas=tuple(np.broadcast_to(M, K)),
        rx_antennas=tuple(np.broadcast_to(N, K)),
        relay_antennas=tuple(np.broadcast_to(L, R)),
        streams=tuple(np.broadcast_to(d, K)),
        relay_power=rule,
    )


def unequal_network(rule="total"):
    return network(K=3, R=3, M=(4, 3, 3), N=(3, 2, 4), L=(3, 2, 4), d=(2, 1, 2), rule=rule)


def solve(name, problem, iterations=300, tolerance=0.0, watch=None):
    return load("relay", name)(problem, max_iterations=iterations, tolerance=tolerance, watch=watch)


def awkward_problem(seed, rule, snrs=(-30, -10, 0, 20, 50, 80), most_relay_antennas=5):
    """Random unequal sizes down to one, with each kind of degenerate channel in turn."""
    rng = np.random.default_rng(seed)
    K, R = rng.integers(1, 5, 2)
    (M, N), L = rng.integers(1, 5, (2, K)), rng.integers(1, most_relay_antennas + 1, R)
    sizes = network(K, R, M, N, L, rng.integers(1, np.minimum(M, N) + 1), rule)
    G, H = draw_channels(sizes, seed)
    settings = {}
    match _KINDS[seed % len(_KINDS)]:
        case "rank one":
            G, H = (X[..., :1] * X[..., :1, :] for X in (G, H))
        case "links missing":
            G, H = (X * rng.integers(0, 2, (*X.shape[:2], 1, 1)) for X in (G, H))
        case "spread":
            G, H = (X * 10 ** rng.uniform(-3, 1, (*X.shape[:2], 1, 1)) for X in (G, H))
        case "identity":
            G, H = ((X != 0) * np.eye(*X.shape[2:]) for X in (G, H))
        case "zero":
            G, H = [(0 * G, H), (G, 0 * H), (0 * G, 0 * H)][rng.integers(3)]
        case "equal":
            G, H = ((X != 0) * 1.0 for X in (G, H))
        case "rescaled":
            first, second = 10 ** rng.uniform(-8, 2, 2)
            G, H = first * G, second * H
            settings = {
                "relay_noise": first**2 * 10 ** rng.uniform(-2, 2),
                "rx_noise": second**2 * 10 ** rng.uniform(-2, 2),
                "relay_power_offset_db": rng.uniform(-30, 30),
            }
    return pose(sizes, snr_db=rng.choice(snrs), seed=seed, channels=(G, H), **settings)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)
