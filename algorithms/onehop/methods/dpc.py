"""`dpc`: the sum capacity of a downlink, which dirty paper coding attains.

It equals that of the dual uplink. Limits on groups of antennas become the uplink's least
favourable noise (Yu and Lan, 2007); any other noise of the same mean gives a larger value.
"""

import math

import numpy as np

from algorithms.arrays import Complex, Real, adjoint
from algorithms.method import Bound
from algorithms.onehop.problem import Problem
from algorithms.onehop.uplink import capacity, scratch_size

_MOST_ROUNDS = 500
_SETTLED = 1e-9  # the relative gain of a round over the groups' noise
_QUIETEST = 1e-10  # the noise of a group that needs less than its power


def solve(problem: Problem) -> Bound:
    """Bounds on the sum rate and on the weighted sum rate, for any number of streams."""
    channels = problem.D[:, 0] * math.sqrt(problem.tx_power / problem.rx_noise)
    weights, groups = problem.weights, problem.network.power_groups
    plain = _bits(channels, np.ones(len(weights)), groups)
    equal = (weights == weights[0]).all()
    weighted = float(weights[0]) * plain if equal else _bits(channels, weights, groups)
    return Bound(sum_rate=plain, weighted_sum_rate=weighted)


def _bits(channels: Complex, weights: Real, groups: int) -> float:
    K, N, M = channels.shape
    order = np.argsort(-weights, kind="stable")
    uplink = adjoint(channels[order].reshape(K * N, M))
    steps = -np.diff(weights[order], append=0.0)
    n = min(M, K * N)
    covariances = np.tile(np.eye(N, dtype=np.complex128) / (K * N), (K, 1, 1))
    spent = np.empty((n, n), np.complex128)
    space = np.empty(scratch_size(n, K, N), np.complex128)
    noise, best = np.ones(groups), math.inf
    for _ in range(_MOST_ROUNDS):
        basis, short = np.linalg.qr(uplink / np.sqrt(noise).repeat(M // groups)[:, None])
        bound = capacity(np.ascontiguousarray(short), steps, covariances, spent, space)
        gain, best = abs(best - bound), min(best, bound)
        if groups == 1 or gain <= _SETTLED * best:
            break
        # A group's share is its noise times its downlink power. At the saddle point the powers
        # are equal, and the geometric mean gets a lone user there in one round.
        shares = ((basis @ spent) * basis.conj()).real.reshape(groups, -1).sum(axis=1)
        if not shares.max() > 0:
            break
        noise = np.sqrt(noise * np.maximum(shares / shares.max(), 0))
        noise = np.maximum(noise / noise.mean(), _QUIETEST)
        noise /= noise.mean()
    return best / math.log(2)
