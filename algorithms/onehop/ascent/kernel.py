"""The one compiled function that `sumrate`, `maxmin` and `efficiency` share."""

from algorithms.arrays import Real
from algorithms.numerics.ascent.lbfgs import State, maximize
from algorithms.numerics.compiler import kernel
from algorithms.numerics.linalg.matrix import views
from algorithms.onehop.ascent.curvature import precondition
from algorithms.onehop.ascent.objective import differentiate, evaluate
from algorithms.onehop.ascent.terms import Sizes, Terms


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
    objective = (evaluate, differentiate, precondition)
    t, s = Terms(*views(terms)), State(*views(state))
    return maximize(objective, Sizes(*sizes), t, s, trace, done, stop)
