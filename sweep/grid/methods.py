"""From the entries of `algorithms` to methods."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from algorithms.relay.registry import METHODS
from sweep.grid.schema import MethodTable
from sweep.grid.values import Algorithm
from sweep.keys import fields
from sweep.keys.table import at, match_keys
from sweep.wording import quoted, suggest


def build_methods(tables: Sequence[MethodTable]) -> tuple[Algorithm, ...]:
    """One list of algorithms, each with a label of its own."""
    methods: dict[str, Algorithm] = {}
    for index, table in enumerate(tables):
        with at(f"algorithms[{index}]"):
            method = build_method(table.name, table.options, table.label)
            if method.label in methods:
                raise ValueError(
                    f"{quoted(method.label)} is listed twice; remove the duplicate, or tell them "
                    f'apart: {{ name = {quoted(method.name)}, label = "..." }}'
                )
        methods[method.label] = method
    return tuple(methods.values())


def build_method(name: str, options: Mapping[str, Any], label: str | None = None) -> Algorithm:
    """A built-in algorithm with checked options, or a plugin, which is not imported here."""
    if ":" in name:
        name = _plugin_name(name)
        return Algorithm(label=label or name, name=name, options=_plain(options))
    if name.casefold() not in METHODS:
        raise ValueError(
            f'unknown algorithm {quoted(name)} (your own is written "module:function"); '
            + suggest(name, METHODS)
        )
    algorithm = METHODS[name.casefold()]
    checked = algorithm.defaults
    for key, value in match_keys(options, algorithm.options, "option").items():
        option = algorithm.options[key]
        check = fields.whole if isinstance(option.default, int) else fields.number
        with at(f"options.{key}"):
            checked[key] = check(value, option.minimum, option.maximum)
    return Algorithm(label=label or algorithm.name, name=algorithm.name, options=checked)


def _plugin_name(name: str) -> str:
    module, _, function = (part.strip() for part in name.partition(":"))
    if module.endswith(".py") or not all(
        part.replace("-", "_").isidentifier() for part in [*module.split("."), function]
    ):
        raise ValueError(
            f'{quoted(name)} is not "module:function"; for solve() in my_method.py beside the '
            'grid write "my_method:solve", and in methods/mine.py "methods.mine:solve"'
        )
    return f"{module}:{function}"


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options go into the manifest, which is JSON."""
    for key, value in options.items():
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            raise ValueError(f"options.{key}: write a date, inf or nan in quotes") from None
    return dict(options)
