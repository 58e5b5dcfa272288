"""From a `[[scenarios]]` table to scenarios, one per combination of its `vary` axes."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, cast

from algorithms.fading.links import IID, Fading
from algorithms.relay.network import Network, PowerRule
from algorithms.relay.registry import METHODS
from sweep.channels.source import ChannelSource
from sweep.grid.schema import ModelTable, ScenarioTable
from sweep.grid.values import Algorithm, Scenario
from sweep.keys import limits
from sweep.keys.ranges import number_axis, refuse_duplicates
from sweep.keys.table import at, match_keys
from sweep.wording import counted, quoted

_TEXT_KEYS = ("relay_power", "channels")


def vary_axes(table: ScenarioTable) -> dict[str, list[Any]]:
    """The checked values of each varied key, in an order that the file's does not affect."""
    axes = {}
    with at("vary"):
        written = match_keys(table.vary, ModelTable.model_fields)
        for key in filter(written.__contains__, ModelTable.model_fields):
            with at(key):
                values = _axis_values(key, written[key])
            axes[key] = [getattr(ModelTable.model_validate({key: v}), key) for v in values]
            with at(key):
                refuse_duplicates(map(_spell, axes[key]))
    return axes


def build_scenarios(
    table: ScenarioTable, axes: Mapping[str, list[Any]], methods: tuple[Algorithm, ...]
) -> Iterator[Scenario]:
    """The last axis changes fastest."""
    for values in itertools.product(*axes.values()):
        varied = dict(zip(axes, values, strict=True))
        name = ", ".join([table.name, *(f"{key}={_spell(v)}" for key, v in varied.items())])
        with at(f"scenario {quoted(name)}"):
            model = table.model_copy(update=varied)
            network = build_network(model)
            _check_methods(methods, network)
            _check_gains(model, network)
            yield Scenario(
                name=name,
                family=table.name,
                varied={k: _spell(v) if k in _TEXT_KEYS else v for k, v in varied.items()},
                network=network,
                algorithms=methods,
                channels=model.channels,
                fading=_fading(model),
                first_hop_gain_db=model.first_hop_gain_db,
                second_hop_gain_db=model.second_hop_gain_db,
                relay_power_offset_db=model.relay_power_offset_db,
                relay_noise_power=model.relay_noise_power,
                rx_noise_power=model.rx_noise_power,
            )


def build_network(model: ModelTable) -> Network:
    """The sizes, with one entry per node."""
    for key in ("users", "relays", "tx_antennas", "rx_antennas", "relay_antennas"):
        if getattr(model, key) is None:
            raise ValueError(f"{key}: is missing; add a line such as {key} = 2")
    network = Network(
        tx_antennas=_per_node(model, "tx_antennas", "user"),
        rx_antennas=_per_node(model, "rx_antennas", "user"),
        relay_antennas=_per_node(model, "relay_antennas", "relay"),
        streams=_per_node(model, "streams", "user"),
        relay_power=cast(PowerRule, model.relay_power),
    )
    M, N, L, _ = network.padded_sizes
    entries = network.relays * L * (network.users * (M + N) + L)
    if entries > limits.MATRIX_ENTRIES:
        raise ValueError(
            f"one draw has {entries:,} channel and relay coefficients, past the limit of "
            f"{limits.MATRIX_ENTRIES:,}; use fewer users, relays or antennas"
        )
    return network


def _per_node(model: ModelTable, key: str, node: str) -> tuple[int, ...]:
    value, nodes = getattr(model, key), getattr(model, node + "s")
    if isinstance(value, int):
        return (value,) * nodes
    if len(value) != nodes:
        raise ValueError(
            f"{key}: lists {counted(len(value), 'number')} for {counted(nodes, node)}; "
            f"give one per {node}, or a single number for all"
        )
    return value


def _check_methods(methods: tuple[Algorithm, ...], network: Network) -> None:
    for method in methods:
        if not method.is_plugin and (refusal := METHODS[method.name].refusal(network)):
            raise ValueError(
                f"algorithms: {quoted(method.label)} does not apply: {refusal.rstrip('.')}. "
                "A scenario may have its own `algorithms` list."
            )


def _check_gains(model: ModelTable, network: Network) -> None:
    nodes = {"user": network.users, "relay": network.relays}
    for hop, row, column in (("first", "relay", "user"), ("second", "user", "relay")):
        gain = getattr(model, f"{hop}_hop_gain_db")
        if isinstance(gain, tuple) and list(map(len, gain)) != [nodes[column]] * nodes[row]:
            raise ValueError(
                f"{hop}_hop_gain_db: needs one number, or a row per {row} ({nodes[row]}) with a "
                f"number per {column} ({nodes[column]})"
            )


def _fading(model: ModelTable) -> Fading:
    values = {field.name: getattr(model, field.name) for field in fields(Fading)}
    if model.channels is not None and Fading(**values) != IID:
        key = next(key for key, value in values.items() if value)
        raise ValueError(f"{key}: shapes generated channels only; remove it, or remove `channels`")
    return Fading(**values)


def _axis_values(key: str, value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not items:
        raise ValueError("the list is empty; give at least one value")
    if key in _TEXT_KEYS or any(isinstance(item, list) for item in items):
        return items
    return number_axis(items)


def _spell(value: Any) -> str:
    """A varied value in a scenario's name. Names are keys of stored rows, so this is fixed."""
    if isinstance(value, tuple):
        return "(" + ",".join(map(_spell, value)) + ")"
    if isinstance(value, ChannelSource):
        return value.spelled
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
