"""What a built-in network's rows depend on, as the manifest records it."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from sweep.models.networks.keys import NetworkKeys

# Raise one whenever a change moves its results by more than rounding. The scenarios that use that
# part then refuse to grow without --redo, and all others go on.
REVISIONS = {
    "fading": 1,  # generated channels
    "geometry": 1,  # positions, path loss and lines of sight
    "estimation": 1,  # csi_error
    "gain control": 2,  # of relays and active surfaces under csi_error
    "start": 1,  # U0 and W0
    "scoring": 1,  # rates, limits and the other metrics
}


def revisions(keys: NetworkKeys) -> dict[str, Any]:
    """The revisions of the parts that a scenario uses. The first revision is left out."""
    used = {"fading": not keys.channels, "geometry": keys.geometry, "estimation": keys.csi_error}
    used["gain control"] = len(keys.noise_keys()) > 1 and keys.csi_error
    later = {part: n for part, n in REVISIONS.items() if n > 1 and used.get(part, True)}
    return {"revision": later} if later else {}


def recorded_fields(network: Any, always: Collection[str]) -> dict[str, Any]:
    """A network's fields: those that every manifest has, and any other that is off its default."""
    return {
        field.name: getattr(network, field.name)
        for field in fields(network)
        if field.name in always or getattr(network, field.name) != field.default
    }
