"""The arrays that the compiled loops work on, and what they all compute from them.

The noise and each transmitter's power are 1. Users are sorted by transmitter, and their antennas
and streams are numbered through, without padding: there are P antennas and Q streams in all.
"""

import math
from typing import Generic, NamedTuple, TypeVar

from algorithms.numerics.compiler import inline_in_callers, routine
from algorithms.numerics.linalg.arithmetic import adjoint_multiply, multiply
from algorithms.numerics.linalg.matrix import Matrix, block, view

Array = TypeVar("Array")


class Links(NamedTuple, Generic[Array]):
    """NumPy arrays outside compiled code, and their views inside."""

    C: Array  # (T, P, M)
    U: Array  # (M, Q)
    V: Array  # (N, Q)
    forwarded: Array  # (P, N): each user's root of an active surface's noise; else (P, 0)
    first_user: Array  # (T + 1,)
    first_antenna: Array  # (K + 1,)
    first_stream: Array  # (K + 1,)
    tx_antennas: Array  # (T,)


class Reflection(NamedTuple, Generic[Array]):
    """What C is made of, with the elements of all surfaces in a row. Empty if they stay fixed."""

    D: Array  # (T, P, M)
    G: Array  # (T, S·L, M)
    H_adjoint: Array  # (S·L, P)
    w: Array  # (S·L,)


@routine
def viewed(arrays: Links) -> Links[Matrix]:
    """The arrays as matrices."""
    return Links(
        view(arrays.C),
        view(arrays.U),
        view(arrays.V),
        view(arrays.forwarded),
        view(arrays.first_user),
        view(arrays.first_antenna),
        view(arrays.first_stream),
        view(arrays.tx_antennas),
    )


@routine
def span(first: Matrix, i: int) -> tuple[int, int]:
    """Where the i-th run starts, and its length."""
    return first[i], first[i + 1] - first[i]


@routine
def streams_of(s: Links[Matrix], t: int) -> tuple[int, int]:
    """A transmitter's first stream, and how many it has."""
    inline_in_callers()
    start = s.first_stream[s.first_user[t]]
    return start, s.first_stream[s.first_user[t + 1]] - start


@routine
def send(out: Matrix, channels: Matrix, s: Links[Matrix]) -> None:
    """Every stream at every row of `channels`, which is a stack with a layer per transmitter."""
    inline_in_callers()
    for t in range(s.tx_antennas.cols):
        (start, count), M = streams_of(s, t), s.tx_antennas[t]
        multiply(
            block(out, 0, start, out.rows, count),
            block(channels, t * out.rows, 0, out.rows, M),
            block(s.U, 0, start, M, count),
        )


@routine
def decode(out: Matrix, arriving: Matrix, s: Links[Matrix]) -> None:
    """out (Q rows) = what the decoders make of `arriving` (P rows)."""
    inline_in_callers()
    for k in range(s.first_stream.cols - 1):
        (antenna, N), (stream, d) = span(s.first_antenna, k), span(s.first_stream, k)
        adjoint_multiply(
            block(out, stream, 0, d, out.cols),
            block(s.V, 0, stream, N, d),
            block(arriving, antenna, 0, N, out.cols),
        )


@routine
def has_settled(value: float, previous: float, tolerance: float) -> bool:
    """Whether a loop may stop. It also does at a value that is not finite."""
    change = abs(value - previous)
    return not math.isfinite(value) or (tolerance > 0.0 and change <= tolerance * abs(previous))
