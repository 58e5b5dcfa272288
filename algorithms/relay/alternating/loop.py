"""The paper's Algorithms 1, 2 and 3, as one compiled loop."""

import math

from algorithms.arrays import Complex, Real
from algorithms.numerics.compiler import kernel, routine
from algorithms.numerics.linalg.arithmetic import copy, energy, set_identity, squared
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.scratch import Scratch, frame, reals, scratch
from algorithms.relay.alternating.decoders import update_mmse_decoders, update_subspace_decoders
from algorithms.relay.alternating.model import Objective, Power
from algorithms.relay.alternating.precoders import paths, update_precoder
from algorithms.relay.alternating.relays import update_relay
from algorithms.relay.alternating.state import (
    Arrays,
    State,
    first_hop,
    new_state,
    orthogonalize_start,
    set_weights,
)


@kernel
def iterate(
    arrays: Arrays,
    objective: int,
    power: int,
    tolerance: float,
    value: float,
    afresh: bool,
    trace: Real,
    space: Complex,
) -> tuple[int, bool]:
    """Fill `trace` with the objective after each iteration, or stop early.

    `objective` and `power` are an `Objective` and a `Power` as plain numbers, which numba takes
    much faster. `value` is the objective so far, NaN at the start. Unless `afresh`, it goes on from
    what the last call left in `space`. Returns how many iterations ran, and whether they converged.
    """
    work = scratch(space)
    s = new_state(arrays, work)
    earlier = reals(work, s.multipliers.rows, s.multipliers.cols)
    if afresh:
        set_identity(s.target, 0.0)
        copy(earlier, s.multipliers)
        first_hop(s, work)
        if power == Power.ORTHOGONAL and math.isnan(value):
            orthogonalize_start(s, work)
        if objective == Objective.WEIGHTED_MSE:
            update_mmse_decoders(s, work)
    own, other = 1.0 if objective == Objective.WEIGHTED_MSE else 0.0, 1.0
    for iteration in range(len(trace)):
        previous = value
        if objective == Objective.TSTINR:
            own, other = -1.0, 1.0 if math.isnan(previous) else previous
        set_weights(s.weights, s.first, own, other)
        if objective != Objective.WEIGHTED_MSE:
            update_subspace_decoders(s, other, work)
        for r in range(s.R):
            update_relay(s, r, own, other, power == Power.FIXED, work)
        inner = frame(work)
        to_relays, to_streams = paths(s, inner)
        for k in range(s.K):
            update_precoder(s, k, to_relays, to_streams, objective, power, inner)
        _extrapolate(s.multipliers, earlier)
        value = trace[iteration] = _evaluate(s, objective, work)
        if not math.isfinite(value):
            return iteration + 1, False
        if tolerance > 0.0 and abs(value - previous) <= tolerance * abs(previous):
            return iteration + 1, True
    return len(trace), False


@routine
def _extrapolate(multipliers: Matrix, earlier: Matrix) -> None:
    """Guess the next multipliers, where they drift slowly. That saves a factorization a block."""
    for i in range(multipliers.rows * multipliers.cols):
        drift = multipliers[i] - earlier[i]
        earlier[i] = multipliers[i]
        if abs(drift) < 0.1 * abs(multipliers[i]):
            multipliers[i] += drift


@routine
def _evaluate(s: State, objective: int, work: Scratch) -> float:
    """The objective. The sum rate comes with the decoders that the next iteration starts from."""
    if objective == Objective.WEIGHTED_MSE:
        return update_mmse_decoders(s, work)
    signal = 0.0
    leakage = s.relay_noise * energy(block(s.heard, 0, s.D, s.D, s.B.cols)) + s.rx_noise * s.D
    for k in range(s.K):
        for i in range(s.first[k], s.first[k + 1]):
            for j in range(s.D):
                if s.first[k] <= j < s.first[k + 1]:
                    signal += squared(s.heard[i, j])
                else:
                    leakage += squared(s.heard[i, j])
    return signal / leakage if objective == Objective.TSTINR else leakage
