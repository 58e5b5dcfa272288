"""From the keys that both networks have to the distribution of their channels."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import PlainValidator

from algorithms.arrays import Mask
from algorithms.fading.clustered import Clustered
from algorithms.fading.ends import Scattering
from algorithms.fading.geometry import Geometry, Hop
from algorithms.fading.links import Fading, arrays_of, sending_places
from algorithms.fading.local_scattering import LocalScattering
from sweep.keys.fields import number, whole, within
from sweep.keys.table import at
from sweep.models.networks.geometry import LAWS, Law
from sweep.models.networks.propagation import HOPS
from sweep.wording import quoted

ARRAYS = {  # the key of each array, and that of its number of antennas
    "tx_array": "tx_antennas",
    "rx_array": "rx_antennas",
    "surface_array": "surface_elements",
    "relay_array": "relay_antennas",
}
MOST_RAYS = 5_000_000  # of one hop's links together, times the antennas of the smaller end

_LIGHT = 0.299792458  # metres a nanosecond
_CORRELATED_HOPS = {
    "tx_correlation": (Hop.DIRECT, Hop.FIRST),
    "relay_correlation": (Hop.FIRST, Hop.SECOND),
    "rx_correlation": (Hop.DIRECT, Hop.SECOND),
}
_OF_RAYS = ("clusters", "rays", "angle_spread_deg")
_SHAPING = (
    *("rician_factor", *_CORRELATED_HOPS, "geometry"),
    *("fading", *_OF_RAYS, "carrier_ghz", "near_field"),
)


def rows_and_columns(value: Any) -> tuple[int, int]:
    """The shape of a planar array. Raises ValueError."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"needs [rows, columns], such as [4, 8], not {quoted(value)}")
    return whole(value[0], 1, 100_000), whole(value[1], 1, 100_000)


Planar = Annotated[Any, PlainValidator(rows_and_columns)]
Spacing = Annotated[float, within(number, 1e-3, 100)]
Carrier = Annotated[float, within(number, 1e-3, 1e4)]


def with_antennas(keys: Any) -> Any:
    """The keys, with each array's number of antennas. Raises ValueError if another is given."""
    for array_key, count_key in ARRAYS.items():
        if (array := getattr(keys, array_key, None)) is None:
            continue
        count, given = math.prod(array), getattr(keys, count_key)
        if count_key not in keys.model_fields_set:
            with at(array_key):
                keys.model_validate({count_key: count})  # for its limit
            keys = keys.model_copy(update={count_key: count})
        elif given and set(given if isinstance(given, tuple) else [given]) != {count}:
            raise ValueError(
                f"{array_key}: {array[0]}×{array[1]} makes {count}, but {count_key} is "
                f"{quoted(given)}; remove {count_key}, or make the two agree"
            )
    return keys


def check_in_use(keys: Any) -> None:
    """Refuse a key that would do nothing, because another one was forgotten."""
    if keys.channels:
        for key, field in type(keys).model_fields.items():
            if key in _SHAPING and getattr(keys, key) != field.default:
                raise ValueError(
                    f"{key}: shapes sweep's own generated channels only; remove it, or remove "
                    "`channels`"
                )
    laws = {name: law for name in LAWS if (law := getattr(keys.geometry, name, None))}

    def lacks(key: str, *tables: Any) -> bool:
        return not any(key in table.model_fields_set for table in (keys, *tables))

    # Any stated kind will do, so that `fading` can be varied beside these keys.
    scopes = [
        ("", keys, laws.values()),
        *((f"geometry.{n}.", law, [law]) for n, law in laws.items()),
    ]
    for (place, table, others), key in itertools.product(scopes, _OF_RAYS):
        if key in table.model_fields_set and lacks("fading", *others):
            also = ' or "local-scattering"' * (key == "angle_spread_deg")
            raise ValueError(
                f'{place}{key}: does not shape Rayleigh fading; add fading = "clustered"{also}'
            )
    for key in ("near_field", "carrier_ghz"):
        if getattr(keys, key) and not keys.geometry:
            raise ValueError(
                f"{key}: needs the nodes' positions; add a [scenarios.geometry] table, or remove it"
            )
    if keys.near_field and not keys.carrier_ghz:
        raise ValueError("near_field: needs a wavelength; add a line such as carrier_ghz = 28")
    if keys.near_field and lacks("rician_factor", *laws.values()):
        raise ValueError(
            "near_field: shapes the line of sight, and no hop has one; add a rician_factor, such "
            "as 1e12 for nothing but the line of sight"
        )


def check_link_budget(keys: Any, axis: str | None, noise_keys: Sequence[str]) -> None:
    """Refuse a geometry whose path loss has the wrong sign, or whose noise was forgotten."""
    if not keys.geometry:
        return
    for name in LAWS:
        law = getattr(keys.geometry, name)
        if law and law.loss_db < 0:
            raise ValueError(
                f"geometry.{name}.loss_db: is negative, which amplifies; for a paper's path gain "
                f"of {law.loss_db:g} dB at 1 m, write loss_db = {-law.loss_db:g}. A true gain goes "
                f"into {name}_gain_db"
            )
    stated = keys.model_fields_set
    missing = [key for key in noise_keys if key not in stated]
    if axis == "power_dbm" and keys.noise_dbm is None and missing:
        if stated.isdisjoint(noise_keys):
            raise ValueError(
                "noise_dbm: is missing, and a geometry under power_dbm needs it; add a line such "
                "as noise_dbm = -90"
            )
        raise ValueError(
            f"{missing[0]}: is missing, and a geometry under power_dbm needs every noise power; "
            f"add it in mW, such as {missing[0]} = 1e-9"
        )


def fading_of(keys: Any, masks: Mapping[str, Mask], geometry: Geometry | None) -> Fading:
    """The distribution of the channels with these masks. Raises ValueError."""
    each = len(geometry.transmitters) // next(iter(masks.values())).shape[1] if geometry else 1
    hops = [HOPS[role] for role in masks]
    kinds = {hop: _scattering(keys, getattr(keys.geometry, LAWS[hop], None)) for hop in hops}
    correlations = {key: getattr(keys, key, 0.0) for key in _CORRELATED_HOPS}
    for key, correlated in _CORRELATED_HOPS.items():
        if correlations[key] and all(kinds[hop] for hop in correlated if hop in kinds):
            raise ValueError(
                f"{key}: shapes Rayleigh fading only, and under the others the angles give the "
                "correlation; remove it"
            )
    rows = {key: (getattr(keys, key, None) or (1,))[0] for key in ARRAYS}
    if rows["tx_array"] > 1 and rows["tx_array"] % each:
        raise ValueError(
            f"tx_array: its {rows['tx_array']} rows cannot be dealt to a transmitter's {each} "
            f"places; give {each} times the rows at one place"
        )
    fading = Fading(
        **correlations,
        rician_factor=keys.rician_factor,
        geometry=geometry,
        scattering=tuple(map(kinds.get, Hop)),
        tx_rows=max(rows["tx_array"] // each, 1),
        relay_rows=max(rows["relay_array"], rows["surface_array"]),
        rx_rows=rows["rx_array"],
        spacing=keys.spacing,
        wavelength=keys.carrier_ghz and _LIGHT / keys.carrier_ghz,
        near_field=keys.near_field,
    )
    for role, mask in masks.items():
        _check_size(role, mask, fading)
    return fading


def _check_size(role: str, mask: Mask, fading: Fading) -> None:
    if (kind := fading.scattering[hop := HOPS[role]]) is None:
        return
    small, large = sorted(arrays_of(hop, mask, fading), key=lambda array: array.size)
    rays = max(kind.rays_at(small), kind.rays_at(large))
    if (count := len(mask) * sending_places(hop, mask, fading) * small.size * rays) > MOST_RAYS:
        fewer = "fewer rays" if isinstance(kind, Clustered) else "a smaller angle_spread_deg"
        raise ValueError(
            f"fading: one draw of {role} sums {count:,} rays, past the limit of {MOST_RAYS:,}; use "
            f"{fewer}, or fewer nodes or antennas"
        )


def _scattering(keys: Any, law: Law | None) -> Scattering | None:
    """One hop's kind of fading. A key of the hop's own comes before the scenario's."""
    kind, clusters, rays, spread = (
        getattr(keys if getattr(law, key, None) is None else law, key)
        for key in ("fading", *_OF_RAYS)
    )
    if kind == "rayleigh":
        return None
    if kind == "clustered" and clusters is None:
        raise ValueError('clusters: is missing for fading = "clustered"; add such as clusters = 5')
    if spread is None and (kind != "clustered" or rays > 1):
        raise ValueError(
            f'angle_spread_deg: is missing for fading = "{kind}"; add such as angle_spread_deg = 10'
        )
    if kind != "clustered":
        return LocalScattering(spread=math.radians(spread))
    return Clustered(clusters=clusters, rays=rays, spread=math.radians(spread or 0))
