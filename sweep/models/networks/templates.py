"""The ways in which `sweep inspect` may read an unknown channel file."""

from collections.abc import Mapping

from sweep.channels.layout import Axes, Template
from sweep.models.networks import onehop, relay
from sweep.models.networks.model import NetworkModel

_RELAY = {"M": "tx_antennas", "L": "relay_antennas", "users": "users", "N": "rx_antennas"}
_DIRECT = {"M": "tx_antennas", "users": "users", "N": "rx_antennas", "transmitters": "transmitters"}


def _template(model: NetworkModel, axes: Mapping[str, Axes], sizes: Mapping[str, str]) -> Template:
    return Template(
        model=model.name,
        axes=axes,
        sizes=sizes,
        layout=lambda keys: model.check_keys(keys, has_snr=True).layout(),
    )


TEMPLATES = (
    _template(relay.MODEL, relay.AXES, _RELAY | {"relays": "relays"}),
    _template(onehop.MODEL, {"D": onehop.AXES["D"]}, _DIRECT),
    _template(
        onehop.MODEL, onehop.AXES, {"L": "surface_elements", **_DIRECT, "surfaces": "surfaces"}
    ),
)
