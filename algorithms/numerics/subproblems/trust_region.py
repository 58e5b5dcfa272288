"""The global minimum of a quadratic on a sphere or in a ball, after Moré and Sorensen.

Y minimizes ⟨Y, H Y⟩ − 2 Re⟨P, Y⟩ on ‖Y‖ = radius if (H + λ) Y = P with H + λ ⪰ 0. In the ball,
also λ ≥ 0, and λ = 0 if Y is inside. In the hard case H + λ is singular, the solution of least
norm is too short, and an eigenvector makes up the rest.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import add_scaled, copy, dot, energy, inner, scale
from algorithms.numerics.linalg.matrix import Matrix
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame
from algorithms.numerics.subproblems.hessian import Hessian, factorize_shifted, solve_shifted

_RESOLUTION = 2e-15  # of λ, relative to the size of H
_LINEAR = 1e-5  # a relative step in Y this small is taken to first order, with its square as error


@routine
def solve_trust_region(
    Y: Matrix, H: Hessian, P: Matrix, radius: float, on_sphere: bool, guess: float, work: Scratch
) -> float:
    """Replace Y by the minimizer, and return λ, of which `guess` is an estimate.

    Where the minimizer is not unique, the eigenvector is the one nearest the Y given.
    """
    work = frame(work)
    pull = math.sqrt(energy(P)) / radius
    tiny = _RESOLUTION * max(H.size, pull)
    if not tiny > 0.0:
        return 0.0
    x, slope = complexes(work, Y.rows, Y.cols), complexes(work, Y.rows, Y.cols)
    floor = tiny - H.bottom if on_sphere else max(tiny - H.bottom, 0.0)
    low, high = floor, max(pull - H.lowest, floor) + 4 * tiny
    shift = min(max(guess, low), high)
    floor_open, probed = True, False
    for _ in range(200):
        floor_open = floor_open and shift > floor
        if not factorize_shifted(H, shift, work):
            low, floor_open = shift, False
            high = max(high, low + tiny)
            shift = high if high - low <= 2 * tiny else (low + high) / 2
            continue
        solve_shifted(x, H, P, work)
        length = math.sqrt(energy(x))
        if length <= radius and not on_sphere and shift <= floor:
            copy(Y, x)
            return shift
        # Newton's step on 1/‖x(λ)‖ = 1/radius. From below the root it never passes it.
        solve_shifted(slope, H, x, work)
        step = (length / radius - 1.0) * length * length / dot(x, slope) if length else -math.inf
        if step * step * energy(slope) <= (_LINEAR * length) ** 2:
            copy(Y, x)
            add_scaled(Y, -step, slope)
            return shift + step
        if length > radius:
            low, floor_open = shift, False
            shift += max(step, tiny / 4)
            high = max(high, shift)
            continue
        high, shift = shift, shift + step
        if low + tiny < shift < high - tiny and not probed:
            continue
        if floor_open and (not on_sphere or H.lowest == H.bottom):
            shift = floor
            continue
        # Inverse iteration turns Y toward the lowest eigenvector, and brackets the pole.
        if not probed:
            _perturb(Y, radius)
        probed = True
        nearest, farthest = _inverse_iteration(Y, H, slope, work)
        if min(high - low, farthest, -step) <= 2 * tiny:
            _inverse_iteration(Y, H, slope, work)
            _fill_up(Y, x, radius)
            return high
        low = max(low, high - farthest)
        shift = max(shift, high - nearest + tiny)
        if not low < shift < high - tiny / 4:
            shift = floor if floor_open and low <= floor else (low + high) / 2
    return math.nan


@routine
def _perturb(Y: Matrix, radius: float) -> None:
    """Add a trace of a vector with no pattern, lest Y be orthogonal to the eigenvector sought."""
    for i in range(Y.rows * Y.cols):
        Y[i] += 1e-13 * radius * complex(math.sin(i * i + 1.0), math.cos(3.0 * i))


@routine
def _inverse_iteration(z: Matrix, H: Hessian, spare: Matrix, work: Scratch) -> tuple[float, float]:
    """Two steps on z. Returns a likely lower and a sure upper bound on H + λ's least eigenvalue."""
    solve_shifted(spare, H, z, work)
    scale(spare, 1.0 / math.sqrt(energy(spare)), spare)
    solve_shifted(z, H, spare, work)
    quotient, length = dot(spare, z), math.sqrt(energy(z))
    add_scaled(spare, -1.0 / quotient, z)
    scale(z, 1.0 / length, z)
    return 1.0 / (quotient * (1.0 + math.sqrt(energy(spare)))), 1.0 / length


@routine
def _fill_up(z: Matrix, x: Matrix, radius: float) -> None:
    """Replace the unit vector z by x + τ z on the sphere, with the least τ that reaches it."""
    overlap = inner(z, x)
    along, missing = abs(overlap), radius * radius - energy(x)
    tau = missing / (along + math.sqrt(along * along + missing)) if missing > 0.0 else 0.0
    phase = overlap * (1.0 / along) if along > 1e-8 * radius else 1.0 + 0j
    scale(z, tau * phase, z)
    add_scaled(z, 1.0, x)
