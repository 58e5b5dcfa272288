"""The ways in which `sweep inspect` may read an unknown channel file."""

from sweep.channels.layout import Template
from sweep.models import onehop, relay

_RELAY = {"M": "tx_antennas", "L": "relay_antennas", "users": "users", "N": "rx_antennas"}
_DIRECT = {"M": "tx_antennas", "users": "users", "N": "rx_antennas", "transmitters": "transmitters"}

TEMPLATES = (
    Template(model="relay", axes=relay.AXES, sizes=_RELAY | {"relays": "relays"}),
    Template(model="one-hop", axes={"D": onehop.AXES["D"]}, sizes=_DIRECT),
    Template(
        model="one-hop",
        axes=onehop.AXES,
        sizes={"L": "surface_elements", **_DIRECT, "surfaces": "surfaces"},
    ),
)
