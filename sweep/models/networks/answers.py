"""Check what an algorithm returned for a built-in network. Faults raise BadAnswerError."""

import cmath
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from algorithms.arrays import Complex
from algorithms.method import Solution
from algorithms.onehop import network as onehop
from algorithms.relay import network as relay
from sweep.errors import BadAnswerError

_COMPLEX = np.dtype(np.complex128)
_NO_SURFACE = np.empty((0, 0), np.complex128)


def ready_precoders(problem: Any, U: Any, W: Any) -> Complex | None:
    """A view of U shaped like U0, if U and W are finite arrays and the network has no padding."""
    if type(U) is np.ndarray and U.ndim == 2 and U.shape[0] != U.shape[1]:
        U = (U if len(U) == len(problem.U0) else U.T)[:, :, None]
    for given, start in ((U, problem.U0), (W, problem.W0)):
        if given is None and not start.size:
            continue
        if type(given) is not np.ndarray or given.shape != start.shape or given.dtype != _COMPLEX:
            return None
        if not cmath.isfinite(np.vdot(given, given)):
            return None
    network = problem.network
    sizes = network.tx_antennas, network.streams, getattr(network, "relay_antennas", (1,))
    return U if len(set(sizes[0])) == len(set(sizes[1])) == len(set(sizes[2])) == 1 else None


def one_hop_answer(network: onehop.Network, returned: Any) -> Solution:
    """The U, W and V in what was returned, padded."""
    if type(returned) is np.ndarray and not network.surfaces:
        return Solution(U=_precoders(returned, _precoder_shapes(network)), W=_NO_SURFACE)
    U, W = getattr(returned, "U", returned), getattr(returned, "W", None)
    # Without a surface a pair may also be the precoders of two users.
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if is_pair and (network.surfaces or _is_nothing(returned[1])):
        U, W = returned
    if U is None or isinstance(U, Mapping) or (network.surfaces and _is_nothing(W)):
        wanted = "U, W: the precoders and the surfaces" if network.surfaces else "the precoders U"
        raise BadAnswerError(f"it returned {type(returned).__name__}; return {wanted}")
    V = getattr(returned, "V", None)
    return Solution(
        U=_precoders(U, _precoder_shapes(network)),
        W=_surfaces(W, network),
        V=None if V is None else _decoders(V, network),
    )


def relay_answer(network: relay.Network, returned: Any) -> Solution:
    """The U, W and V in what was returned, padded."""
    if isinstance(returned, tuple | list) and len(returned) == 2:
        returned = Solution(U=returned[0], W=returned[1])
    elif not (hasattr(returned, "U") and hasattr(returned, "W")):
        is_tuple = isinstance(returned, tuple)
        what = f"{len(returned)} values" if is_tuple else type(returned).__name__
        raise BadAnswerError(f"it returned {what}; return U, W: the precoders and relay matrices")
    precoders = list(zip(network.tx_antennas, network.streams, strict=True))
    V = getattr(returned, "V", None)
    return Solution(
        U=_precoders(returned.U, precoders),
        W=padded("W", returned.W, [(L, L) for L in network.relay_antennas], "relay"),
        V=None if V is None else _decoders(V, network),
    )


@lru_cache(maxsize=64)
def _precoder_shapes(network: onehop.Network) -> list[tuple[int, int]]:
    antennas = [network.tx_antennas[t] for t in network.serving]
    return list(zip(antennas, network.streams, strict=True))


def _precoders(U: Any, shapes: list[tuple[int, int]]) -> Complex:
    """With single streams, also from one matrix with a column or a row for each user."""
    users, antennas = len(shapes), max(rows for rows, _ in shapes)
    is_matrix = getattr(U, "shape", None) == (antennas, users)
    is_square = antennas == users > 1 and (is_matrix or _is_nested_square(U, users))
    if is_square and all(streams == 1 for _, streams in shapes):
        raise BadAnswerError(
            f"U is one square {users}×{users} matrix, so it may have a column or a row for each "
            "user. If its columns are the precoders, give U.mT[..., None]; if its rows are, "
            "U[..., None]"
        )
    if is_matrix and antennas != users and set(shapes) == {(antennas, 1)}:
        U = np.asarray(U).T
    return padded("U", U, shapes, "user")


def _is_nested_square(U: Any, size: int) -> bool:
    """Whether it is a square matrix of numbers in nested lists or tuples."""
    if not isinstance(U, list | tuple) or len(U) != size:
        return False
    return all(
        isinstance(row, list | tuple) and len(row) == size and np.ndim(row[0]) == 0 for row in U
    )


def _decoders(V: Any, network: onehop.Network | relay.Network) -> Complex:
    return padded("V", V, list(zip(network.rx_antennas, network.streams, strict=True)), "user")


def padded(name: str, matrices: Any, shapes: list[tuple[int, int]], node: str) -> Complex:
    """From one matrix per node, each of its own size or already padded."""
    if type(matrices) is np.ndarray and matrices.dtype.kind in "fc" and len(set(shapes)) == 1:
        full = (len(shapes), *shapes[0])
        if full in (matrices.shape, (*matrices.shape, 1)):
            return np.array(matrices, np.complex128, order="C").reshape(full)
    stack = np.zeros((len(shapes), *np.max(shapes, axis=0)), np.complex128)
    wanted = f"return shape {stack.shape}, or a list with one matrix per {node}"
    try:
        given = [np.asarray(matrix, np.complex128) for matrix in matrices]
    except (TypeError, ValueError):
        raise BadAnswerError(f"{name} does not hold matrices of numbers; {wanted}") from None
    if len(given) != len(shapes):
        raise BadAnswerError(f"{name} has length {len(given)}; {wanted}")
    for index, (matrix, (rows, columns)) in enumerate(zip(given, shapes, strict=True)):
        if matrix.shape == (rows,) and columns == 1:
            matrix = matrix[:, None]
        if matrix.shape not in ((rows, columns), stack.shape[1:]):
            raise BadAnswerError(
                f"{name}[{index}] has shape {matrix.shape}, not {(rows, columns)}; {wanted}"
            )
        if matrix[rows:].any() or matrix[:, columns:].any():
            raise BadAnswerError(
                f"{name}[{index}] uses antennas or streams that its {node} lacks; "
                f"keep everything outside its first {rows}×{columns} entries zero"
            )
        stack[index, :rows, :columns] = matrix[:rows, :columns]
    return stack


def finite(name: str, value: Any) -> Any:
    """The value, unless it holds NaN or infinity."""
    if not np.isfinite(value).all():
        raise BadAnswerError(f"{name} holds NaN or infinity")
    return value


def _is_nothing(W: Any) -> bool:
    return W is None or (not W if isinstance(W, tuple | list) else getattr(W, "size", 1) == 0)


def _surfaces(W: Any, network: onehop.Network) -> Complex:
    """Also from diagonal matrices, and from a lone surface without the axis of surfaces."""
    if not network.surfaces:
        if not _is_nothing(W):
            raise BadAnswerError("it returned a W, but the network has no surface; return U alone")
        return _NO_SURFACE
    shape = onehop.masks(network).W.shape
    try:
        given = np.array(W, np.complex128).squeeze()
    except (TypeError, ValueError):
        raise BadAnswerError(f"W is no array of numbers; return shape {shape}") from None
    square = (*shape[:2], shape[1])
    if given.shape == tuple(n for n in shape if n > 1):
        return given.reshape(shape)
    if given.shape != tuple(n for n in square if n > 1):
        raise BadAnswerError(f"W has shape {np.shape(W)}; return shape {shape}")
    diagonals = given.reshape(square).diagonal(axis1=1, axis2=2).copy()
    if np.count_nonzero(diagonals) != np.count_nonzero(given):
        raise BadAnswerError(
            f"W is not diagonal, as that of a {network.surface} surface is; return shape {shape}"
        )
    return diagonals
