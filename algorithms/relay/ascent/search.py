"""The portfolio: rounds of starts, for as long as they are likely to pay."""

import numpy as np

from algorithms.relay.ascent.allocations import Allocation, Frontier, allocations_of, neighbours
from algorithms.relay.ascent.climber import BRISK, CAREFUL, Climber, Summit
from algorithms.relay.ascent.starts import KEEPING, PRUNING, opening_starts, varied_starts
from algorithms.relay.ascent.terms import Sizes
from algorithms.relay.network import Network
from algorithms.relay.problem import Problem

AGREEMENT, QUORUM = 0.005, 3  # an easy problem is done once this many starts end this close
PROGRESS = 0.001  # a relative gain that earns the search its patience anew
PATIENCE_WORK = 300_000  # patience, in rounds, is at most this over the size of one evaluation
MOST_ROUNDS = 200  # for each unit of effort


def search(climber: Climber, problem: Problem, effort: int) -> Summit:
    """The best summit found. More effort tries the same starts, and then others."""
    scaled, limits, source = climber.scaled, problem.network.streams, problem.rng.bit_generator
    single, roomy = max(limits) == 1, _has_room(problem.network)
    easy = single and roomy and effort == 1 and _is_even(problem)
    # Single streams that crowd each other have many maxima, even for one choice of users.
    pace, persistence = (CAREFUL, 2 * effort) if single and not roomy else (BRISK, effort)
    frontier = Frontier(limits, source)
    best, rates = climber.climb(opening_starts(scaled, source), pace)
    all_rates, idle = rates, 0
    for _ in range(effort * MOST_ROUNDS):
        if easy and np.count_nonzero(all_rates >= (1 - AGREEMENT) * best.rate) >= QUORUM:
            break
        frontier.note(allocations_of(climber.sinr()), rates)
        if idle >= persistence * _patience(frontier.best, limits, scaled.sizes):
            break
        plans = [(frontier.next_neighbour(), KEEPING) for _ in range(4)]
        plans += [(frontier.jump(), KEEPING), (frontier.jump(), KEEPING)]
        plans += [(limits, PRUNING), (limits, PRUNING)]
        summit, rates = climber.climb(varied_starts(scaled, source, plans), pace, best.rate)
        all_rates = np.concatenate([all_rates, rates])
        idle = 0 if summit.rate > (1 + PROGRESS) * best.rate else idle + 1
        if summit.rate > best.rate:
            best = summit
    return best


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
