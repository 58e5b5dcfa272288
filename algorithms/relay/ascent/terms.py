"""What the kernels work on: the sizes, the layout of a point, and every intermediate matrix."""

from typing import NamedTuple

from algorithms.numerics.ascent.receivers import receiver_shapes
from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.lanes import Stored
from algorithms.numerics.linalg.matrix import Matrix, segment


class Sizes(NamedTuple):
    """The padded sizes. A relay matrix is `outputs`×`inputs`; `pool` relays share one limit."""

    K: int
    R: int
    M: int
    N: int
    d: int
    outputs: int
    inputs: int
    pool: int

    @property
    def variables(self) -> int:
        """The number of complex entries in a point."""
        return self.K * (self.M * self.d + 1) + self.R * (self.outputs * self.inputs + 1)


class Terms(NamedTuple):
    """Block matrices over all nodes: arrays in Python, views in kernels. A bar marks a gradient."""

    G: Stored  # block (r, k) is G[r, k]; shared by the lanes
    H: Stored  # block (k, r) is H[k, r]; shared
    sigma: Stored  # σ[r], the amplitude of each relay's noise; shared
    gains: Stored  # for each user, then each relay: the factor from u to U, or from w to W
    multipliers: Stored  # likewise: the Lagrange multiplier of its limit
    U: Stored
    W: Stored
    B: Stored  # G U: the streams at the relays' inputs
    X: Stored  # W B: at their outputs
    A: Stored  # σ[r] H[k, r] W[r]: the relays' noise at the receivers
    P: Stored  # Y H
    Q: Stored  # τ Y A, so that A̅ = −Yᴴ Q
    X_bar: Stored
    B_bar: Stored
    W_bar: Stored  # for one relay at a time

    # As `receive` describes them.
    value: Stored
    softening: Stored
    T: Stored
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
    K, R, M, N, d, outputs, inputs, _ = sizes
    streams, sent, heard = K * d, R * outputs, R * inputs
    shapes = {
        **receiver_shapes(K, N, d),
        "gains": (K + R, 1),
        "multipliers": (K + R, 1),
        "U": (K * M, d),
        "W": (sent, inputs),
        "B": (heard, streams),
        "X": (sent, streams),
        "A": (K * N, heard),
        "P": (streams, sent),
        "Q": (streams, heard),
        "X_bar": (sent, streams),
        "B_bar": (heard, streams),
        "W_bar": (outputs, inputs),
    }
    return [shapes[name] for name in Terms._fields[3:]]


@routine
def parts(sizes: Sizes, point: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """A point's u, stacked by user; its w, stacked by relay; and its slacks, users first."""
    inline_in_callers()
    K, R, M, _, d, outputs, inputs, _ = sizes
    return (
        segment(point, 0, K * M, d),
        segment(point, K * M * d, R * outputs, inputs),
        segment(point, point.cols - K - R, K + R, 1),
    )
