"""From a `Problem` to the compiled loop, and back to a `Solution`."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from algorithms.arrays import Complex
from algorithms.method import Solution, Watch
from algorithms.relay.alternating.loop import iterate
from algorithms.relay.alternating.model import Objective, Power
from algorithms.relay.alternating.state import Arrays
from algorithms.relay.network import Network
from algorithms.relay.problem import Problem

# After this many iterations Python sees signals, and the products are cleared of their rounding.
_STRETCH = 1024


def alternate(
    problem: Problem,
    objective: Objective,
    power: Power,
    max_iterations: int,
    tolerance: float,
    watch: Watch | None,
) -> Solution:
    """Iterate from the problem's start until the objective settles.

    No iteration makes the objective worse, so the latest matrices are the best so far.
    """
    arrays = _pack(problem)
    space = np.empty(_scratch_size(problem.network, objective, power), np.complex128)
    traces, value, done, converged = [], math.nan, 0, False
    while done < max_iterations and not converged:
        trace = np.empty(min(max_iterations - done, _STRETCH) if watch is None else 1)
        afresh = done % _STRETCH == 0
        count, converged = iterate(
            arrays, int(objective), int(power), float(tolerance), value, afresh, trace, space
        )
        traces.append(trace[:count])
        value, done = trace[count - 1], done + count
        if not math.isfinite(value):
            raise FloatingPointError(
                f"the objective is {value} after iteration {done}: "
                "channels, powers and noise must be finite and within the range of doubles"
            )
        if watch is not None:
            watch(arrays.U, arrays.W)
    return Solution(
        U=arrays.U,
        W=arrays.W,
        V=None if objective == Objective.WEIGHTED_MSE else arrays.V.conj().transpose(0, 2, 1),
        objective=np.concatenate(traces),
        iterations=done,
        stop_reason="converged" if converged else "max_iterations",
    )


def _pack(problem: Problem) -> Arrays:
    """The problem in the loop's layout. Its arrays are copied where the loop writes."""
    if not min(problem.relay_noise, problem.rx_noise, problem.user_power, problem.relay_power) > 0:
        raise ValueError("the noise powers and the power limits must be above zero")
    network = problem.network
    K, R = network.users, network.relays
    M, N, L, d = network.padded_sizes
    sizes, first, V = _layout(network)
    # Compiled code trusts these shapes, and reshaping refuses arrays of another size.
    return Arrays(
        G=_copy(problem.G.transpose(0, 2, 1, 3)).reshape(R * L, K * M),
        H=_copy(problem.H.transpose(0, 2, 1, 3)).reshape(K * N, R * L),
        U=_copy(problem.U0).reshape(K, M, d),
        W=_copy(problem.W0).reshape(R, L, L),
        V=V.copy(),
        sizes=sizes,
        first=first,
        multipliers=np.zeros((K + 1, R + 1)),
        user_power=float(problem.user_power),
        relay_power=float(problem.relay_power),
        relay_noise=float(problem.relay_noise),
        rx_noise=float(problem.rx_noise),
        total=network.relay_power == "total",
    )


@lru_cache(maxsize=64)
def _layout(network: Network) -> tuple[NDArray[np.intp], NDArray[np.intp], Complex]:
    """The sizes, the first streams, and decoders to start from: each receiver's first antennas."""
    K, R = network.users, network.relays
    _, N, _, d = network.padded_sizes
    sizes = np.zeros((3, max(K, R)), np.intp)
    sizes[:2, :K], sizes[2, :R] = (network.tx_antennas, network.rx_antennas), network.relay_antennas
    V = np.zeros((K, d, N), np.complex128)
    for k, streams in enumerate(network.streams):
        np.fill_diagonal(V[k, :streams], 1.0)
    return sizes, np.cumsum((0, *network.streams), dtype=np.intp), V


@lru_cache(maxsize=64)
def _scratch_size(network: Network, objective: Objective, power: Power) -> int:
    """More entries than the blocks take at once. Pages that they never touch cost no memory."""
    K, R, D = network.users, network.relays, sum(network.streams)
    M, N, L, d = network.padded_sizes
    shared = 4 * D * (D + R * L) + (K + 2) * (R + 1)
    decoders = (K + 4) * N * (D + R * L + 2 * N)
    relays = 16 * (L + D) ** 2
    if objective != Objective.WEIGHTED_MSE:
        rank = sum(streams**2 for streams in network.streams)
        order = min(rank + 4, L * L)
        relays += order * (2 * order + 2 * K + L)
    precoders = (K * M + d) * (R * L + D) + 12 * (R + 2) * (R + 2 + M * M)
    if power == Power.FIXED and (
        objective == Objective.WEIGHTED_MSE or network.relay_power != "total"
    ):
        precoders += 14 * (M * d) ** 2
    return shared + max(decoders, relays, precoders) + 1024


def _copy(array: Complex) -> Complex:
    return np.array(array, np.complex128, order="C")
