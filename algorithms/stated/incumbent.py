"""The best answer so far. Whatever the search does later, it never returns less."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from algorithms.arrays import Real
from algorithms.stated import feasibility
from algorithms.stated.ascent import End
from algorithms.stated.space import Space
from algorithms.stated.variables import Answer, Variable

AGREEMENT = 3e-4  # two ends this close, relatively, count as the same


class Judgement(NamedTuple):
    """How an answer is judged."""

    value: float  # of the objective, or of its worst entry
    breach: float  # the greatest
    worst: str | None  # the constraint that has it


def rank(end: End) -> tuple[float, float]:
    """Higher is better: first feasible, then of high value."""
    return -end.violation, end.value


def is_better(end: End, other: End, by: float = AGREEMENT) -> bool:
    """Whether `end` is better than `other` by more than the precision of an ascent."""
    if end.violation or other.violation:
        return end.violation < (1 - 30 * by) * other.violation
    return end.value - other.value > by * abs(end.value) + end.negligible


class Incumbent:
    """Keeps the best end. The search's own idea of feasible is not trusted: the judge has a say."""

    def __init__(self, space: Space, stated: Mapping[str, Variable], allowed: float) -> None:
        """`stated` are all variables as written, and `allowed` is the judge's tolerance."""
        self._space, self._stated, self.allowed = space, stated, allowed
        self._last: tuple[Real, Answer, Judgement] | None = None
        self.best = End(space.sizes, -np.inf, np.inf)
        self._bar = rank(self.best)  # the merit to beat

    def offer(self, ends: list[End]) -> list[End]:
        """Keep the best of these if it is better. Returns them, as the judge sees them."""
        ends = list(ends)
        for at in sorted(range(len(ends)), key=lambda at: rank(ends[at]), reverse=True):
            end, breach = ends[at], ends[at].violation
            is_candidate = breach <= self.allowed and self._merit(end, breach) > self._bar
            if is_candidate and self._space.functions.rows.judged:
                breach = self.judge_point(end.point)[1].breach
                ends[at] = end = end._replace(violation=breach * (breach > self.allowed))
            if self._merit(end, breach) > self._bar or self.best.violation == np.inf:
                self.best, self._bar = end, self._merit(end, breach)
        return ends

    def _merit(self, end: End, breach: float) -> tuple[float, float]:
        """Like `rank`, but an end that is feasible only within the tolerance must be far better."""
        if breach > self.allowed:
            return -breach, end.value
        return 0.0, end.value - 0.01 * abs(end.value) * (breach > 0.03 * self.allowed)

    def offer_points(self, points: Real) -> list[End]:
        """The same for points as they are, with no ascent."""
        functions = self._space.functions
        goals, violations = functions.goals_and_violations(points)
        violations = violations * (violations > 1e-12)
        return self.offer(list(map(End, points, goals.tolist(), violations.tolist())))

    def judge_point(self, point: Real) -> tuple[Answer, Judgement]:
        """The answer at a point, and how it is judged."""
        if self._last is None or self._last[0] is not point:
            x = self._space.values(point)
            self._last = point, x, self.judge(x)
        return self._last[1:]

    def judge(self, x: Answer) -> Judgement:
        """An answer, by the statement as it was written."""
        functions = self._space.functions
        x = functions.fixed | x
        objective, constraints = functions.as_stated(x)
        value = float(objective.min() if functions.rows.maximize else objective.max())

        def stated(other: Answer) -> feasibility.Constraints:
            return constraints if other is x else functions.as_stated(other)[1]

        slacks = feasibility.slacks(x, self._stated, stated, self.allowed)
        breaches = {name: -float(slack.shares.min()) for name, slack in slacks.items()}
        worst = max(breaches, key=breaches.__getitem__, default=None)
        return Judgement(value, max(0.0, breaches.get(worst or "", 0.0)), worst)

    @property
    def record(self) -> float:
        """The goal that another start must pass to be better."""
        return -np.inf if self.best.violation else self.best.value
