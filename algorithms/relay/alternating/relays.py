"""The relay block: one W at a time, globally, in O(L³).

With the relay's input covariance A Aᴴ + σ₁² I = Λ Λᴴ, and Bᴴ B = Z diag(β) Zᴴ, put Y = Zᴴ W Λ.
The relay's power is then ‖Y‖², and f is a quadratic in Y with the Hessian of `structured_hessian`.
"""

import math

from algorithms.numerics.compiler import routine
from algorithms.numerics.linalg.arithmetic import (
    add_scaled,
    adjoint,
    adjoint_multiply,
    copy,
    energy,
    multiply,
    scale,
    set_identity,
)
from algorithms.numerics.linalg.eigen import eigh
from algorithms.numerics.linalg.matrix import Matrix, block
from algorithms.numerics.linalg.orthogonal import whiten
from algorithms.numerics.linalg.scratch import Scratch, complexes, frame, reals
from algorithms.numerics.linalg.simd import fused
from algorithms.numerics.subproblems.hessian import structured_hessian
from algorithms.numerics.subproblems.trust_region import solve_trust_region
from algorithms.relay.alternating.state import State, rise, total_of

_UNHEARD = 1e-15  # of the largest β: below this an eigenvalue is rounding, and is taken as zero


@routine
def update_relay(s: State, r: int, own: float, other: float, fixed: bool, work: Scratch) -> None:
    """Minimize f over W[r], at exactly (`fixed`) or at most the power that is left for it."""
    work = frame(work)
    W, A, B = _matrices(s, r)
    L, D = A.rows, A.cols
    E, BW = block(s.heard, 0, 0, D, D), block(s.heard, 0, D + r * s.W.cols, D, L)
    allowed = s.relay_power
    if s.total:
        budget, used = s.R * s.relay_power, total_of(s.sent)
        allowed = s.sent[r] * budget / used if fixed else s.sent[r] + max(budget - used, 0.0)
    if not allowed > 0.0:
        return

    # `rest` is what the other relays make of the links, and `wanted` what f asks of this one.
    rest, wanted = complexes(work, D, D), complexes(work, D, D)
    multiply(rest, BW, A)
    for i in range(D):
        for j in range(D):
            rest[i, j] = E[i, j] - rest[i, j] if s.R > 1 else 0j
            wanted[i, j] = fused(s.weights[i, j], s.target[i, j] - rest[i, j], 0.0)
    new = complexes(work, L, L)
    _minimize(new, s, r, wanted, own, other, allowed, fixed, work)

    forwarded, new_E, new_BW = complexes(work, L, D), complexes(work, D, D), complexes(work, D, L)
    multiply(forwarded, new, A)
    power = energy(forwarded) + s.relay_noise * energy(new)
    if fixed or power > allowed:
        scale(new, math.sqrt(allowed / power), new)
        power = allowed
    multiply(new_BW, B, new)
    multiply(new_E, new_BW, A)
    add_scaled(new_E, 1.0, rest)
    noise_rise = other * s.relay_noise * (energy(new_BW) - energy(BW))
    if rise(new_E, E, s.weights, s.target) + noise_rise <= 0.0:
        copy(W, new)
        copy(E, new_E)
        copy(BW, new_BW)
        s.sent[r] = power


@routine
def _matrices(s: State, r: int) -> tuple[Matrix, Matrix, Matrix]:
    """One relay's W, A and B."""
    L, at = s.sizes[2, r], r * s.W.cols
    return block(s.W, at, 0, L, L), block(s.A, at, 0, L, s.D), block(s.B, 0, at, s.D, L)


@routine
def _minimize(
    new: Matrix,
    s: State,
    r: int,
    wanted: Matrix,
    own: float,
    other: float,
    allowed: float,
    fixed: bool,
    work: Scratch,
) -> None:
    """Change variables, solve the trust-region problem, and change back."""
    work = frame(work)
    W, A, B = _matrices(s, r)
    L, D, deviation = A.rows, A.cols, math.sqrt(s.relay_noise)
    inputs, root = complexes(work, L, D + L), complexes(work, L, L)
    white, white_adjoint = block(inputs, 0, 0, L, D), complexes(work, D, L)
    copy(white, A)
    whitener = whiten(inputs, root, deviation)
    adjoint(white_adjoint, white)

    spare, Z_adjoint, Z = complexes(work, L, L), complexes(work, L, L), complexes(work, L, L)
    beta, turned = reals(work, 1, L), complexes(work, D, L)
    adjoint_multiply(spare, B, B)
    eigh(beta, Z_adjoint, spare, work)
    adjoint(Z, Z_adjoint)
    multiply(turned, B, Z)
    largest = beta[L - 1]
    for a in range(L):
        if a < L - D or beta[a] <= _UNHEARD * largest:
            beta[a] = 0.0
            set_identity(block(turned, 0, a, D, 1), 0.0)
        beta[a] *= other

    half, P, Y = complexes(work, D, L), complexes(work, L, L), complexes(work, L, L)
    multiply(half, wanted, white_adjoint)
    adjoint_multiply(P, turned, half)
    multiply(spare, W, root)
    multiply(Y, Z_adjoint, spare)
    hessian = structured_hessian(
        beta, other - own, turned, white, white_adjoint, s.first, largest, work
    )
    shift = solve_trust_region(
        Y, hessian, P, math.sqrt(allowed), fixed, s.multipliers[s.K, r], work
    )
    s.multipliers[s.K, r] = shift if math.isfinite(shift) else 0.0
    multiply(spare, Z, Y)
    multiply(new, spare, whitener)
    scale(new, 1.0 / deviation, new)
