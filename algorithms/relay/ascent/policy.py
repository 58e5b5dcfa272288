"""Where the search of a relay problem starts, and how long it goes on."""

import numpy as np

from algorithms.numerics.ascent.allocations import Allocation, Frontier, neighbours
from algorithms.numerics.ascent.optimizer import Pace
from algorithms.numerics.ascent.search import Policy
from algorithms.numerics.ascent.starts import KEEPING, PRUNING, Plan
from algorithms.relay.ascent.terms import Sizes
from algorithms.relay.network import Network
from algorithms.relay.problem import Problem

OPENING = [(1, 2), (1, 2), (1, 1), (1, 1), (1, 1), (1, 0.5), (1, 0.5), (0.5, 0)]
BRISK, CAREFUL = Pace(30, 1e-3, 100.0), Pace(100, 1e-4, 100.0)
AGREEMENT, QUORUM = 0.005, 3  # an easy problem is done once this many starts end this close
PATIENCE_WORK = 300_000  # patience, in rounds, is at most this over the size of one evaluation


def policy_for(problem: Problem, sizes: Sizes) -> Policy:
    """One round is enough for most problems in which nobody need stay silent."""
    limits = problem.network.streams
    single, roomy = max(limits) == 1, _has_room(problem.network)
    # Single streams that crowd each other have many maxima, even for one choice of users.
    pace, persistence = (CAREFUL, 2) if single and not roomy else (BRISK, 1)
    return Policy(
        limits=limits,
        pace=pace,
        opening=OPENING,
        plans=_plans,
        patience=lambda best: persistence * _patience(best, limits, sizes),
        quorum=QUORUM if single and roomy and _is_even(problem) else None,
        agreement=AGREEMENT,
    )


def _plans(frontier: Frontier) -> list[Plan]:
    plans: list[Plan] = [(frontier.next_neighbour(), KEEPING) for _ in range(4)]
    plans += [(frontier.jump(), KEEPING) for _ in range(2)]
    return plans + [(frontier.limits, PRUNING)] * 2


def _has_room(network: Network) -> bool:
    """Whether there is ample freedom to null all interference between single streams.

    Then nobody need stay silent for the others' sake, and most starts find the same maximum.
    """
    K = network.users
    freedom = sum(network.tx_antennas) + sum(network.rx_antennas) - 2 * K
    freedom += sum(L * L for L in network.relay_antennas) - 1
    return freedom >= 2 * K * (K - 1) and sum(network.relay_antennas) >= K


def _is_even(problem: Problem) -> bool:
    """Whether the gains of each hop's links lie within 20 dB of each other."""
    hops = ((np.abs(links) ** 2).sum(axis=(2, 3)) for links in (problem.G, problem.H))
    return all(gains.max() <= 100 * gains.min() for gains in hops)


def _patience(best: Allocation, limits: Allocation, sizes: Sizes) -> int:
    """How many rounds may pass without progress: enough to try each neighbour four times."""
    K, R, _, N, d, outputs, inputs, _ = sizes
    work = K * N * R * outputs * (K * d + inputs)
    return max(2, min(len(neighbours(best, limits)) + 2, PATIENCE_WORK // work))
