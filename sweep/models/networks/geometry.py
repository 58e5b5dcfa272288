"""A scenario's `geometry` table: the places of the nodes, and the law of each hop."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from algorithms.fading.geometry import Geometry, PathLoss, Place
from sweep.keys.fields import number, one_of, whole, within
from sweep.keys.table import Table, at
from sweep.models.networks.propagation import HOPS, Decibels
from sweep.wording import counted, quoted

LAWS = ("direct", "first_hop", "second_hop")  # the key of each `Hop`
_FARTHEST = 10_000_000  # metres

# Keys of a scenario that a hop may have too.
RicianFactor = Annotated[float, within(number, 0, 1e20)]
Kind = Annotated[str, one_of("kind of fading", "rayleigh", "clustered", "local-scattering")]
RayCount = Annotated[int, within(whole, 1, 1000)]
AngleSpread = Annotated[float, within(number, 0, 90)]


def _exponents(value: Any) -> float | tuple[float, ...]:
    listed = value if value and isinstance(value, list | tuple) else [value]
    exponents = tuple(number(entry, 0, 10) for entry in listed)
    return exponents if len(exponents) > 1 else exponents[0]


def _breakpoints(value: Any) -> tuple[float, ...]:
    listed = value if isinstance(value, list | tuple) else [value]
    distances = tuple(number(entry, 1, _FARTHEST) for entry in listed)
    if any(near >= far for near, far in itertools.pairwise(distances)):
        raise ValueError(
            f"{quoted(value)} does not increase; list each distance once, from the shortest, and "
            "the exponents in that order"
        )
    return distances


def _torus(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"needs [width, height], such as [1000, 1000], not {quoted(value)}")
    return tuple(number(length, 1, _FARTHEST) for length in value)


_Coordinate = Annotated[float, within(number, -_FARTHEST, _FARTHEST)]
_Length = Annotated[float, within(number, 0, _FARTHEST)]


class _Place(Table):
    x: _Coordinate
    y: _Coordinate
    z: _Coordinate = 0.0
    radius: _Length = 0.0
    width: _Length = 0.0
    height: _Length = 0.0

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if self.radius and (self.width or self.height):
            raise ValueError("radius makes a disc, and width and height a rectangle; keep one")
        return self


class Law(Table):
    """A hop's path loss; and its fading, where that is not the scenario's."""

    loss_db: Decibels
    exponent: Annotated[Any, PlainValidator(_exponents)]
    breakpoints: Annotated[Any, PlainValidator(_breakpoints)] = ()
    shadowing_db: Annotated[float, within(number, 0, 30)] = 0.0
    shadowing_from: _Length = 0.0
    rician_factor: RicianFactor | None = None
    fading: Kind | None = None
    clusters: RayCount | None = None
    rays: RayCount | None = None
    angle_spread_deg: AngleSpread | None = None

    @model_validator(mode="after")
    def _has_an_exponent_per_slope(self) -> Self:
        slopes = len(self.exponent) if isinstance(self.exponent, tuple) else 1
        if len(self.breakpoints) != slopes - 1:
            raise ValueError(
                f"breakpoints: has {counted(len(self.breakpoints), 'distance')} for "
                f"{counted(slopes, 'exponent')}; give one between each two, as in "
                "exponent = [0, 2, 3.5], breakpoints = [10, 50]"
            )
        return self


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
    direct: Law | None = None
    first_hop: Law | None = None
    second_hop: Law | None = None
    wrap_around: Annotated[Any, PlainValidator(_torus)] = None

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
                if place.is_point:
                    raise ValueError(
                        f"geometry.{other}: is at the place of geometry.{one}, x = {place.x:g}, "
                        f"y = {place.y:g}, z = {place.z:g}; move one of them, or give it a radius"
                    )
        direct, first, second = (
            self._law(key) if role in roles else None for role, key in zip(HOPS, LAWS, strict=True)
        )
        transmitters, relays, users = places.values()
        return Geometry(
            transmitters=transmitters,
            relays=relays,
            users=users,
            laws=(direct, first, second),
            wrap_around=self.wrap_around,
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
        return PathLoss(
            loss_db=law.loss_db,
            exponent=law.exponent,
            breakpoints=law.breakpoints,
            shadowing_db=law.shadowing_db,
            shadowing_from=law.shadowing_from,
            rician_factor=law.rician_factor,
        )
