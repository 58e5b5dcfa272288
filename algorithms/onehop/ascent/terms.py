"""What the kernel works on: the sizes, the layout of a point, and every intermediate matrix."""

from typing import NamedTuple

from algorithms.numerics.ascent.receivers import receiver_shapes
from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.lanes import (
    Stored,
)
from algorithms.numerics.linalg.matrix import Matrix, segment

PASSIVE, ACTIVE, CONNECTED = range(3)


class Sizes(NamedTuple):
    """The padded sizes. Power limits count the J groups of antennas, and then the S surfaces."""

    K: int
    M: int
    N: int
    d: int
    S: int
    L: int
    J: int
    kind: int  # of surface
    width: int  # of a surface's variable w: L if it is connected, and else 1

    @property
    def variables(self) -> int:
        """The number of complex entries in a point."""
        return self.K * self.M * self.d + self.S * self.L * self.width + self.J + self.S


class Terms(NamedTuple):
    """Block matrices over all nodes: arrays in Python, views in kernels. A bar marks a gradient."""

    # These are shared by the lanes.
    serving: Stored  # (K,)
    group: Stored  # (K·M,): the limit that each row of U counts toward
    D: Stored  # block (k, t) is D[k, t]
    G: Stored  # block (s, t) is G[s, t]
    H: Stored  # block (k, s) is H[k, s]
    sigma: Stored  # σ[s], the amplitude of each surface's noise
    reach: Stored  # the mean gain from an antenna of group j to one of each user, then each surface
    costs: Stored  # the power consumed for a unit at each limit; last, what is consumed anyway

    weights: Stored  # of the users' rates
    sharpness: Stored  # 0 for the weighted sum of the rates; n for their mean of order −2ⁿ
    rates: Stored  # in nats
    rate_derivatives: Stored  # ω[k], twice the objective's derivative in rate k
    gains: Stored  # for each limit: the factor from u to U, or from w to W
    powers: Stored  # the share of it that is used
    charges: Stored  # what its power costs the objective
    multipliers: Stored  # the limit's Lagrange multiplier, net of that charge
    U: Stored
    W: Stored  # a diagonal surface's entries; of a connected one Q, where W = Qᵀ Q
    B: Stored  # G U: the streams at the surfaces
    X: Stored  # W B: as they leave; the gradient overwrites it with B̄
    A: Stored  # σ[s] H[k, s] W[s]: the noise of active surfaces at the receivers
    X_bar: Stored
    noise_cost: Stored  # of each active element: Σ ω τ ‖Y[k] H[k, s][:, i]‖² σ²
    Q_conj: Stored  # this and the next four are for connected surfaces
    C: Stored  # the Cholesky factor of w wᴴ, so that Q = C⁻¹ w
    Z: Stored  # Q B
    Z_bar: Stored
    turn: Stored  # the gradient in a rotation of Q
    exposure: Stored  # row k is what an arriving unit of power costs: another user's, and its own

    # As `receive` describes them.
    value: Stored
    softening: Stored
    T: Stored  # the gradient overwrites it with T̄
    sinr: Stored
    pivots: Stored
    Y: Stored
    errors: Stored
    F: Stored
    F_pivots: Stored
    V: Stored
    E: Stored


def term_shapes(sizes: Sizes) -> list[tuple[int, int]]:
    """The shapes of the terms that are not shared, in order."""
    K, M, N, d, S, L, J, kind, width = sizes
    active, connected = S * L * (kind == ACTIVE), L * (kind == CONNECTED)
    shapes = {
        **dict.fromkeys(("weights", "rates", "rate_derivatives"), (K, 1)),
        **dict.fromkeys(("gains", "powers", "charges", "multipliers"), (J + S, 1)),
        **dict.fromkeys(("B", "X", "X_bar"), (S * L, K * d)),
        **dict.fromkeys(("Q_conj", "C"), (S * connected, L)),
        **receiver_shapes(K, N, d),
        "sharpness": (1, 1),
        "U": (K * M, d),
        "W": (S * L, width),
        "A": (K * N, active),
        "noise_cost": (active, 1),
        "Z": (S * connected, K * d),
        "Z_bar": (connected, K * d),
        "turn": (connected, L),
        "exposure": (K, 2),
    }
    return [shapes[name] for name in Terms._fields[8:]]


@routine
def parts(sizes: Sizes, point: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """A point's u, stacked by user; its w, stacked by surface; and its slacks."""
    inline_in_callers()
    K, M, _, d, S, L, J, _, width = sizes
    return (
        segment(point, 0, K * M, d),
        segment(point, K * M * d, S * L, width),
        segment(point, point.cols - J - S, J + S, 1),
    )
