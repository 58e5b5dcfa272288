"""From the keys that both networks have to their channels: geometry, gains, noise and estimates."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from algorithms.arrays import Mask, energy
from algorithms.fading.geometry import Geometry, Hop, PathLoss, Place
from algorithms.fading.links import Fading, estimate, mean_power
from sweep.keys import limits
from sweep.keys.fields import number, within
from sweep.keys.table import Table, at
from sweep.models.interface import Arrays
from sweep.wording import counted, quoted

_HOPS = {"D": Hop.DIRECT, "G": Hop.FIRST, "H": Hop.SECOND}
_LAWS = ("direct", "first_hop", "second_hop")
_SHAPING = ("rician_factor", "tx_correlation", "relay_correlation", "rx_correlation")
_FARTHEST = 10_000_000  # metres


def _decibels(value: Any) -> float:
    return number(value, -limits.DECIBELS, limits.DECIBELS)


def _gain(value: Any) -> float | tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple):
        return _decibels(value)
    if not value or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("needs one number, or a list of rows such as [[0, -10], [-10, 0]]")
    return tuple(tuple(map(_decibels, row)) for row in value)


Decibels = Annotated[float, PlainValidator(_decibels)]
Gain = Annotated[float | tuple[tuple[float, ...], ...], PlainValidator(_gain)]
Share = Annotated[float, within(number, 0, 1)]
RicianFactor = Annotated[float, within(number, 0, 1e20)]
NoisePower = Annotated[float, within(number, 1e-20, 1e20)]
_Coordinate = Annotated[float, within(number, -_FARTHEST, _FARTHEST)]


class _Place(Table):
    x: _Coordinate
    y: _Coordinate
    z: _Coordinate = 0.0
    radius: Annotated[float, within(number, 0, _FARTHEST)] = 0.0


class _Law(Table):
    loss_db: Decibels
    exponent: Annotated[float, within(number, 0, 10)]
    shadowing_db: Annotated[float, within(number, 0, 30)] = 0.0
    rician_factor: RicianFactor | None = None


def _places(value: Any) -> _Place | tuple[_Place, ...]:
    listed = isinstance(value, list | tuple)
    if not value or not all(isinstance(v, Mapping) for v in (value if listed else [value])):
        raise ValueError(
            f"needs a table such as {{ x = 0, y = 0 }}, or a list of them, not {quoted(value)}"
        )
    if not listed:
        return _Place.model_validate(value)
    places = []
    for index, entry in enumerate(value):
        with at(f"entry {index + 1}"):
            places.append(_Place.model_validate(entry))
    return tuple(places)


_Places = Annotated[Any, PlainValidator(_places)]


class GeometryKeys(Table):
    """A scenario's `geometry`. What a scenario does not need of it is ignored."""

    transmitters: _Places = None
    relays: _Places = None
    surfaces: _Places = None
    users: _Places = None
    direct: _Law | None = None
    first_hop: _Law | None = None
    second_hop: _Law | None = None

    def refuse(self, key: str, fix: str) -> None:
        """Raise ValueError if it has this key, which is the other network's."""
        if getattr(self, key) is not None:
            raise ValueError(f"geometry.{key}: this network has none; {fix}")

    def resolved(self, nodes: Mapping[str, int], roles: str, groups: int = 1) -> Geometry:
        """For these counts of transmitters, relays or surfaces, and users; and such as "GH"."""
        places = {
            key: self._each(key, count, groups if key == "transmitters" else 1)
            for key, count in nodes.items()
        }
        for one, other in itertools.combinations(places, 2):
            for place in set(places[one]) & set(places[other]):
                if not place.radius:
                    raise ValueError(
                        f"geometry.{other}: is at the place of geometry.{one}, x = {place.x:g}, "
                        f"y = {place.y:g}, z = {place.z:g}; move one of them, or give it a radius"
                    )
        direct, first, second = (
            self._law(key) if role in roles else None
            for role, key in zip(_HOPS, _LAWS, strict=True)
        )
        transmitters, relays, users = places.values()
        return Geometry(
            transmitters=transmitters, relays=relays, users=users, laws=(direct, first, second)
        )

    def _each(self, key: str, count: int, groups: int) -> tuple[Place, ...]:
        if not count:
            return ()
        if (given := getattr(self, key)) is None:
            raise ValueError(f"geometry.{key}: is missing; add {key} = {{ x = 0, y = 0 }}")
        if isinstance(given, _Place):
            given = (given,) * count
        if len(given) not in (count, count * groups):
            per_group = f", one per power group ({count * groups})" if groups > 1 else ""
            raise ValueError(
                f"geometry.{key}: lists {counted(len(given), 'place')}; give one per node "
                f"({count}){per_group}, or one table for all"
            )
        return tuple(Place(**dict(place)) for place in given)

    def _law(self, key: str) -> PathLoss:
        if (law := getattr(self, key)) is None:
            raise ValueError(
                f"geometry.{key}: is missing; add {key} = {{ loss_db = 30, exponent = 3 }}"
            )
        return PathLoss(**dict(law))


def fading_of(keys: Any, geometry: Geometry | None) -> Fading:
    """The distribution that the keys give. Raises ValueError if the channels are from a file."""
    given = {key: getattr(keys, key, 0.0) for key in _SHAPING}
    for key, value in (*given.items(), ("geometry", geometry)):
        if value and keys.channels:
            raise ValueError(
                f"{key}: shapes generated channels only; remove it, or remove `channels`"
            )
    return Fading(**given, geometry=geometry)


def noise_power(keys: Any, key: str) -> float:
    """A `NoisePower` key, or `noise_dbm` in mW. Raises ValueError if both are given."""
    if keys.noise_dbm is None:
        return getattr(keys, key)
    if getattr(keys, key) != 1:
        raise ValueError(f"{key}: noise_dbm sets every noise power; keep one of the two")
    return 10 ** (keys.noise_dbm / 10)


def check_gain(keys: Table, key: str, row: tuple[str, int], column: tuple[str, int]) -> None:
    """Refuse a `Gain` key without a row for each node of one kind and a column for another."""
    gain = getattr(keys, key)
    if isinstance(gain, tuple) and list(map(len, gain)) != [column[1]] * row[1]:
        raise ValueError(
            f"{key}: needs one number, or a row per {row[0]} ({row[1]}) with a number per "
            f"{column[0]} ({column[1]})"
        )


def amplified(links: np.ndarray, gain_db: Any) -> np.ndarray:
    """Links, with two axes of nodes in front, under a `Gain`."""
    if isinstance(gain_db, float) and gain_db == 0:
        return links
    return links * (10 ** (np.asarray(gain_db, float) / 20))[..., None, None]


def estimates(
    channels: Arrays,
    masks: Mapping[str, Mask],
    gains_db: Mapping[str, Any],
    fading: Fading | None,
    seed: int,
    error: float,
) -> Arrays:
    """What an algorithm sees of channels that have their gains already.

    Given channels have no `fading`, and a link's mean power is then that of its entries.
    """
    seen = {}
    for role, links in channels.items():
        real = masks[role]
        if fading:
            unit = mean_power(_HOPS[role], real, seed, fading)
            power = amplified(np.sqrt(unit), gains_db[role]) ** 2
        else:
            entries = real.sum(axis=(2, 3), keepdims=True)
            power = real * energy(links).sum(axis=(2, 3), keepdims=True) / entries
        seen[role] = estimate(links, power, _HOPS[role], seed, error)
    return seen
