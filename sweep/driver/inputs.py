"""What a grid names outside itself, plugins and channel files, loaded and checked once."""

from typing import Any

from algorithms.relay.network import Network
from sweep.channels.layout import Layout
from sweep.channels.loading import ChannelData, load_channels
from sweep.errors import InputError
from sweep.grid.reading import GridFile
from sweep.grid.values import Algorithm, Scenario
from sweep.keys.table import at
from sweep.plugins.checking import check_plugin
from sweep.plugins.snapshot import take_snapshot
from sweep.tasks.values import Recipe, Setting, Work
from sweep.wording import quoted


class Inputs:
    """Turns a tuple of the grid into work that needs no file. This imports the plugins."""

    def __init__(self, source: GridFile) -> None:
        self.source = source
        self.grid = source.grid
        self.settings = {scenario.name: Setting.of(scenario) for scenario in self.grid.scenarios}
        self._loaded: dict[tuple[Any, ...], ChannelData] = {}
        try:
            with at(str(source.path)):
                self.recipes = {m.label: self._recipe(m) for m in self.grid.algorithms.values()}
                self.channels = {s.name: self._load(s) for s in self.grid.scenarios if s.channels}
        except ValueError as error:
            raise InputError(str(error)) from None

    def work(self, point: int, seed: int) -> Work:
        """One tuple. Of a channel file it carries its own draw alone."""
        scenario, snr_db, method = self.grid.point(point)
        data = self.channels.get(scenario.name)
        channels = None if data is None else (data.draw(seed)["G"], data.draw(seed)["H"])
        return Work(
            self.settings[scenario.name], snr_db, seed, self.recipes[method.label], channels
        )

    def _recipe(self, method: Algorithm) -> Recipe:
        if not method.is_plugin:
            return Recipe(name=method.name, options=method.options)
        with at(f"algorithms: {quoted(method.name)}"):
            snapshot = take_snapshot(method.name.partition(":")[0], self.source.path.parent)
            check_plugin(method.name, method.options, snapshot)
        return Recipe(name=method.name, options=method.options, snapshot=snapshot)

    def _load(self, scenario: Scenario) -> ChannelData:
        source, network = scenario.channels, scenario.network
        assert source is not None
        key = (repr(source), network.tx_antennas, network.rx_antennas, network.relay_antennas)
        if key not in self._loaded:
            with at(f"scenario {quoted(scenario.name)}: channels"):
                self._loaded[key] = load_channels(
                    source, self.source.path.parent, _layout(network), self.grid.seeds.maximum
                )
        return self._loaded[key]


def _layout(network: Network) -> Layout:
    return Layout(
        axes={
            "G": ("draws", "relays", "users", "L", "M"),
            "H": ("draws", "users", "relays", "N", "L"),
        },
        nodes={"relays": network.relays, "users": network.users},
        antennas={
            "L": ("relays", network.relay_antennas),
            "M": ("users", network.tx_antennas),
            "N": ("users", network.rx_antennas),
        },
        synonyms={
            "R": "relays",
            "K": "users",
            "relay_antennas": "L",
            "tx_antennas": "M",
            "rx_antennas": "N",
        },
    )
