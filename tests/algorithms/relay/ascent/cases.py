"""Problems on which `sumrate` is judged, and the rates of the methods that it is judged against."""

import itertools
from dataclasses import replace

import numpy as np

from algorithms.loading import load
from algorithms.method import Bound
from algorithms.numerics.ascent.starts import KEEPING, PRUNING, varied_starts
from algorithms.numerics.linalg.lanes import LANES
from algorithms.relay.ascent.optimizer import SumRate
from algorithms.relay.ascent.policy import CAREFUL
from algorithms.relay.network import Network
from algorithms.relay.problem import draw_channels, pose
from algorithms.relay.rates import user_rates, violation
from algorithms.relay.registry import METHODS

# wmmse-sdp takes the steps of wmmse-pc, only slowly.
PAPER_METHODS = ("tstinr", "tlin", "wmmse", "wmmse-pc", "tstinr-multi")


def alike(K, R, M=1, N=1, L=1, d=1, rule="total"):
    """A network whose nodes of each kind are alike."""
    return Network(
        tx_antennas=(M,) * K,
        rx_antennas=(N,) * K,
        relay_antennas=(L,) * R,
        streams=(d,) * K,
        relay_power=rule,
    )


def draw(network, snr_db, seed, spread_db=0):
    """A draw whose links have gains that are uniform in dB over `spread_db`, around 0 dB."""
    rng = np.random.default_rng(seed)
    G, H = (
        links * 10 ** (spread_db * (rng.random((*links.shape[:2], 1, 1)) - 0.5) / 20)
        for links in draw_channels(network, seed)
    )
    return pose(network, snr_db=snr_db, seed=seed, channels=(G, H))


def run(name, problem, **options):
    return load("relay", name)(problem, **{**METHODS[name].defaults, **options})


def rate_of(name, problem, **options):
    """The sum rate of a method's answer, which must be feasible."""
    answer = run(name, problem, **options)
    if isinstance(answer, Bound):
        return answer.sum_rate
    assert violation(problem, answer.U, answer.W) <= 1e-8
    return user_rates(problem, answer.U, answer.W).sum()


def paper_methods(network):
    """The paper's methods that accept this network."""
    return [name for name in PAPER_METHODS if METHODS[name].refusal(network) is None]


def fixed_allocations(network):
    """The network with each choice of one or more streams per user, up to its own."""
    choices = itertools.product(*(range(1, d + 1) for d in network.streams))
    return [replace(network, streams=streams) for streams in choices]


def exhaustive_rate(problem, starts=512):
    """The best over every on/off pattern of single-stream users, each polished.

    The patterns are repeated until there are `starts` of them, and as many starts again begin with
    every user on.
    """
    patterns = list(itertools.product((1, 0), repeat=problem.network.users))[:-1]
    plans = [(pattern, KEEPING) for pattern in patterns] * -(-starts // len(patterns))
    plans += [(patterns[0], PRUNING + KEEPING)] * (starts + -(len(plans) + starts) % LANES)
    source = np.random.PCG64(2**40)
    optimizer = SumRate(problem, max_iterations=1000, tolerance=1e-6)
    best, record = None, 0.0
    for first in range(0, len(plans), LANES):
        batch = varied_starts(optimizer, source, plans[first : first + LANES])
        maximum, _ = optimizer.run_round(batch, CAREFUL, record)
        if maximum.value >= record:
            best, record = maximum, maximum.value
    return user_rates(problem, *optimizer.restore(best.U, best.W)).sum()
