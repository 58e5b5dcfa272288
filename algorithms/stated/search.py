"""Which starts are tried, and for how long.

If the opening starts all end alike, that is the answer. Otherwise rounds of other kinds follow:

plain      random points, and the best point with a part drawn anew
softened   random points that ascend at lower powers first, since a high SNR makes narrow ridges
allocated  where the objective is a sum and ascents give up some terms, as users of a sum rate:
           softened, on the sum of the logarithms of chosen terms, so that none of these dies
"""

import numpy as np

from algorithms.arrays import Mask, Real
from algorithms.stated.ascent import Ascent, End
from algorithms.stated.scaling import Space
from algorithms.stated.variables import Complex, Variable

OPENING = 4  # starts
ROUND = 8
_AGREEMENT = 3e-4  # two ends this close, relatively, count as the same
_QUORUM = 6  # independent starts that agree with the best, for each unit of effort
_PATIENCE = 2  # rounds without a gain, likewise
_MOST_ROUNDS = 12  # likewise
_DEEPEST = 12  # stages of 10 dB
_STAGE_TOLERANCE = 3e-4
_TRIAL = 300  # iterations, after which only the best start goes on
_OFF = 0.02  # a term under this share of the largest was given up


class Search:
    """The search on one problem without discrete variables."""

    def __init__(self, ascent: Ascent, space: Space, rng: np.random.Generator) -> None:
        self.ascent, self.space, self.rng = ascent, space, rng
        self.units = space.units()
        self.votes: list[End] = []  # the ends of independent starts
        self.tried: set[bytes] = set()  # allocations

    def run(self, starts: Real, effort: float) -> End:
        """The best end. More effort tries the same starts, and then others."""
        self.votes += self.ascent.run(starts[:OPENING], self.units, limit=_TRIAL)
        self.best = max(self.votes, key=rank)
        if effort > 0:
            self._explore(effort)
        if (best := self.best).converged or not _TRIAL <= best.iterations < self.ascent.limit:
            return best
        return max([best, *self.ascent.run(best.start[None], self.units)], key=rank)

    def _explore(self, effort: float) -> None:
        selective = not self._served(self.votes).all()
        unanimous = effort <= 1 and self._agreeing() == OPENING and self.best.converged
        depth = self._depth() if selective or not unanimous else 0
        if unanimous and not depth:
            return
        if depth:
            self._finish(self._soften(self.space.draw(self.rng, 2), depth))
        if selective:
            self._allocate(depth)
        idle = 0
        for _ in range(max(1, round(effort * _MOST_ROUNDS))):
            if idle >= effort * _PATIENCE or self._agreeing() >= effort * _QUORUM:
                break
            before = self.best
            starts = np.vstack([self.space.draw(self.rng, OPENING), self._kicks()])
            self.votes += self._finish(starts)[:OPENING]
            idle = 0 if is_better(self.ascent, self.best, before) else idle + 1

    def _agreeing(self) -> int:
        return sum(not is_better(self.ascent, self.best, end) for end in self.votes)

    def _finish(self, starts: Real) -> list[End]:
        ends = self.ascent.run(starts, self.units, record_of(self.best), limit=_TRIAL)
        self.best = max([self.best, *ends], key=rank)
        return ends

    def _kicks(self) -> Real:
        """The best point, with a random part of its coordinates drawn anew."""
        fresh = self.space.draw(self.rng, ROUND - OPENING)
        anew = self.rng.random(fresh.shape) < self.rng.uniform(0.1, 0.5, (len(fresh), 1))
        return np.where(anew, fresh, self.best.point + 0.05 * fresh)

    def _depth(self) -> int:
        """By how many stages the powers must fall until the objective is nearly linear in them."""
        if self.best.violation or not any(map(_is_limited, self.space.variables.values())):
            return 0
        functions, values = self.ascent.functions, []
        for stage in range(_DEEPEST + 2):
            self._set_powers(stage)
            larger, smaller = functions.sides(self.best.point[None])
            values.append((larger - smaller)[0, : functions.program.goals].min())
        self._set_powers(0)
        gains = np.array(values[:-1]) - values[-1]
        return int(np.argmax((gains[1:] < 0.3 * gains[:-1]) & (gains[1:] > 0)))

    def _soften(self, points: Real, depth: int, served: Real | None = None) -> Real:
        """Ascend with the powers `depth` stages down, then one stage less, and so on."""
        for stage in range(depth, 0 if served is None else -1, -1):
            self._set_powers(stage)
            limit, tolerance = min(max(40, len(self.units)), _TRIAL), _STAGE_TOLERANCE
            ends = self.ascent.run(
                points, self.units, rivals=False, served=served, limit=limit, tolerance=tolerance
            )
            points = np.array([end.point for end in ends])
            if served is None:  # a user who is off at a low SNR may be worth power at a higher
                points += 0.02 * self.space.draw(self.rng, len(points))
        self._set_powers(0)
        return points

    def _set_powers(self, stage: int) -> None:
        bounds: list[Real] = []
        for variable in self.space.variables.values():
            amplitude = 0.1 ** (stage / 2) if _is_limited(variable) else 1.0
            bounds += [amplitude * bound for bound in variable.bounds]
        self.ascent.functions.set_bounds(bounds)

    def _served(self, ends: list[End]) -> Mask:
        """Which terms of the objective each end has not given up (ends, terms)."""
        if not self.ascent.functions.program.terms:
            return np.ones((len(ends), 0), bool)
        terms = self.ascent.functions.terms(np.array([end.point for end in ends]))
        return abs(terms) >= _OFF * terms.max(1, keepdims=True)

    def _allocate(self, depth: int) -> None:
        """Serve everyone, and then the best end's users with one added, dropped or swapped."""
        idle = 0
        for _ in range(_MOST_ROUNDS):
            before, (on,) = self.best, self._served([self.best])
            flips = np.eye(len(on), dtype=bool)
            added, dropped = (self.rng.permutation(flips[which])[:ROUND] for which in (~on, on))
            swapped = [a | b for a in added for b in dropped]
            self.rng.shuffle(swapped)
            options = [on ^ change for change in [~on, *added, *swapped, *dropped]]
            fresh = {each.tobytes(): each for each in options if each.any()}
            chosen = [key for key in fresh if key not in self.tried][:ROUND]
            if idle >= _PATIENCE or not chosen:
                return
            self.tried.update([on.tobytes(), *chosen])
            served = np.array([fresh[key] / fresh[key].sum() for key in chosen])
            self._finish(self._soften(self.space.draw(self.rng, len(chosen)), depth, served))
            idle = 0 if is_better(self.ascent, self.best, before) else idle + 1


def _is_limited(variable: Variable) -> bool:
    return isinstance(variable, Complex) and variable.power is not None


def rank(end: End) -> tuple[float, float]:
    """Higher is better: first feasible, then of high value."""
    return -end.violation, end.value


def record_of(end: End) -> float:
    """The value that another start must pass to be better."""
    return -np.inf if end.violation else end.value


def is_better(ascent: Ascent, end: End, other: End, by: float = _AGREEMENT) -> bool:
    """Whether `end` is better than `other` by more than the precision of an ascent."""
    if end.violation or other.violation:
        return end.violation < (1 - 30 * by) * other.violation
    return end.value - other.value > by * min(abs(end.value), ascent.spread, 1.0)
