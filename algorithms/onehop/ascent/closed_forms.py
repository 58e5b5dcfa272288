"""Keep the search's answer at least as good as those of `mrt`, `rzf` and `zf`.

Far above the noise, ascent from a random start stalls on the narrow ridge where interference is
nulled, and may end below a closed form that lies on that ridge.
"""

from dataclasses import replace

import numpy as np

from algorithms.method import Solution
from algorithms.numerics.ascent.optimizer import LocalMaximum
from algorithms.onehop.ascent.optimizers import SumRate
from algorithms.onehop.methods import mrt, rzf, zf
from algorithms.onehop.problem import Problem
from algorithms.onehop.registry import METHODS


def at_least_closed_forms(optimizer: SumRate, found: LocalMaximum, horizon: float) -> Solution:
    """The answer for `found`, or else that of an ascent from the closed forms, if one beats it."""

    def score(answer: Solution) -> float:
        return optimizer.score(answer.U, answer.W)

    problem, answer = optimizer.problem, optimizer.solution(found)
    rivals = _closed_forms(optimizer, problem)
    best = max([answer, *rivals], key=score)
    if best is answer:
        return answer
    if answer.W.size:  # the search's surface is a better start than the random one
        rivals = _closed_forms(optimizer, replace(problem, W0=answer.W))
    refined = optimizer.refine([rival.U for rival in rivals], found.W, horizon)
    if refined.value > found.value and score(answer := optimizer.solution(refined)) >= score(best):
        return answer
    optimizer.show(best.U, best.W)
    return replace(best, objective=np.array([score(best)]), iterations=1, stop_reason="returned")


def _closed_forms(optimizer: SumRate, problem: Problem) -> list[Solution]:
    """The answers of those that fit the network, without the users that must stay silent."""
    network = problem.network
    methods = [mrt, rzf] if METHODS["zf"].refusal(network) else [mrt, rzf, zf]
    lone_streams = len(set(network.serving)) == sum(network.streams)
    if lone_streams and network.power_groups == 1 and problem.weights.all():
        methods = [mrt]  # the three agree on a transmitter's only stream
    served = optimizer.useful_U.any(axis=(1, 2), keepdims=True)
    answers = (method.solve(problem) for method in methods)
    return [replace(answer, U=answer.U * served) for answer in answers]
