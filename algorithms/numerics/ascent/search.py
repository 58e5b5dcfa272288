"""The portfolio: rounds of starts, for as long as they are likely to pay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.numerics.ascent.allocations import Allocation, Frontier, allocations_of
from algorithms.numerics.ascent.optimizer import LocalMaximum, Optimizer, Pace, Starts
from algorithms.numerics.ascent.starts import Plan, Schedule, opening_starts, varied_starts

PROGRESS = 0.001  # a relative gain that earns the search its patience anew
MOST_ROUNDS = 200  # for each unit of effort


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Where a network's search starts, and how long it goes on."""

    limits: Allocation  # the most streams of each user
    pace: Pace
    opening: Sequence[Schedule]  # of each lane in the first round
    plans: Callable[[Frontier], Sequence[Plan]]  # of each lane in a later round
    patience: Callable[[Allocation], int]  # rounds without progress, given the best allocation
    quorum: int | None  # at an effort of one, it is done once this many starts agree with the best
    agreement: float  # relatively
    second_round: Callable[[], Starts] | None = None  # starts that the network chooses by itself


def search(
    optimizer: Optimizer, source: np.random.BitGenerator, policy: Policy, effort: int
) -> LocalMaximum:
    """The best local maximum found. More effort tries the same starts, and then others."""
    quorum = policy.quorum if effort == 1 else None
    frontier = Frontier(policy.limits, source)
    best, values = optimizer.run_round(
        opening_starts(optimizer, source, policy.opening), policy.pace
    )
    all_values, idle = values, 0
    for turn in range(effort * MOST_ROUNDS):
        if quorum and np.count_nonzero(all_values >= (1 - policy.agreement) * best.value) >= quorum:
            break
        frontier.note(allocations_of(optimizer.sinr()), values)
        if idle >= effort * policy.patience(frontier.best):
            break
        if turn == 0 and policy.second_round:
            starts = policy.second_round()
        else:
            starts = varied_starts(optimizer, source, policy.plans(frontier))
        maximum, values = optimizer.run_round(starts, policy.pace, best.value)
        all_values = np.concatenate([all_values, values])
        idle = 0 if maximum.value > (1 + PROGRESS) * best.value else idle + 1
        if maximum.value > best.value:
            best = maximum
    return best
