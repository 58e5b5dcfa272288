"""Problems and answers of any build, taken apart and put together."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np

from sweep.errors import BadAnswerError
from sweep.rows import Arrays


def fields_of(value: Any) -> Mapping[Any, Any] | None:
    """The named parts of a dict, a named tuple, a dataclass or a plain object; else None."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    is_numeric = isinstance(value, Number | list | tuple) or hasattr(value, "__array__")
    return None if is_numeric or callable(value) else getattr(value, "__dict__", None)


def parts_of(value: Any) -> Mapping[Any, Any]:
    """Its fields, or else the entries of a tuple or a list by their index."""
    return fields_of(value) or (dict(enumerate(value)) if isinstance(value, tuple | list) else {})


def arrays_in(answer: Any) -> Arrays:
    """The numbers in it: by field or position, or else under the name `answer`."""
    fields = fields_of(answer)
    if fields is None:
        is_list = isinstance(answer, list) and _numbers(answer) is None
        if is_list or isinstance(answer, tuple):
            fields = {f"answer_{index}": part for index, part in enumerate(answer, 1)}
        else:
            fields = {"answer": answer}
    arrays = {str(name): _numbers(part) for name, part in fields.items()}
    return {name: array for name, array in arrays.items() if array is not None}


def stacked(values: Sequence[Any], draws: int) -> Any:
    """For a batched function: one value, with the first `draws` of them in front of each array.

    A number or a text that all values share stays as it is. What cannot be stacked becomes a list.
    """
    first, wanted = values[0], list(values[:draws])
    if isinstance(first, Number | np.generic | str | None):
        if all(isinstance(value, type(first)) and value == first for value in values):
            return first
        is_numeric = all(isinstance(value, Number | np.bool_) for value in values)
        return np.array(wanted) if is_numeric else wanted
    if hasattr(first, "__array__"):
        return np.stack(wanted) if len({np.shape(v) for v in values}) == 1 else wanted
    parts = [parts_of(value) for value in values]
    if not parts[0] or any(part.keys() != parts[0].keys() for part in parts):
        return wanted
    each = {key: stacked([part[key] for part in parts], draws) for key in parts[0]}
    return _rebuilt(first, each)


def split(
    answer: Any, draws: int, name: str = "its answer", *, is_field: bool = False
) -> list[Any]:
    """Each draw's part of an answer. Raises BadAnswerError unless the draws are in front.

    A list has an entry for each draw. A field of an object may also be one number for all draws,
    as `iterations` is.
    """
    if hasattr(answer, "detach"):  # a tensor may be on a GPU, or carry a gradient
        answer = answer.detach().cpu().resolve_conj()
    if hasattr(answer, "__array__") or isinstance(answer, Number):
        array = np.asanyarray(answer)
        if array.shape[:1] == (draws,):
            return list(array)
        if (array.ndim or not is_field) and array.size:
            what = f"has shape {array.shape}" if array.ndim else "is one number"
            raise BadAnswerError(
                f"{name} {what}, and the call had {draws} draws; with `batch`, return arrays that "
                "have the draws in front, even for a constant, and leave the mean to sweep"
            )
    elif isinstance(answer, list):
        if len(answer) != draws:
            raise BadAnswerError(
                f"{name} is a list of {len(answer)}, and the call had {draws} draws; with `batch`, "
                "a list has an entry for each draw, and a tuple holds several arrays"
            )
        return answer
    elif parts := parts_of(answer):
        is_object = not isinstance(answer, Mapping | tuple)
        each = {
            key: split(part, draws, key if isinstance(key, str) else name, is_field=is_object)
            for key, part in parts.items()
        }
        draws_parts = zip(*each.values(), strict=True)
        return [_rebuilt(answer, dict(zip(each, own, strict=True))) for own in draws_parts]
    return [answer] * draws


def _numbers(value: Any) -> np.ndarray | None:
    try:
        array = np.array(value)
    except Exception:  # any object may be an answer, and keeping it must not fail its row
        return None
    return array if array.dtype.kind in "biufc" else None


def _rebuilt(like: Any, parts: dict[Any, Any]) -> Any:
    if isinstance(like, Mapping):
        return parts
    if isinstance(like, tuple | list):
        return getattr(like, "_make", type(like))(parts.values())
    rebuilt = copy.copy(like)
    for name, part in parts.items():
        object.__setattr__(rebuilt, name, part)
    return rebuilt
