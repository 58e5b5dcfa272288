"""A problem as a MATLAB struct, and an answer from what a .m function returns.

Structs are mappings, and cell arrays are arrays of objects.
`masks` has, for each channel and for U and W, an array that is True where it is not padding.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from algorithms.method import Solution
from sweep.errors import BadAnswerError
from sweep.metrics import split_entry
from sweep.models.interface import Batch, Simulation
from sweep.models.networks.simulation import NetworkBatch, NetworkSimulation
from sweep.models.none import NoBatch, NoSimulation
from sweep.models.parts import fields_of

Masks = Mapping[str, np.ndarray]

_NOT_SENT = ("rng", "truth", "gain_control")
_COUNTS = ("users", "relays", "transmitters")  # properties of a network, not fields
_STARTS = {"U0": "U", "W0": "W"}
_INDICES = ("serving",)


def output_names(simulation: Simulation, *, is_bound: bool = False) -> tuple[str, ...]:
    """What a .m function returns in this scenario."""
    if is_bound or isinstance(simulation, NoSimulation):
        return ("metrics",)
    if isinstance(simulation, NetworkSimulation):
        return tuple(name for name in ("U", "W") if simulation.keys.masks()[name].size)
    return ("answer",)


def to_struct(batch: Batch, problem: Any, seed: int, snr_db: float | None) -> Any:
    """The first argument of a .m function, from that of a Python function."""
    if isinstance(batch, NetworkBatch):
        return problem_struct(problem, batch.rules.masks(problem.network))
    if isinstance(batch, NoBatch):
        return {name: value for name, value in vars(problem).items() if name != "rng"}
    struct = _matlab_value(problem, "problem")
    return {"seed": seed, "snr_db": snr_db} | struct if isinstance(struct, dict) else struct


def result_struct(batch: Batch, problem: Any, result: Any) -> Any:
    """The second argument of a .m measure, from that of a Python measure."""
    if not isinstance(batch, NetworkBatch):
        return _matlab_value(result, "answer")
    network, struct = problem.network, _matlab_value(result, "result")
    masks = batch.rules.masks(network)
    decoders = zip(result.V, network.rx_antennas, network.streams, strict=True)
    struct["V"] = np.fromiter((V[:rows, :columns] for V, rows, columns in decoders), object)
    struct["U"] = _cells(result.U, masks["U"], nodes=1)
    struct["W"] = _cells(problem.W0 if result.W is None else result.W, masks["W"], nodes=1)
    return struct


def from_outputs(batch: Batch, problem: Any, outputs: Sequence[Any]) -> Any:
    """What a Python function that was lent this problem would have returned in their place."""
    if isinstance(batch, NetworkBatch):
        masks = batch.rules.masks(problem.network)
        names = ("U", "W") if masks["W"].size else ("U",)
        U, *W = (answer_array(n, cells, masks[n]) for n, cells in zip(names, outputs, strict=False))
        return Solution(U=U, W=W[0] if W else problem.W0)
    if isinstance(batch, NoBatch):
        return metrics_from(outputs[0])
    return _python_value(outputs[0], _thin_matrices(problem))


def metrics_from(returned: Any, wanted: str | None = None) -> dict[str, Any]:
    """A struct of metrics. Raises BadAnswerError in MATLAB's terms."""
    if not isinstance(returned, dict) or not returned:
        field = split_entry(wanted or "ber")[0]
        raise BadAnswerError(
            f"it returned no struct of numbers; set fields such as metrics.{field}"
        )
    for name, value in returned.items():
        if not _is_numeric(value):
            raise BadAnswerError(f"metrics.{name} is not a number or a vector of numbers")
    return returned


def _matlab_value(value: Any, where: str) -> Any:
    """Numbers, text and what holds them. An array with one axis becomes a column."""
    if value is None or isinstance(value, str | int | float | complex):
        return value
    if (members := _members(value)) is not None:
        return {name: _matlab_value(part, f"{where}.{name}") for name, part in members.items()}
    if isinstance(value, list | tuple):
        return [_matlab_value(part, f"{where}{{{n}}}") for n, part in enumerate(value, 1)]
    array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if not _is_numeric(array):
        raise BadAnswerError(
            f"a .m function cannot be given {where}, which is a {type(value).__name__}; let it "
            "hold numbers, arrays, text, and dicts or lists of those"
        )
    return array[:, None] if array.ndim == 1 else array


def _members(value: Any) -> dict[str, Any] | None:
    """The fields of what is like a struct, but no private one and no random generator."""
    if hasattr(value, "toarray") or (named := fields_of(value)) is None:
        return None
    is_plain = not (isinstance(value, Mapping) or is_dataclass(value))
    return {
        str(name): part
        for name, part in named.items()
        if not (isinstance(part, np.random.Generator) or (is_plain and name[0] == "_"))
    }


def _thin_matrices(problem: Any) -> set[tuple[int, ...]]:
    """The shapes (n, 1) and (1, n) among a problem's arrays, unless it also has a vector of n."""
    shapes, waiting = set(), [problem]
    while waiting:
        if (members := _members(value := waiting.pop())) is not None:
            waiting += members.values()
        elif isinstance(value, list | tuple):
            waiting += value
        else:
            shapes.add(tuple(getattr(value, "shape", ())))
    return {s for s in shapes if len(s) == 2 and min(s) == 1 and (max(s),) not in shapes}


def _python_value(value: Any, kept_shapes: set[tuple[int, ...]]) -> Any:
    """A row or a column gets one axis and a scalar none, lest NumPy broadcast it to a matrix."""
    if isinstance(value, dict):
        return {name: _python_value(part, kept_shapes) for name, part in value.items()}
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype == object:
        return [_python_value(cell, kept_shapes) for cell in value.flatten("F")]
    # A MAT-file may hold whole numbers in a narrow type, in which they would overflow.
    value = value.astype(np.result_type(value, np.float64))
    if value.ndim > 2 or min(value.shape) != 1 or value.shape in kept_shapes:
        return value
    return value.ravel() if value.size > 1 else value.flat[0]


def problem_struct(problem: Any, masks: Masks) -> dict[str, Any]:
    """The same fields. Padded arrays become cell arrays of matrices, and indices count from 1."""
    struct, network = _fields(problem), problem.network
    counts = {name: getattr(network, name) for name in _COUNTS if hasattr(network, name)}
    struct["network"] = counts | _fields(network)
    for name, value in struct.items():
        if (mask := masks.get(_STARTS.get(name, name))) is not None:
            struct[name] = _cells(value, mask, nodes=1 if name in _STARTS else 2)
    return struct


def _cells(padded: np.ndarray, mask: np.ndarray, nodes: int) -> np.ndarray:
    """A cell for each index of the first `nodes` axes, with its own matrix."""
    cells = np.empty(padded.shape[:nodes], object)
    padded = padded if padded.ndim > nodes + 1 else padded[..., None]
    for index, (rows, columns) in _shapes(mask, nodes).items():
        cells[index] = padded[index][:rows, :columns]
    return cells


def answer_array(name: str, cells: Any, mask: np.ndarray) -> np.ndarray:
    """U or W, padded, from a cell for each node. Raises BadAnswerError in MATLAB's terms."""
    shapes = list(_shapes(mask, 1).values())
    like = f"return a cell array like problem.{name}0, with {len(shapes)} in it"
    as_columns = name == "U" and set(shapes) == {(shapes[0][0], 1)}  # single streams
    if _is_numeric(cells) and len(shapes) == 1:
        cells = np.fromiter([cells], object)
    elif _is_numeric(cells) and as_columns and cells.shape == (shapes[0][0], len(shapes)):
        cells = np.fromiter(np.hsplit(cells, len(shapes)), object)
    if not (isinstance(cells, np.ndarray) and cells.dtype == object and cells.size == len(shapes)):
        raise BadAnswerError(f"{name} is {_described(cells)}; {like}")
    stack = np.zeros(mask.shape, np.complex128)
    for node, (matrix, shape) in enumerate(zip(cells.flatten("F"), shapes, strict=True)):
        is_diagonal = mask.ndim == 2
        if is_diagonal and _is_numeric(matrix):
            matrix = _diagonal(matrix)
        if not _is_numeric(matrix) or matrix.shape != shape:
            raise BadAnswerError(
                f"{name}{{{node + 1}}} is {_described(matrix)}, not {shape[0]}×{shape[1]} as "
                f"problem.{name}0{{{node + 1}}} is"
            )
        stack[node][mask[node]] = matrix.ravel()
    return stack


def _fields(value: Any) -> dict[str, Any]:
    named = {f.name: getattr(value, f.name) for f in fields(value) if f.name not in _NOT_SENT}
    return {name: np.add(v, 1) if name in _INDICES else v for name, v in named.items()}


def _shapes(mask: np.ndarray, nodes: int) -> dict[tuple[int, ...], tuple[int, int]]:
    """Of each node's or link's own matrix. A diagonal is a column."""
    mask = mask if mask.ndim > nodes + 1 else mask[..., None]
    rows, columns = (mask.any(axis).sum(-1).ravel().tolist() for axis in (-1, -2))
    return dict(zip(np.ndindex(mask.shape[:nodes]), zip(rows, columns, strict=True), strict=True))


def _diagonal(matrix: np.ndarray) -> np.ndarray:
    """A column, from a row or a diagonal matrix. Anything else stays as it is."""
    if matrix.ndim == 2 and len(matrix) == 1:
        return matrix.T
    if matrix.shape == (len(matrix),) * 2 and not (matrix - np.diag(np.diag(matrix))).any():
        return np.diag(matrix)[:, None]
    return matrix


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc"


def _described(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return "not an array of numbers"
    return "×".join(map(str, value.shape)) + " cell" * (value.dtype == object)
