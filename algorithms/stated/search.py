"""Which starts are tried, and for how long."""

import numpy as np

from algorithms.arrays import Real
from algorithms.stated.ascent import Ascent, End
from algorithms.stated.scaling import Space

ROUND = 8  # starts
_AGREEMENT = 3e-4  # two ends this close, relatively, count as the same
_MOST_ROUNDS = 12  # for each unit of effort


def search(
    ascent: Ascent, space: Space, rng: np.random.Generator, starts: Real, effort: float
) -> End:
    """The best end of rounds of starts. More effort tries the same starts, and then others."""
    units = space.units()
    ends = ascent.run(starts, units)
    best, idle = max(ends, key=rank), 0
    for _ in range(round(effort * _MOST_ROUNDS)):
        agreed = sum(not is_better(ascent, best, end) for end in ends)
        if idle >= 2 * effort or agreed >= 4 * effort:
            break
        ends += ascent.run(space.draw(rng, ROUND), units, record_of(best))
        leader = max(ends, key=rank)
        best, idle = leader, 0 if is_better(ascent, leader, best) else idle + 1
    return best


def rank(end: End) -> tuple[float, float]:
    """Higher is better."""
    return end.rank


def record_of(end: End) -> float:
    """The value that another start must pass to be better."""
    return -np.inf if end.violation else end.value


def is_better(ascent: Ascent, end: End, other: End, by: float = _AGREEMENT) -> bool:
    """Whether `end` is better than `other` by more than the precision of an ascent."""
    if end.violation or other.violation:
        return end.violation < (1 - 30 * by) * other.violation
    return end.value - other.value > by * min(abs(end.value), ascent.spread, 1.0)
