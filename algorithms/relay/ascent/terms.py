"""What the kernels work on: the sizes, the layout of a point, and every intermediate matrix."""

from typing import NamedTuple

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
    softening: Stored  # row k is τ[k], √γ[k]
    gains: Stored  # for each user, then each relay: the factor from u to U, or from w to W
    prices: Stored  # likewise: the rate that its power earns, the multiplier of its limit
    U: Stored
    W: Stored
    B: Stored  # G U: the streams at the relays' inputs
    X: Stored  # W B: at their outputs
    T: Stored  # H X: at the receivers; the blocks T[k, k] are then moved out
    A: Stored  # σ[r] H[k, r] W[r]: the relays' noise at the receivers
    sinr: Stored  # block k is γ T[k, k]ᴴ F[k]⁻¹ T[k, k]
    pivots: Stored  # row k multiplies out to det(I + sinr[k]) = Π (1 + pivot)
    Y: Stored  # block k is the weighted decoder: YᴴY = F⁻¹ − (F + γ T[k, k] T[k, k]ᴴ)⁻¹
    P: Stored  # Y H
    Q: Stored  # τ Y A, so that A̅ = −Yᴴ Q
    D: Stored  # T̅ = −Yᴴ D
    X_bar: Stored
    B_bar: Stored
    W_bar: Stored  # this and the rest are for one node at a time
    F: Stored
    F_pivots: Stored
    V: Stored
    E: Stored


def term_shapes(sizes: Sizes) -> list[tuple[int, int]]:
    """The shapes of the terms that are not shared, in order."""
    K, R, M, N, d, outputs, inputs, _ = sizes
    streams, sent, heard = K * d, R * outputs, R * inputs
    shapes = {
        "softening": (K, 2),
        "gains": (K + R, 1),
        "prices": (K + R, 1),
        "U": (K * M, d),
        "W": (sent, inputs),
        "B": (heard, streams),
        "X": (sent, streams),
        "T": (K * N, streams),
        "A": (K * N, heard),
        "sinr": (streams, d),
        "pivots": (K, d),
        "Y": (streams, N),
        "P": (streams, sent),
        "Q": (streams, heard),
        "D": (streams, streams),
        "X_bar": (sent, streams),
        "B_bar": (heard, streams),
        "W_bar": (outputs, inputs),
        "F": (N, N),
        "F_pivots": (1, N),
        "V": (N, d),
        "E": (d, d),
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
