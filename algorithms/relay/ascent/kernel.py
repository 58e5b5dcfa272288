"""The compiled ascent on the relay network's sum rate."""

from algorithms.arrays import Real
from algorithms.numerics.ascent.lbfgs import State, maximize
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.matrix import views
from algorithms.relay.ascent.curvature import precondition
from algorithms.relay.ascent.gradient import differentiate
from algorithms.relay.ascent.rate import sum_rate
from algorithms.relay.ascent.terms import Sizes, Terms


@kernel
def ascend(
    sizes: tuple[int, ...],
    terms: tuple[Real, ...],
    state: tuple[Real, ...],
    trace: Real,
    done: int,
    stop: tuple[float, float, float],
) -> int:
    """`maximize`, on this network's objective."""
    objective = (sum_rate, differentiate, precondition)
    t, s = Terms(*views(terms)), State(*views(state))
    return maximize(objective, Sizes(*sizes), t, s, trace, done, stop)
