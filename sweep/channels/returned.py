"""Check and pad the one draw that the user's generator returns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.channels.blocks import Misfit, assemble, check_numbers
from sweep.channels.contents import Unusable, described
from sweep.channels.layout import Layout
from sweep.channels.orders import first_fit, shortenings
from sweep.wording import joined

Arrays = dict[str, np.ndarray]


class Returned(NamedTuple):
    """One draw, with what the generator tells about it."""

    channels: Arrays  # by role: complex doubles in the layout's order, zero-padded
    gains: Arrays  # by role, for those that have any: the mean power of each link
    positions: Arrays | None  # by kind of node: (nodes, 3)


def read_returned(returned: Any, layout: Layout) -> Returned:
    """From arrays by name, or from the bare array where one is wanted. Raises Unusable."""
    if isinstance(returned, np.ndarray) and len(layout.axes) == 1:
        returned = dict.fromkeys(layout.axes, returned)
    if not isinstance(returned, Mapping) or not layout.axes.keys() <= returned.keys():
        what = type(returned).__name__
        if isinstance(returned, Mapping):
            what = joined(map(str, returned)) if returned else "no array"
        wanted = joined(f"{role} as {_wanted(role, layout)}" for role in layout.axes)
        raise Unusable(f"it returned {what}; return a dict or a struct with {wanted}")
    channels = {role: _channel(_array(returned[role]), role, layout) for role in layout.axes}
    gains = {}
    for role, given in _named(returned, "gains").items():
        if role in channels:
            gains[role] = _gains(given, role, channels[role].shape[:2])
        elif role not in layout.unused:
            raise Unusable(f"gains has {role}, which is no channel; name them {joined(channels)}")
    positions = {kind: _points(p, kind) for kind, p in _named(returned, "positions").items()}
    return Returned(channels, gains, positions or None)


def _array(value: Any) -> np.ndarray:
    """Lists of matrices of unequal sizes become cell arrays."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.fromiter(map(_array, value), object)


def _channel(value: np.ndarray, role: str, layout: Layout) -> np.ndarray:
    if value.dtype == object and not value.ndim:
        raise Unusable(f"{role} is no array of numbers; return it as {_wanted(role, layout)}")
    try:
        _, blocks = first_fit(value, role, shortenings(layout.axes[role][1:], layout), layout)
    except Misfit as misfit:
        raise Unusable(f"{misfit}; return that shape, in which a 1 may be left out") from None
    with np.errstate(all="ignore"):
        links = assemble(blocks, role, layout)[0]
    fix = f"return finite numbers, as {_wanted(role, layout)}"
    check_numbers(links, role, layout.axes[role][1:], layout, fix)
    return links


def _wanted(role: str, layout: Layout) -> str:
    return layout.spelled(layout.axes[role][1:])


def _named(returned: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    if not isinstance(named := returned.get(key, {}), Mapping):
        example = "D" if key == "gains" else "users"
        raise Unusable(f'{key} needs arrays by name, such as {{"{example}": ...}}, or a struct')
    return named


def _gains(given: Any, role: str, shape: tuple[int, ...]) -> np.ndarray:
    gains = _array(given)
    fits = gains.squeeze().shape == tuple(length for length in shape if length > 1)
    if not (fits and _is_real(gains) and (gains >= 0).all()):
        fault = "has a negative, complex or NaN entry" if fits else f"has the shape {gains.shape}"
        raise Unusable(
            f"gains.{role} {fault}; return {shape[0]}×{shape[1]} finite mean powers, one for each "
            "link, linear and not in dB"
        )
    return gains.reshape(shape).astype(float)


def _points(given: Any, kind: str) -> np.ndarray:
    points = np.atleast_2d(_array(given))
    if not (points.shape[1:] in ((2,), (3,)) and _is_real(points)):
        raise Unusable(
            f"positions.{kind} is {described(points)}; return a row x, y or x, y, z of real "
            "numbers for each node"
        )
    return np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1])))


def _is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf" and bool(np.isfinite(array).all())
