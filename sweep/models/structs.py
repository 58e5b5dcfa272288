"""A problem as a MATLAB struct, and an answer from what a .m function returns.

Structs are mappings, and cell arrays are arrays of objects.
`masks` has, for each channel and for U and W, an array that is True where it is not padding.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from algorithms.method import Solution
from sweep.errors import BadAnswerError
from sweep.models.custom import NoModel
from sweep.models.interface import Model
from sweep.models.network import NetworkModel

Masks = Mapping[str, np.ndarray]

_NOT_SENT = ("rng", "truth")
_COUNTS = ("users", "relays", "transmitters")  # properties of a network, not fields
_STARTS = {"U0": "U", "W0": "W"}
_INDICES = ("serving",)


def output_names(model: Model, keys: Any) -> tuple[str, ...]:
    """What a .m function returns under this model. Raises ValueError if it cannot be used."""
    if isinstance(model, NetworkModel):
        masks = model.all_masks(model.network(keys))
        return tuple(name for name in ("U", "W") if masks[name].size)
    if isinstance(model, NoModel):
        return ("metrics",)
    raise ValueError('a .m file works under the built-in networks and model = "none" only')


def to_struct(model: Model, problem: Any) -> Mapping[str, Any]:
    """The first argument of a .m function."""
    if isinstance(model, NetworkModel):
        return problem_struct(problem, model.all_masks(problem.network))
    return {name: value for name, value in vars(problem).items() if name != "rng"}


def from_outputs(model: Model, problem: Any, outputs: Sequence[Any]) -> Any:
    """What a Python function would have returned in place of these outputs."""
    if isinstance(model, NetworkModel):
        masks = model.all_masks(problem.network)
        U, *W = (answer_array(n, cells, masks[n]) for n, cells in zip("UW", outputs, strict=False))
        return Solution(U=U, W=W[0] if W else problem.W0)
    if not isinstance(outputs[0], dict) or not outputs[0]:
        raise BadAnswerError("it returned no struct of numbers; set fields such as metrics.ber")
    for name, value in outputs[0].items():
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "biuf":
            raise BadAnswerError(f"metrics.{name} is not one real number; see mean and real")
    return outputs[0]


def problem_struct(problem: Any, masks: Masks) -> dict[str, Any]:
    """The same fields. Padded arrays become cell arrays of matrices, and indices count from 1."""
    struct, network = _fields(problem), problem.network
    counts = {name: getattr(network, name) for name in _COUNTS if hasattr(network, name)}
    struct["network"] = counts | _fields(network)
    for name, value in struct.items():
        if (mask := masks.get(_STARTS.get(name, name))) is not None:
            nodes = 1 if name in _STARTS else 2
            struct[name] = cells = np.empty(value.shape[:nodes], object)
            value = value if value.ndim > nodes + 1 else value[..., None]
            for index, (rows, columns) in _shapes(mask, nodes).items():
                cells[index] = value[index][:rows, :columns]
    return struct


def answer_array(name: str, cells: Any, mask: np.ndarray) -> np.ndarray:
    """U or W, padded, from a cell for each node. Raises BadAnswerError in MATLAB's terms."""
    shapes = list(_shapes(mask, 1).values())
    like = f"return a cell array like problem.{name}0, with {len(shapes)} in it"
    if _is_numeric(cells) and len(shapes) == 1:
        cells = np.fromiter([cells], object)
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
