"""The ceiling: no more gets through the network than through either hop alone.

Each cut gives the network help that it lacks (nodes that cooperate, pooled power, no
interference), which leaves a point-to-point channel whose capacity is found by water-filling.
Pooling the relays' power covers both power rules.
"""

import numpy as np

from algorithms.arrays import Complex, Real
from algorithms.method import Bound
from algorithms.relay.problem import Problem


def solve(problem: Problem) -> Bound:
    """The least of four cuts, for at most `streams` streams per user."""
    streams = problem.network.streams
    R, K, L, _ = problem.G.shape
    # Both hops at unit noise and unit power: one user's power, and all the relays' power.
    G = problem.G * np.sqrt(problem.user_power / problem.relay_noise)
    H = problem.H * np.sqrt(R * problem.relay_power / problem.rx_noise)
    from_user = G.transpose(1, 0, 2, 3).reshape(K, R * L, -1)
    to_user = H.transpose(0, 2, 1, 3).reshape(K, -1, R * L)
    first = [_mode_gains(link, d) for link, d in zip(from_user, streams, strict=True)]
    second = [_mode_gains(link, d) for link, d in zip(to_user, streams, strict=True)]

    all_transmitters = _capacity(K * _mode_gains(np.hstack(list(from_user)), sum(streams)))
    all_receivers = _capacity(_mode_gains(np.vstack(list(to_user)), sum(streams)))
    receivers_apart = _capacity(np.concatenate(second))
    pairs_apart = sum(min(_capacity(a), _capacity(b)) for a, b in zip(first, second, strict=True))
    return Bound(sum_rate=min(all_transmitters, all_receivers, receivers_apart, pairs_apart))


def _mode_gains(channel: Complex, streams: int) -> Real:
    """The power gains of the strongest eigenmodes, one for each stream."""
    return np.linalg.svd(channel, compute_uv=False)[:streams] ** 2


def _capacity(gains: Real) -> float:
    """The largest ½ Σ log₂(1 + gain·power) over powers that sum to one."""
    floors = np.sort(1 / gains[gains > 1e-300])
    for used in range(len(floors), 0, -1):
        # Heights above the lowest floor, or a weak channel would round the unit of power away.
        heights = floors[:used] - floors[0]
        powers = (1 + heights.sum()) / used - heights
        if powers[-1] > 0:
            return float(np.log1p(powers / floors[:used]).sum() / (2 * np.log(2)))
    return 0.0
