"""A built-in network as a scenario's `model`."""

from collections.abc import Mapping
from typing import Any, cast

from sweep.channels.source import ChannelSource
from sweep.keys.table import at, match_keys
from sweep.metrics import Metric
from sweep.models import NETWORKS, find_model
from sweep.models.interface import ChannelFile, Model, Options
from sweep.models.networks.fading import check_in_use, check_link_budget, with_antennas
from sweep.models.networks.generator import NO_OPTIONS, Drawer, Generator
from sweep.models.networks.keys import NetworkKeys
from sweep.models.networks.simulation import NetworkSimulation
from sweep.usercode.finding import Finder
from sweep.wording import quoted


class NetworkModel(Model[NetworkKeys]):
    """The network that has this table of keys."""

    def __init__(self, table: type[NetworkKeys]) -> None:
        self.table, self.rules = table, table.rules
        self.name, self.methods = self.rules.name, self.rules.methods

    def __reduce__(self) -> tuple[Any, ...]:
        return find_model, (self.name,)

    def match_keys(self, written: Mapping[str, Any]) -> dict[str, Any]:
        known = self.table.model_fields
        for key in (key for key in written if key.strip().casefold() not in known):
            for other in networks().values():
                if key.strip().casefold() in other.table.model_fields:
                    raise ValueError(
                        f"{key}: is a key of the {other.name} network, and this scenario's model "
                        f'is "{self.name}"; remove it, or set model = "{other.name}"'
                    )
        matched = match_keys(written, known)
        return {key: matched[key] for key in known if key in matched}

    def shown(self, key: str, values: list[Any]) -> list[Any]:
        if key in ("geometry", "channel_options") or "." in key:  # `check_keys` checks whole tables
            return values
        checked = [getattr(self.table.model_validate({key: value}), key) for value in values]
        return _told_apart(checked) if key == "channels" else checked

    def check_keys(self, written: Mapping[str, Any], has_snr: bool) -> NetworkKeys:
        if not has_snr:
            raise ValueError('snr_db: is missing; add snr_db = "0:5:50" at the top of the grid')
        keys = with_antennas(self.table.model_validate(self.match_keys(written)))
        _ = keys.network  # which raises, as the distribution does, if the keys do not agree
        check_in_use(keys)
        _ = keys.distribution
        for key in self.table.model_fields:
            if key.endswith("_noise_power"):
                keys.noise_power(key)
        if keys.channel_options != NO_OPTIONS and not keys.channels:
            raise ValueError(
                'channel_options: is for a generator; add channels = "mine:draw", or remove it'
            )
        if isinstance(keys.channels, ChannelSource):
            with at("channels"):
                keys.channels.check(keys.layout())
        return keys

    def metrics(self, keys: NetworkKeys) -> Mapping[str, Metric]:
        return keys.metrics()

    def channel_file(self, keys: NetworkKeys) -> ChannelFile | None:
        return (keys.channels, keys.layout()) if isinstance(keys.channels, ChannelSource) else None

    def solution_bytes(self, keys: NetworkKeys) -> int:
        return 16 * (keys.masks()["U"].size + keys.masks()["W"].size)

    def refusal(self, method: str, keys: NetworkKeys, options: Options) -> str | None:
        return self.methods[method].refusal_with(keys.network, options)

    def caution(self, method: str, keys: NetworkKeys) -> str | None:
        return self.methods[method].caution(keys.network)

    def code_names(self, keys: NetworkKeys) -> tuple[str, ...]:
        return (keys.channels.name,) if isinstance(keys.channels, Generator) else ()

    def simulation(self, keys: NetworkKeys, axis: str | None, finder: Finder) -> NetworkSimulation:
        # Not in `check_keys`: a stored run with such a grid must still open.
        check_link_budget(keys, axis, keys.noise_keys())
        generator = None
        if isinstance(keys.channels, Generator):
            with at(f"channels: {quoted(keys.channels.name)}"):
                generator = Drawer(keys, finder)
        return NetworkSimulation(keys, generator, self.channel_file(keys))


def networks() -> dict[str, NetworkModel]:
    """The built-in networks, by name."""
    return {name: cast(NetworkModel, find_model(name)) for name in NETWORKS}


def _told_apart(sources: list[Any]) -> list[str]:
    """Each by its generator or its file; where several share one, with their other keys too."""
    files = [s.name if isinstance(s, Generator) else s.spelled for s in sources]
    names = []
    for source, file in zip(sources, files, strict=True):
        is_shared = files.count(file) > 1 and isinstance(source, ChannelSource)
        keys = source.model_dump(exclude_defaults=True) if is_shared else {}
        keys = {k: v for k, v in keys.items() if v != {}}  # an empty `select`
        others = [f"{k}={v}" for k, v in keys.items() if k != "file" and not k.endswith("_axes")]
        names.append(f"{file} ({' '.join(others)})" if others else file)
    return names
